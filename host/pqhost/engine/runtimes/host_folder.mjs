// A host folder as an Emscripten file system. MicroPython's build leaves out Emscripten's own, NODEFS.
import fs from "node:fs";
import path from "node:path";

// Emscripten numbers its errors as WASI does.
const ERRNO = {
    EACCES: 2, EEXIST: 20, EFBIG: 22, EINVAL: 28, EIO: 29, EISDIR: 31,
    ENOENT: 44, ENOSPC: 51, ENOTDIR: 54, ENOTEMPTY: 55, EPERM: 63, EROFS: 69,
};
const ACCESS_MODES = [fs.constants.O_RDONLY, fs.constants.O_WRONLY, fs.constants.O_RDWR];
const [SEEK_CUR, SEEK_END] = [1, 2];

export function hostFolder(FS) {
    const hostPath = (node) => (node.parent === node ? node.mount.opts.root : child(node.parent, node.name));
    const child = (parent, name) => path.join(hostPath(parent), name);

    function withErrno(operations) {
        const wrap = (operation) => (...values) => {
            try {
                return operation(...values);
            } catch (error) {
                throw error.code ? new FS.ErrnoError(ERRNO[error.code] ?? ERRNO.EIO) : error;
            }
        };
        return Object.fromEntries(Object.entries(operations).map(([name, operation]) => [name, wrap(operation)]));
    }

    function createNode(parent, name, mode) {
        // The host checks permissions itself.
        return Object.assign(FS.createNode(parent, name, mode | 0o777), { node_ops, stream_ops });
    }

    const node_ops = withErrno({
        getattr(node) {
            const { mode, size, atime, mtime, ctime } = fs.statSync(hostPath(node));
            const fixed = { dev: 1, nlink: 1, uid: 0, gid: 0, rdev: 0, blksize: 4096 };
            return { ...fixed, ino: node.id, mode, size, atime, mtime, ctime, blocks: Math.ceil(size / 4096) };
        },
        setattr(node, { size }) {
            if (size !== undefined) fs.truncateSync(hostPath(node), size);
        },
        lookup: (parent, name) => createNode(parent, name, fs.statSync(child(parent, name)).mode),
        mknod(parent, name, mode) {
            if (FS.isDir(mode)) fs.mkdirSync(child(parent, name));
            else fs.writeFileSync(child(parent, name), "");
            return createNode(parent, name, mode);
        },
        rename(node, parent, name) {
            fs.renameSync(hostPath(node), child(parent, name));
            try {
                FS.hashRemoveNode(FS.lookupNode(parent, name)); // the file that was replaced
            } finally {
                node.name = name;
            }
        },
        unlink: (parent, name) => fs.unlinkSync(child(parent, name)),
        rmdir: (parent, name) => fs.rmdirSync(child(parent, name)),
        readdir: (node) => [".", "..", ...fs.readdirSync(hostPath(node))],
    });

    const stream_ops = withErrno({
        open(stream) {
            if (FS.isFile(stream.node.mode)) {
                stream.hostFile = fs.openSync(hostPath(stream.node), ACCESS_MODES[stream.flags & 3]);
            }
        },
        close(stream) {
            if (stream.hostFile !== undefined) fs.closeSync(stream.hostFile);
        },
        read: (stream, heap, offset, length, position) => fs.readSync(stream.hostFile, heap, offset, length, position),
        write: (stream, heap, offset, length, position) => fs.writeSync(stream.hostFile, heap, offset, length, position),
        fsync: (stream) => (fs.fsyncSync(stream.hostFile), 0),
        llseek(stream, offset, whence) {
            if (whence === SEEK_CUR) offset += stream.position;
            if (whence === SEEK_END) offset += fs.fstatSync(stream.hostFile).size;
            if (offset < 0) throw new FS.ErrnoError(ERRNO.EINVAL);
            return offset;
        },
    });

    return { mount: (mount) => createNode(null, "/", fs.statSync(mount.opts.root).mode) };
}

// Serves MicroPython to micropython.py over standard input and output, until the input ends.
// Usage: node bridge.mjs INTERPRETER_FOLDER '{"/path/inside": "/host/folder"}'
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { hostFolder } from "./host_folder.mjs";

const [folder, mounts] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(path.join(folder, "micropython.mjs")));
console.log = console.error; // standard output carries only replies

let printed = [];
const keep = (bytes) => printed.push(bytes[0]);
const python = await loadMicroPython({
    url: path.join(folder, "micropython-ulab.wasm"),
    heapsize: 8 << 20,
    pystack: 16 << 10,
    linebuffer: false,
    stdin: () => null,
    stdout: keep,
    stderr: keep,
});
const { FS } = python;
FS.mkdir("/exchange");
for (const [inside, outside] of Object.entries(JSON.parse(mounts))) {
    FS.mkdirTree(inside);
    FS.mount(hostFolder(FS), { root: outside }, inside);
}

function read(size) {
    const bytes = Buffer.allocUnsafe(size);
    for (let done = 0; done < size; ) {
        const count = fs.readSync(0, bytes, done, size - done, null);
        if (count === 0) process.exit(0);
        done += count;
    }
    return bytes;
}

function reply(failed, text, data) {
    const header = Buffer.alloc(12);
    [failed, text.length, data.length].forEach((value, index) => header.writeUInt32LE(value, 4 * index));
    const bytes = Buffer.concat([header, text, data]);
    for (let done = 0; done < bytes.length; ) done += fs.writeSync(1, bytes, done);
}

for (;;) {
    const header = read(8);
    const code = read(header.readUInt32LE(0)).toString();
    FS.writeFile("/exchange/in", read(header.readUInt32LE(4)));
    FS.writeFile("/exchange/out", new Uint8Array(0));
    printed = [];
    let traceback = "";
    try {
        python.runPython(code);
    } catch (error) {
        if (error.name !== "PythonError") {
            fs.writeSync(2, `${error}\n`);
            process.exit(1);
        }
        traceback = error.message || error.type;
    }
    const text = Buffer.concat([Buffer.from(printed), Buffer.from(traceback)]);
    reply(traceback ? 1 : 0, text, FS.readFile("/exchange/out"));
}

"""The log: a ring of append-only files, each named after the sequence number of its first record.

Nothing that was written is ever changed. A file with a torn end is left as it is, and the next record starts a new one.
"""

from pqedge.store.record import SITE, read_record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.hardware import Flash
    from pqedge.store.record import Record

BLOCK_BYTES = 4088  # of a 4 kB littlefs block, after its links
FILE_BLOCKS = 16
LOG_BLOCKS = 448
PREFIX = "log-"


def file_name(prefix: str, seq: int) -> str:
    return "%s%010d" % (prefix, seq)


def file_seqs(flash: "Flash", prefix: str) -> "list[int]":
    skip = len(prefix)
    return sorted(
        int(n[skip:]) for n in flash.names() if n[:skip] == prefix and len(n) == skip + 10 and n[skip:].isdigit()
    )


def make_room(flash: "Flash", prefix: str, seqs: "list[int]", blocks: int) -> None:
    """Remove the oldest files, from the flash and from `seqs`, until the rest take at most `blocks`."""
    sizes = [-(-flash.size(file_name(prefix, seq)) // BLOCK_BYTES) for seq in seqs]
    while sum(sizes) > blocks:
        flash.remove(file_name(prefix, seqs[0]))
        del seqs[0], sizes[0]


class Log:
    def __init__(self, flash: "Flash", blocks: int = LOG_BLOCKS, file_blocks: int = FILE_BLOCKS) -> None:
        self.flash = flash
        self.files: list[int] = []
        self.next_seq = 1
        self.last_boot = 0
        self._blocks = blocks
        self._file_blocks = file_blocks
        self._end = 0  # of the last good record in the newest file
        self._site_id = -1
        self._sealed = True
        self._unsure = True  # the flash may hold more than we know of

    @property
    def first_seq(self) -> int:
        return self.files[0] if self.files else self.next_seq

    def recover(self) -> None:
        """Learn what reached the flash, after a boot or a failed write."""
        newest = self.files[-1:]
        self.files = file_seqs(self.flash, PREFIX)
        if self.files[-1:] != newest:
            self._end, self._site_id = 0, -1
        self._sealed = True
        if self.files:
            name = file_name(PREFIX, self.files[-1])
            self.next_seq = max(self.next_seq, self.files[-1])
            self._scan(name)
            if self.next_seq == self.files[-1]:  # not even its first record is whole, and its name is needed again
                self.flash.remove(name)
                self.files.pop()
                self._end = self._file_blocks * BLOCK_BYTES
            else:
                self._sealed = self._end != self.flash.size(name)
        self._unsure = False

    def _scan(self, name: str) -> None:
        offset, after = -1, self._end
        while after != offset:
            offset = after
            record, after = read_record(lambda at, count: self.flash.read(name, at, count), offset)
            if record and record.kind != SITE:
                self._end, self._site_id = after, record.site_id
                self.next_seq, self.last_boot = record.seq + 1, record.boot

    def append(self, record: "Record") -> None:
        """Number the record and make it durable. After an OSError, the same record may be offered again."""
        if self._unsure:
            self.recover()
        if 0 < record.seq < self.next_seq:
            return
        record.seq = self.next_seq
        data = record.pack(record.kind, record.payload)
        site = record.pack(SITE, record.site)
        self._unsure = True
        if self._sealed or self._end + len(data) + len(site) > self._file_blocks * BLOCK_BYTES:
            make_room(self.flash, PREFIX, self.files, self._blocks - self._file_blocks)
            self.files.append(record.seq)
            self._end, self._site_id, self._sealed = 0, -1, False
        if record.site_id != self._site_id:
            data = site + data
        self.flash.append(file_name(PREFIX, self.files[-1]), data)
        self._end += len(data)
        self._site_id = record.site_id
        self.next_seq += 1
        self._unsure = False

    def shrink(self) -> None:
        """The flash is full before the log is: give up the oldest file, but never go below half the log's room."""
        if len(self.files) * self._file_blocks > self._blocks // 2:
            used = sum(self.flash.size(file_name(PREFIX, seq)) for seq in self.files) // BLOCK_BYTES
            if used > self._blocks // 2:
                self.flash.remove(file_name(PREFIX, self.files.pop(0)))

    def reader(self, seq: int) -> "Reader":
        return Reader(self, seq)


class Reader:
    """Follows the log from a sequence number on, a little at a time. It skips what has expired or is damaged."""

    def __init__(self, log: "Log", seq: int) -> None:
        self.seq = seq
        self._log = log
        self._file = self._offset = 0
        self._site: Record | None = None

    def next(self) -> "Record | None":
        """None if there is no record yet, or if the search goes on at the next call."""
        log = self._log
        if self.seq >= log.next_seq or not log.files:
            return None
        holder = max([first for first in log.files if first <= self.seq] or log.files[:1])
        if holder != self._file:
            self._file, self._offset = holder, 0
        name = file_name(PREFIX, holder)
        record, offset = read_record(lambda at, count: log.flash.read(name, at, count), self._offset)
        if offset == self._offset:
            self.seq = min([first for first in log.files if first > holder] + [log.next_seq])
        elif record is None and offset > log.flash.size(name):
            offset = log.flash.size(name)
        self._offset = offset
        if record is None:
            return None
        if record.kind == SITE:
            self._site = record
        elif record.seq >= self.seq:
            self.seq = record.seq + 1
            if self._site and self._site.site_id == record.site_id:
                record.site = self._site.payload
                return record
        return None

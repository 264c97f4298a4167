"""The log: a ring of append-only files, each named after the sequence number of its first record.

Nothing that was written is ever changed. A file with a torn or damaged part is left as it is, and the next record
starts a new one.
"""

from pqedge import heap
from pqedge.heap import seldom
from pqedge.store.record import OVERHEAD_BYTES, SITE, Scanner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.hardware import Flash
    from pqedge.store.record import Record

BLOCK_BYTES = 4088  # of a 4 kB littlefs block, after its links
FILE_BLOCKS = 16
LOG_BLOCKS = 512
WAVE_BLOCKS = 80
_LEAST_WAVE_BLOCKS = 16
_WANTED_S = 8 * 86400  # a week, and a margin for the sites, the events and the file that goes
PREFIX = "log-"
WAVE_PREFIX = "wave-"
LONGEST_BYTES = 16384  # of a payload in the log. A damaged length must not make a board read more than it has room for


def file_name(prefix: str, seq: int) -> str:
    return "%s%010d" % (prefix, seq)


def file_seqs(flash: "Flash", prefix: str) -> "list[int]":
    skip = len(prefix)
    return sorted(
        int(n[skip:]) for n in flash.names() if n[:skip] == prefix and len(n) == skip + 10 and n[skip:].isdigit()
    )


@seldom
def file_blocks(flash: "Flash", prefix: str, seqs: "list[int]") -> "list[int]":
    return [-(-flash.size(file_name(prefix, seq)) // BLOCK_BYTES) for seq in seqs]


@seldom
def make_room(flash: "Flash", prefix: str, seqs: "list[int]", blocks: int) -> None:
    """Remove the oldest files, from the flash and from `seqs`, until the rest take at most `blocks`."""
    sizes = file_blocks(flash, prefix, seqs)
    while sum(sizes) > max(0, blocks):
        flash.remove(file_name(prefix, seqs[0]))
        del seqs[0], sizes[0]


def scan(flash: "Flash", name: str, start: int = 0) -> Scanner:
    return Scanner(lambda at, count: flash.read(name, at, count), LONGEST_BYTES, start)


class Log:
    @seldom
    def __init__(self, flash: "Flash", blocks: int = LOG_BLOCKS, file_blocks: int = FILE_BLOCKS) -> None:
        self.flash = flash
        self.files: list[int] = []
        self.next_seq = 1
        self.last_boot = 0
        self.id: str | None = None  # drawn when the log is empty, so that an erased flash shows
        self.blocks = blocks
        self.wave_blocks = WAVE_BLOCKS
        self.flash_blocks = blocks + WAVE_BLOCKS  # the room for both
        self._file_blocks = file_blocks
        self._end = 0  # of the newest file
        self._known = (0, 0, 0)  # a file, how far it need not be read again, and the number that follows there
        self._site_id = -1
        self._sealed = True
        self._unsure = True  # the flash may hold more than we know of

    @property
    def first_seq(self) -> int:
        return self.files[0] if self.files else self.next_seq

    @seldom
    def share_flash(self, bytes_per_s: float) -> None:
        """Where the flash is too small for both, the waveforms give way until the log holds a week."""
        wanted = min(LOG_BLOCKS, int(bytes_per_s * _WANTED_S / BLOCK_BYTES) + FILE_BLOCKS)
        left = self.flash_blocks - max(_LEAST_WAVE_BLOCKS, min(WAVE_BLOCKS, self.flash_blocks - wanted))
        self.blocks = max(2, min(LOG_BLOCKS, left) // FILE_BLOCKS) * FILE_BLOCKS
        self.wave_blocks = max(_LEAST_WAVE_BLOCKS, min(WAVE_BLOCKS, self.flash_blocks - self.blocks))

    @seldom
    def room_bytes(self, site_bytes: int) -> int:
        """The least that it holds once it is full: a whole file goes at a time, and each file repeats the site."""
        file_bytes = self._file_blocks * BLOCK_BYTES
        return max(0, self.blocks // self._file_blocks - 1) * (file_bytes - site_bytes - BLOCK_BYTES // 4)

    @seldom
    def recover(self) -> None:
        """Learn what reached the flash, after a boot or a failed write. It changes nothing there."""
        self.files = file_seqs(self.flash, PREFIX)
        self._sealed = True
        if self.files:
            newest = self.files[-1]
            self._end, after = self._known[1:] if self._known[0] == newest else (0, newest)
            name, self._site_id = file_name(PREFIX, newest), -1
            scanner = scan(self.flash, name, self._end)
            for record in scanner.records():
                self._end, self._site_id = scanner.end, record.site_id
                after, self.last_boot = record.seq + 1, record.boot
            self._known = (newest, self._end, after)
            rest = self.flash.size(name) - scanner.end
            self._sealed = bool(rest or scanner.damage) or not 0 < self._end == scanner.end
            if rest:
                stretch = self.flash.read(name, scanner.end, min(rest, LONGEST_BYTES + OVERHEAD_BYTES))
                # A record that was whole may have been collected, so its number is not used again.
                after += not heap.borrow("pqedge.store.damage").is_torn(stretch)
            self.next_seq = max(self.next_seq, after)
        self._unsure = False

    @seldom
    def append(self, record: "Record") -> None:
        """Number the record and make it durable. After an OSError, the same record may be offered again."""
        for _ in self.appending(record):
            pass

    @seldom
    def appending(self, record: "Record") -> "Iterator[None]":
        """The steps of `append`. The one that stalls on the flash does nothing else."""
        if self._unsure:
            self.recover()
        if 0 < record.seq < self.next_seq:
            return
        record.seq = self.next_seq
        data = record.pack(record.kind, record.payload)
        site_bytes = len(record.site) + OVERHEAD_BYTES if record.site_id != self._site_id else 0
        begins_file = self._sealed or self._end + len(data) + site_bytes > self._file_blocks * BLOCK_BYTES
        if begins_file or site_bytes:
            data = record.pack(SITE, record.site) + data
        yield
        self._unsure = True
        if begins_file:
            self._make_room_for_a_file()
            yield
            self.files.append(self.next_seq)
            self._end, self._sealed = 0, False
        self.flash.append(file_name(PREFIX, self.files[-1]), data)
        self._end += len(data)
        self._site_id = record.site_id
        self.next_seq += 1
        self._known = (self.files[-1], self._end, self.next_seq)
        self._unsure = False

    def _make_room_for_a_file(self) -> None:
        if self.files and self.files[-1] == self.next_seq:  # it holds no whole record, and its name is needed again
            self.flash.remove(file_name(PREFIX, self.files.pop()))
        make_room(self.flash, PREFIX, self.files, self.blocks - self._file_blocks)
        make_room(self.flash, WAVE_PREFIX, file_seqs(self.flash, WAVE_PREFIX), self.wave_blocks)

    def shrink(self) -> None:
        """The flash is full before the log is: give up the oldest file, but never go below half the log's room."""
        self.recover()
        if sum(file_blocks(self.flash, PREFIX, self.files)) > self.blocks // 2 and len(self.files) > 1:
            self.flash.remove(file_name(PREFIX, self.files.pop(0)))

    def reader(self, seq: int) -> "Reader":
        return Reader(self, seq)


@seldom
class Reader:
    """Follows the log from a sequence number on, a little at a time. It skips what has expired or is damaged."""

    def __init__(self, log: Log, seq: int) -> None:
        self.seq = seq
        self._log = log
        self._file = 0
        self._scanner: Scanner | None = None

    def next(self) -> "Record | None":
        """None if there is no record yet, or if the search goes on at the next call."""
        log = self._log
        if self.seq >= log.next_seq:
            return None
        holder = max([first for first in log.files if first <= self.seq] or log.files[:1] or [0])
        if holder != self._file or not self._scanner:
            self._file, self._scanner = holder, scan(log.flash, file_name(PREFIX, holder))
        record = self._scanner.next() if holder else None
        if self._scanner.ended or not holder:
            self.seq = min([first for first in log.files if first > holder] + [log.next_seq])
            self._scanner = None  # it may have searched beyond the end, where the file can still grow
        elif record and record.seq >= self.seq:
            self.seq = record.seq + 1
            if record.site:
                return record
        return None

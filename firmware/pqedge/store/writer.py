"""Does the flash's work in order, one write at a time, when the sample buffer is emptiest."""

from pqedge.heap import seldom
from pqedge.store.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.clock import Clock
    from pqedge.health import Health
    from pqedge.store.log import Log

_MOST_WAITING = 16
_MOST_POLLS = 40  # after which a write is made even if the samples never let up
_RETRY_S = 5


class Writer:
    """A record waits until it is in the log. A chore, which yields between its writes, is given up if one fails."""

    @seldom
    def __init__(self, log: "Log", health: "Health", clock: "Clock") -> None:
        self.waiting: list[Record | Iterator[None]] = []
        self._steps: Iterator[None] | None = None  # of the first job, once it has begun
        self._log = log
        self._health = health
        self._clock = clock
        self._polls = self._retry_at_s = 0

    def is_full(self) -> bool:
        return len(self.waiting) >= _MOST_WAITING

    def add_record(self, record: Record) -> None:
        records = [job for job in self.waiting if isinstance(job, Record)]
        if self.is_full() and records:
            self.drop(records[0])
        self.waiting.append(record)

    def add_chore(self, chore: "Iterator[None]") -> bool:
        """False if there is no room for it."""
        if self.is_full():
            return False
        self.waiting.append(chore)
        return True

    def drop(self, record: Record) -> None:
        if record in self.waiting:
            if record is self.waiting[0]:
                self._steps, record.seq = None, 0
            self.waiting.remove(record)
            self._health.records_lost += 1

    def is_due(self) -> bool:
        return bool(self.waiting) and self._clock.uptime_s >= self._retry_at_s

    def poll(self, drained: bool) -> bool:
        if not self.is_due():
            return False
        self._polls += 1
        return (drained or self._polls > _MOST_POLLS) and self.write()

    @seldom
    def write(self) -> bool:
        """One step, so that the samples are read between two stalls of the flash. False if it failed."""
        job, self._polls = self.waiting[0], 0
        steps, self._steps = self._steps or (self._log.appending(job) if isinstance(job, Record) else job), None
        try:
            for _ in steps:  # one of them
                self._steps = steps
                return True
        except MemoryError:
            return False  # a record waits for the next collection
        except OSError as error:
            self._retry_at_s = self._clock.uptime_s + _RETRY_S
            if self._health.report_flash(error):
                try:
                    self._log.shrink()
                except OSError:
                    pass  # it is reported already
            return False
        if isinstance(self.waiting.pop(0), Record):
            self._health.clear("flash_full")
            self._health.clear("flash_failing")
        return True

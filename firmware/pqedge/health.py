"""What is wrong with the monitor now, and how often things have gone wrong since the boot."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.fields import Document

# A fault's index is its bit in Modbus, so new ones go at the end.
FAULTS = (
    "bad_settings",
    "self_test",
    "adc_stuck",
    "dead_channel",
    "overrun",
    "no_mains",
    "flash_full",
    "flash_failing",
    "link_failed",
    "internal_error",
    "boot_failed",
    "slow_kernels",
    "wiring",
)


class Health:
    def __init__(self) -> None:
        self.faults = 0
        self.details: dict[str, object] = {}
        self.overruns = 0
        self.adc_restarts = 0
        self.internal_errors = 0
        self.records_lost = 0
        self.rejected_frames = 0
        self.rolled_back: str | None = None  # why the last change did not outlast its trial
        self.load_pct = 0  # of the time, over the last few seconds
        self.free_heap_bytes: int | None = None
        self.least_free_heap_bytes: int | None = None
        self._seconds_left: dict[str, int] = {}

    def report(self, fault: str, detail: object = None, hold_s: int = 0) -> None:
        """With `hold_s`, the fault clears itself after that long."""
        self.faults |= 1 << FAULTS.index(fault)
        self.details[fault] = detail
        if hold_s:
            self._seconds_left[fault] = hold_s

    def clear(self, fault: str) -> None:
        if fault in self.details:
            self.faults &= ~(1 << FAULTS.index(fault))
            del self.details[fault]
            self._seconds_left.pop(fault, None)

    def report_flash(self, error: OSError) -> bool:
        """True if the error means a full flash."""
        full = error.args[:1] == (28,)  # ENOSPC
        self.report("flash_full" if full else "flash_failing", str(error))
        return full

    def summary(self) -> "Document":
        return {
            "faults": [name for name in FAULTS if name in self.details],
            "details": dict(self.details),
            "overruns": self.overruns,
            "adc_restarts": self.adc_restarts,
            "internal_errors": self.internal_errors,
            "rejected_frames": self.rejected_frames,
            "rolled_back": self.rolled_back,
            "load_pct": self.load_pct,
            "free_heap_bytes": self.free_heap_bytes,
            "least_free_heap_bytes": self.least_free_heap_bytes,
        }

    def note_free_heap(self, free_bytes: "int | None") -> None:
        self.free_heap_bytes = free_bytes
        if free_bytes is not None:
            self.least_free_heap_bytes = min(free_bytes, self.least_free_heap_bytes or free_bytes)

    def each_second(self, busy_pct: int) -> None:
        self.load_pct = (self.load_pct + busy_pct + 1) // 2 if self.load_pct else busy_pct
        for fault in list(self._seconds_left):
            self._seconds_left[fault] -= 1
            if self._seconds_left[fault] <= 0:
                self.clear(fault)

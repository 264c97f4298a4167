"""Judges the wiring of one cycle now and then, and believes only a fault that stays.

A network's fault looks like miswiring while it lasts. So cycles in a dip or swell are passed over unless it goes on
for seconds, and a fault that was not there from the start must last for seconds too.
"""

from pqedge import heap
from pqedge.arrays import floats, np, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.cycle import CLIPPED, EVENT, Cycle
from pqedge.wiring import HARMLESS, VOLTAGES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from pqedge.shapes import WiringFault
    from pqedge.wiring.diagnosis import Diagnosis, Finding

_MOST_CYCLES_APART = 64  # the first looks come closer together, for the sake of short recordings
_MOST_CYCLES_WAITED, _MOST_CYCLES_WAITED_IN_LOOK = 250, 10
_LOOKS_TO_AGREE = 3
_LASTING_MS = 3000
# The rules are run only if a fundamental has moved by this part of itself, or after so many looks without them.
_MOVED = 0.2
_IDLE = 0.02  # of the largest current; the noise of a smaller one is no move
_MOST_LOOKS_SPARED = 20
_LEAST_COUNTS = 20  # of an int16 input, whose crosstalk and noise say nothing


class _Suspicion:
    def __init__(self, since_ms: int, from_start: bool) -> None:
        self.since_ms = self.last_ms = since_ms
        self.from_start = from_start  # no look has been without it, and no event came first
        self.looks = 0
        self.believed = False


class WiringCheck:
    """`on_change` hears of each new list of `faults`. While `inconsistent`, no estimate may be offered, and while
    `doubtful` no cycle should go into one."""

    def __init__(self, config: Config, on_change: "Callable[[list[WiringFault]], None]", integer: bool = False) -> None:
        self._config, self._on_change = config, on_change
        self._least_counts = _LEAST_COUNTS if integer else 0
        self.faults: list[WiringFault] = []
        self.inconsistent = self.doubtful = False
        # On a board, whether other work is waiting. A look takes several cycles' time, so it is then put off, and
        # is anyway spread over as many.
        self.may_wait: bool | None = None
        self._rules: type[Diagnosis] | None = None
        self._looking: Iterator[None] | None = None
        self._suspicions: dict[Finding, _Suspicion] = {}
        self._believed: list[Finding] = []
        self._past: list[Finding] = []
        self._judged = [False] * (len(config.feeder_rows) + 3)  # by group; those below 0 come last
        self._history: list[str | None] = [None] * (len(config.feeder_rows) + 1)  # see diagnosis.Diagnosis
        self._cycles_to_look, self._cycles_apart = 0, 1
        self._event_since_ms: int | None = None
        self._disturbed = False
        self._unsettled = False  # whether the last look left something open that the next could decide
        self._fundamentals, self._looks_spared = zeros(2 * config.row_count), _MOST_LOOKS_SPARED
        rows, currents = range(config.row_count), sum(config.feeder_rows, config.incomer_rows or [])
        self._in_circuits = floats([int(row in currents) for row in rows])
        self._watched = floats([int(row in currents or row in config.voltage_channels) for row in rows])

    def looks_next(self) -> bool:
        """Whether the next cycle's phasors may be read."""
        return self._cycles_to_look <= 1

    def is_looking(self) -> bool:
        return bool(self._rules or self._looking)

    def add(self, cycle: Cycle) -> None:
        if self._cycles_to_look > 1 and not cycle.flags and self._event_since_ms is None:
            self._cycles_to_look -= 1
            return
        flags, settled = cycle.flags & ~CLIPPED, True
        if flags & EVENT:
            self._disturbed = True
            if self._event_since_ms is None:
                self._event_since_ms = cycle.start_ms
            settled = cycle.start_ms - self._event_since_ms > _LASTING_MS
            if not settled and self._judged[VOLTAGES] and not self._looking:
                return
        else:
            self._event_since_ms = None
        if flags & ~EVENT and not self._looking:  # a look has its own copy, and holds much code until it ends
            return
        self._cycles_to_look -= 1
        patience = _MOST_CYCLES_WAITED_IN_LOOK if self.is_looking() else _MOST_CYCLES_WAITED
        if self._cycles_to_look <= (-patience if self.may_wait else 0):
            self._take_turn(cycle, settled)

    def _take_turn(self, cycle: Cycle, settled: bool) -> None:
        """Load the rules, give them a cycle, or run some of them. Without `may_wait`, do all at once."""
        is_paced, self._cycles_to_look = self.may_wait is not None, 1
        if not self.is_looking() and (self._has_moved(cycle) or self._unsettled):
            self._rules = heap.borrow("pqedge.wiring.diagnosis").Diagnosis
            if is_paced:
                return
        if self._rules:
            self._looking = self._look(self._rules(self._config, cycle, self._history), cycle.start_ms, settled)
            self._rules = None
        for _ in self._looking or ():
            if is_paced:
                return
        self._looking, self._cycles_to_look = None, self._cycles_apart
        self._cycles_apart = min(2 * self._cycles_apart, _MOST_CYCLES_APART)

    @seldom
    def finish(self) -> None:
        """The samples have ended. A short recording's faults count, and so do those that lasted and then went."""
        for suspicion in self._suspicions.values():
            suspicion.believed = suspicion.believed or suspicion.from_start
        self._publish(self._past)

    def _has_moved(self, cycle: Cycle) -> bool:
        now, before, rows = cycle.phasors[:, 0], self._fundamentals, self._config.row_count
        self._looks_spared += 1
        if self._looks_spared <= _MOST_LOOKS_SPARED:
            steps, sizes = (now - before) ** 2, before**2
            sizes = (sizes[:rows] + sizes[rows:]) * _MOVED**2
            floors = self._in_circuits * (np.max(sizes * self._in_circuits) * _IDLE**2)
            if np.max((steps[:rows] + steps[rows:] - sizes - floors) * self._watched) <= 0:
                return False
        before[:], self._looks_spared = now, 0
        return True

    @seldom
    def _look(self, diagnosis: "Diagnosis", start_ms: int, settled: bool) -> "Iterator[None]":
        yield
        yield from diagnosis.steps(settled, self._least_counts)
        for finding in diagnosis.findings:
            if finding not in self._suspicions:
                from_start = not self._judged[finding[0]] and not (settled and self._disturbed)
                self._suspicions[finding] = _Suspicion(start_ms, from_start)
        for finding, suspicion in list(self._suspicions.items()):
            if finding in diagnosis.findings:
                suspicion.looks, suspicion.last_ms = min(suspicion.looks + 1, _LOOKS_TO_AGREE), start_ms
                lasting = suspicion.from_start or suspicion.last_ms - suspicion.since_ms >= _LASTING_MS
                suspicion.believed = suspicion.believed or (lasting and suspicion.looks == _LOOKS_TO_AGREE)
            elif finding[0] in diagnosis.judged:  # an idle circuit neither proves nor disproves its fault
                self._doubt(finding, suspicion)
        for group in diagnosis.judged:
            self._judged[group] = True
        self.doubtful = self._config.wiring_withholds and any(kind not in HARMLESS for _, kind, _ in diagnosis.findings)
        self._unsettled = not settled or any(finding[0] in diagnosis.judged for finding in self._suspicions)
        self._publish([])

    def _doubt(self, finding: "Finding", suspicion: _Suspicion) -> None:
        suspicion.looks, suspicion.from_start = suspicion.looks - 1, False
        lasted = suspicion.believed and suspicion.last_ms - suspicion.since_ms >= _LASTING_MS
        if lasted and suspicion.looks > 0 and finding[1] not in HARMLESS:
            return
        del self._suspicions[finding]
        if lasted and finding[1] not in HARMLESS and finding not in self._past and len(self._past) < 16:
            self._past.append(finding)

    def _publish(self, past: "list[Finding]") -> None:
        config = self._config
        believed = sorted([finding for finding, suspicion in self._suspicions.items() if suspicion.believed])
        self.inconsistent = config.wiring_withholds and any(kind not in HARMLESS for _, kind, _ in believed)
        believed += [finding for finding in past if finding not in believed]
        if believed == self._believed:
            return
        circuits = config.feeder_names + ["incomer"]
        self._believed = believed
        self.faults = [
            {
                "feeder": circuits[group] if group >= 0 else "incomer" if kind == "incomer_mismatch" else None,
                "channels": [config.channel_names[channel] for channel in channels],
                "kind": kind,
            }
            for group, kind, channels in believed
        ]
        self._on_change(self.faults)

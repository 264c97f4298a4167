"""Joins the stages that compute: samples in; cycles, standard values, events and assessments out. No I/O."""

from pqedge.arrays import Array
from pqedge.config import Config
from pqedge.estimate.assessor import Assessor
from pqedge.heap import seldom
from pqedge.measure.aggregate import Aggregate
from pqedge.measure.aggregation import Aggregation
from pqedge.measure.cycle import EVENT, Cycle
from pqedge.measure.delay import Delay
from pqedge.measure.events import EventDetector
from pqedge.measure.meter import Meter
from pqedge.measure.summary import Summary
from pqedge.wiring.check import WiringCheck

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from pqedge.estimate.period import Period
    from pqedge.measure.response import Calibration
    from pqedge.shapes import WiringFault

_LIVE_SUMMARY_CYCLES = 120


def _ignore(*_: object) -> None:
    pass


class Analyser:
    """`listener(kind, item)` hears of each "cycle", "window", "short", "interval", "long", "frequency",
    "event_start", "event", "waveform", "wiring" and "period". Items are reused, so it copies what it keeps.

    A `live` analyser summarises the last few seconds instead of everything, and keeps the waveforms of events. A
    `paced` one leaves its solves to `assessor.work`, and its cycles hold only the orders that are assessed. An
    `integer` one takes only int16 blocks, and needs less memory.
    """

    @seldom
    def __init__(
        self,
        config: Config,
        calibration: "Calibration | None" = None,
        listener: "Callable[[str, Any], None] | None" = None,
        live: bool = False,
        paced: bool = False,
        integer: bool = False,
    ) -> None:
        self.config = config
        self._live = live
        self._listener = listener or _ignore
        self.meter = Meter(config, calibration, integer, self._add_cycle)
        orders = max([config.assess_order] + config.admittance_orders) if paced else config.max_order
        self._delay = Delay(self.meter, orders, self._release)
        self.summary = Summary(config, self.meter, live)
        self.aggregation = Aggregation(config, self.meter, self._listener, keep_whole=not paced and not live)
        self._waveforms = None
        if live:
            from pqedge.measure.waveform import WaveformRecorder

            self._waveforms = WaveformRecorder(config, self.meter, self._listener)
        self.events = EventDetector(config, self.meter, self._listener, self._waveforms)
        self.assessor = Assessor(config, self._report_period, paced=paced, scratch=self.meter.scratch)
        self.assessor.intake.prepare(self._delay.oldest)  # now, so that its steps lie among the lasting objects
        self.admittance = None
        if config.admittance_orders:
            from pqedge.estimate.admittance import StreamingAdmittance

            self.admittance = StreamingAdmittance(config, orders)
        self.wiring = WiringCheck(config, self._wiring_changed, integer)
        self.cycles = self.flagged_cycles = 0
        self.cycles_by_flag = [0, 0, 0, 0]  # in the order of FLAG_NAMES
        self._after_event = False
        self._period_end_ms: int | None = None

    def feed(self, block: Array) -> None:
        """Take any number of frames: int16 or finite float samples, with a column per channel."""
        self.meter.cutter.feed(block)

    def gap(self, frames: int) -> None:
        """Note that this many frames were lost here. 0 marks a seam of unknown length."""
        self._end_run(frames, lost=True)

    @seldom
    def finish(self, keep_alive: "Callable[[], None] | None" = None) -> None:
        """The last solve takes a board seconds, so `keep_alive` is called between its slices."""
        self._end_run(0, lost=False)
        self.aggregation.finish(self.now_ms)
        if not self._live:
            self.wiring.finish()
        if keep_alive:
            self.assessor.close_period()
            while self.assessor.work():
                keep_alive()
        self.assessor.finish()

    @seldom
    def set_time(self, utc_ms: int) -> None:
        """Give the UTC of the next frame, so that 10 s, 10-minute and 2-hour values end on the clock's ticks.

        A live analyser's periods then do too. A recording's run from its start, lest a tick cut a short one in two.
        """
        now_ms = self.now_ms
        step_ms = self.aggregation.set_clock(utc_ms - now_ms, now_ms)
        if self._live:
            self._period_end_ms = (
                now_ms if step_ms is None or not self._period_end_ms else self._period_end_ms - step_ms
            )

    @property
    def now_ms(self) -> int:
        return self.meter.cutter.to_ms(self.meter.cutter.frames())

    @property
    def locked(self) -> bool:
        return self.meter.tracker.locked

    @property
    def frequency_hz(self) -> "float | None":
        return self.window.frequency_hz() if self.window else None

    @property
    def window(self) -> "Aggregate | None":
        return self.aggregation.window

    @property
    def short(self) -> "Aggregate | None":
        return self.aggregation.short

    @property
    def interval(self) -> "Aggregate | None":
        return self.aggregation.interval

    @property
    def whole(self) -> "Aggregate | None":
        whole = self.aggregation.whole
        return whole if whole and whole.windows else None

    @seldom
    def _wiring_changed(self, faults: "list[WiringFault]") -> None:
        self.assessor.withhold(self.wiring.inconsistent)
        self._listener("wiring", faults)

    def _end_run(self, lost_frames: int, lost: bool) -> None:
        self.meter.end_run(lost_frames)
        self.events.end_run()
        if self._waveforms:
            self._waveforms.end_run()
        self.aggregation.end_run(lost)
        self._delay.flush()

    def _report_period(self, period: "Period") -> None:
        self._listener("period", period)

    def _add_cycle(self) -> None:
        meter = self.meter
        if self._live and self.summary.cycles >= _LIVE_SUMMARY_CYCLES:
            self.summary.fade()
        in_event = self.events.add(meter)  # first, while the scratch still holds the meter's earlier squares
        self.summary.add()
        if self._waveforms:
            self._waveforms.add()
        if meter.has_phasors:
            if in_event:
                self._delay.flag(EVENT)
            flags = meter.flags | EVENT if in_event or self._after_event else meter.flags
            self._delay.push(flags)
        self._after_event = in_event
        self.aggregation.nominal_v = self.events.nominal_v
        self.aggregation.add(meter, meter.flags | EVENT if in_event else meter.flags)

    def _release(self, cycle: Cycle) -> None:
        self.cycles += 1
        if cycle.flags:
            self.flagged_cycles += 1
            for bit in range(len(self.cycles_by_flag)):
                self.cycles_by_flag[bit] += cycle.flags >> bit & 1
        if self._period_end_ms is not None and cycle.end_ms > self._period_end_ms:
            self._period_end_ms = self.aggregation.next_tick_ms(cycle.end_ms, round(self.config.period_s * 1000))
            self.assessor.close_period()
        self.wiring.add(cycle)
        if cycle.flags or self.wiring.inconsistent or not self.wiring.doubtful:
            self.assessor.add(cycle)
        if self.admittance:
            self.admittance.add(cycle)
        self._listener("cycle", cycle)

"""Running a plan's points on a bench."""

import time
from collections.abc import Callable
from dataclasses import replace

from pqhost.base.errors import InputError
from pqhost.bench.checks import Check, Expectation
from pqhost.bench.description import Bench
from pqhost.bench.instruments.rack import unsafe_peak
from pqhost.bench.measuring import measure
from pqhost.bench.plan import Plan, Point
from pqhost.bench.reading import Reading
from pqhost.bench.record import Record
from pqhost.bench.rig import Rig
from pqhost.bench.session import Setup, open_rig
from pqhost.bench.stimulus import CannotPlay, Stimulus, build_stimulus
from pqhost.bench.uncertainty import can_meter, uncertainties
from pqhost.bench.verdicts import SKIPPED, Outcome, Row, judge, provable, too_coarse

HOST_AGREEMENT = 0.1  # of each limit: what a board's float32 may differ from the host's float64
_BAND = 0.39  # of the sampling rate: above it no real anti-alias filter passes an order and stops its image
_UNSAFE_POINTS_SHOWN = 5


def refuse_unsafe(bench: Bench, plan: Plan) -> None:
    """Go through every waveform before any instrument is opened."""
    unsafe = []
    for point in plan.points:
        try:
            if too_high := unsafe_peak(bench, build_stimulus(bench, plan, point).outputs):
                unsafe.append(f"{point.name} needs {too_high}")
        except CannotPlay:
            continue
    if unsafe:
        more = len(unsafe) - _UNSAFE_POINTS_SHOWN
        listed = "; ".join(unsafe[:_UNSAFE_POINTS_SHOWN]) + (f"; and {more} more" if more > 0 else "")
        raise InputError(
            f"Nothing was sent, because the plan goes above the bench's safe amplitude (max_peak_v = "
            f"{bench.max_peak_v:g}): {listed}. Leave those points out with --skip, or correct the bench's scales."
        )


def run_plan(setup: Setup, bench: Bench, plan: Plan, record: Record, on_outcome: Callable[[Outcome], None]) -> None:
    """Fill in `record` point by point, so that it keeps what was measured whatever ends the run."""
    with record.noting_stops(), open_rig(setup, bench) as rig:
        record.identify(rig)
        for index, point in enumerate(plan.points):
            record.outcomes[index] = run_point(rig, plan, point)
            on_outcome(record.outcomes[index])


def run_point(rig: Rig, plan: Plan, point: Point) -> Outcome:
    started = time.monotonic()
    try:
        outcome = _run(rig, plan, build_stimulus(rig.bench, plan, point))
    except CannotPlay as reason:
        outcome = Outcome(point.name, SKIPPED, str(reason))
    outcome.seconds = time.monotonic() - started
    return outcome


def _run(rig: Rig, plan: Plan, stimulus: Stimulus) -> Outcome:
    ratio = plan.limits.uncertainty_ratio
    max_order = _max_order(rig, stimulus)

    def expect(played: Stimulus) -> list[Check]:
        return Expectation(played, plan.limits, max_order).checks()

    checks = expect(stimulus)
    if not checks:
        raise CannotPlay("has nothing to check on this bench")
    spreads, metered = _best_uncertainties(stimulus, expect, ratio)
    if not any(provable(check, spread, ratio) for check, spread in zip(checks, spreads, strict=True)):
        raise CannotPlay(too_coarse(checks[0].label, checks[0].unit, checks[0].limit, spreads[0], ratio))

    rig.play(stimulus.outputs)
    reading = measure(rig, stimulus)
    if metered:
        checks = expect(_as_metered(rig, stimulus))
    rows = [judge(check, reading, spread, ratio) for check, spread in zip(checks, spreads, strict=True)]
    return Outcome.of(stimulus.point.name, rows + _against_host(checks, reading), reading.problem, ratio)


def _max_order(rig: Rig, stimulus: Stimulus) -> int:
    point = stimulus.point
    carried = int(_BAND * rig.config.rate_hz / stimulus.at(stimulus.voltages[0]).frequency_hz)
    max_order = min(carried, rig.config.assess_order if point.network else rig.config.max_order)
    named = [order for signal in point.signals for order in signal.harmonics]
    if "harmonics" in point.check and named and min(named) > max_order:
        raise CannotPlay(f"needs order {min(named):g}, and the monitor measures up to order {max_order}")
    return max_order


def _best_uncertainties(
    stimulus: Stimulus, expect: Callable[[Stimulus], list[Check]], ratio: float
) -> tuple[list[float], bool]:
    """The meter is read only where it proves more, since a reading may have to be typed."""

    def proven(spreads: list[float]) -> int:
        return sum(provable(check, spread, ratio) for check, spread in zip(expect(stimulus), spreads, strict=True))

    alone = uncertainties(stimulus, expect, metered=False)
    if proven(alone) < len(alone) and can_meter(stimulus):
        with_meter = uncertainties(stimulus, expect, metered=True)
        if proven(with_meter) > proven(alone):
            return with_meter, True
    return alone, False


def _as_metered(rig: Rig, stimulus: Stimulus) -> Stimulus:
    assert rig.bench.meter and rig.rack.meter
    output = rig.bench.meter.source
    waveform = stimulus.outputs[output]
    return stimulus.with_output(output, waveform.times(rig.rack.meter.ac_v(waveform.rms) / waveform.rms))


def _against_host(checks: list[Check], reading: Reading) -> list[Row]:
    if reading.on_host is None:
        return []
    twins = [(check, check.read(reading.on_host)) for check in checks]
    return [
        judge(
            replace(
                check, label=f"{check.label}, against the host", expected=value, limit=HOST_AGREEMENT * check.limit
            ),
            reading,
            0,
            1,
        )
        for check, value in twins
        if value is not None
    ]

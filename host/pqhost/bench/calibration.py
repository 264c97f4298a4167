"""Measures each input's gain, phase and offset from one split signal, and verifies them on other signals."""

import cmath
import math
from collections.abc import Callable
from datetime import UTC, datetime

from pqhost.base.errors import InputError
from pqhost.bench.checks import Check
from pqhost.bench.description import Bench
from pqhost.bench.measuring import read_after, settle
from pqhost.bench.plan import Limits
from pqhost.bench.reading import Reading
from pqhost.bench.record import Record
from pqhost.bench.rig import Rig
from pqhost.bench.session import Setup, open_rig
from pqhost.bench.verdicts import FAILED, Outcome, judge
from pqhost.bench.waveform import Waveform
from pqhost.device.client import Document

VERSION = 1
_ORDERS = (3, 7, 13, 19, 25, 31, 37, 43, 50)
# By name: the level, the frequency over the nominal, and the orders. None of them is one that was calibrated.
POINTS = {"verify-low": (0.5, 0.97, (2, 5, 11, 23, 35)), "verify-high": (1.1, 1.02, (4, 9, 17, 29, 47))}
_HARMONIC_LEVEL = 0.04
_MEASURE_S = 3
_BAND = 0.39  # of the sampling rate
_LARGEST_GAIN_ERROR, _LARGEST_PHASE_ERROR_DEG = 0.2, 20
_HARMONIC_LIMIT_PCT = 1


class _Splitter:
    """With a meter the reference is the generator's waveform at the metered level. Without, it is the first voltage."""

    def __init__(self, rig: Rig) -> None:
        self._rig, bench = rig, rig.bench
        self.first = bench.voltages[0]
        self.output = bench.meter.source if bench.meter else bench.inputs[self.first].source
        nominal_v = min(bench.nominal(name) / wired.scale for name, wired in bench.inputs.items())
        self._level_v = min(nominal_v, bench.max_peak_v / 2.2)

    def measure(
        self, calibration: Document, level: float, frequency: float, orders: tuple[int, ...]
    ) -> tuple[Reading, dict[int, complex]]:
        """The reading, and the true phasors in the generator's volts."""
        rig, frequency_hz = self._rig, frequency * self._rig.bench.nominal_hz
        highest = min(rig.config.max_order, int(_BAND * rig.config.rate_hz / frequency_hz))
        # Angles that grow with the square of the order keep the peak low.
        phasors = {
            order: cmath.rect(_HARMONIC_LEVEL, order**2 * math.pi / 11)
            for order in {min(order, highest) for order in orders}
        }
        phasors = {order: level * self._level_v * phasor for order, phasor in sorted((phasors | {1: 1}).items())}
        waveform = Waveform.of(frequency_hz, {float(order): phasor for order, phasor in phasors.items()})
        rig.play({self.output: waveform})
        rig.start(calibration=calibration)
        problem = settle(rig, list(rig.bench.inputs))
        reading = read_after(rig, _MEASURE_S)
        reading.problem = problem or reading.problem
        if rig.rack.meter:
            factor = rig.rack.meter.ac_v(waveform.rms) / waveform.rms
            # The monitor's angles are against the first voltage's fundamental, whose own is therefore 0.
            return reading, {order: phasor * factor for order, phasor in phasors.items()}
        scale = rig.bench.inputs[self.first].scale
        return reading, {order: (reading.phasor(self.first, order) or 0j) / scale for order in phasors}


def _corrections(rig: Rig, splitter: _Splitter, kept: Document) -> Document:
    reading, true_v = splitter.measure({"channels": kept}, 1, 1, _ORDERS)
    if reading.problem or not all(true_v.values()):
        raise InputError(f"Nothing was stored, because {reading.problem or 'the signal is missing'}. Check the cables.")
    # The meter's own reading of DC takes out the generator's offset.
    generator_dc_v = rig.rack.meter.dc_v(abs(true_v[1])) if rig.rack.meter else 0.0
    channels = dict(kept)
    for name, wired in rig.bench.inputs.items():
        if name in kept:
            continue
        ratios = {order: (reading.phasor(name, order) or 0j) / (wired.scale * true) for order, true in true_v.items()}
        if abs(abs(ratios[1]) - 1) > _LARGEST_GAIN_ERROR or abs(cmath.phase(ratios[1])) > math.radians(
            _LARGEST_PHASE_ERROR_DEG
        ):
            raise InputError(
                f"{name} reads {abs(ratios[1]):.3f} times the truth, at {math.degrees(cmath.phase(ratios[1])):.0f}°. "
                "That is a fault, so nothing was stored. Check its cable, and its scale in the bench file."
            )
        response, angle_deg = [], 0.0
        for order, ratio in ratios.items():
            angle_deg += (math.degrees(cmath.phase(ratio)) - angle_deg + 180) % 360 - 180
            response.append([order * rig.bench.nominal_hz, round(abs(ratio), 6), round(angle_deg, 4)])
        count = rig.config.channels[rig.config.channel_names.index(name)].scale
        offset = ((reading.dc(name) or 0.0) - generator_dc_v * wired.scale) / count
        channels[name] = {"offset": float(f"{offset:.6g}"), "response": response}
    return channels


def _verify(rig: Rig, splitter: _Splitter, calibration: Document, point: str) -> Outcome:
    reading, true_v = splitter.measure(calibration, *POINTS[point])
    limits, checks = Limits(), []

    def reader(name: str, order: int, part: Callable[[complex], float]) -> Callable[[Reading], float | None]:
        return lambda found: part(phasor) if (phasor := found.phasor(name, order)) else None

    def degrees(phasor: complex) -> float:
        return math.degrees(cmath.phase(phasor))

    for name, wired in rig.bench.inputs.items():
        for order, true in true_v.items() if rig.rack.meter or name != splitter.first else ():
            size = abs(true) * wired.scale
            limit = size * (limits.voltage_pct if order == 1 else _HARMONIC_LIMIT_PCT) / 100
            checks.append(Check(f"{name} order {order}", wired.unit, size, limit, reader(name, order, abs)))
            limit = limits.phase_deg + limits.phase_per_order_deg * (order - 1)
            checks.append(
                Check(f"{name} angle of order {order}", "°", degrees(true), limit, reader(name, order, degrees))
            )
    return Outcome.of(point, [judge(check, reading, 0, 1) for check in checks], reading.problem, 1)


def calibrate(
    setup: Setup, bench: Bench, reference: str | None, record: Record, on_outcome: Callable[[Outcome], None]
) -> None:
    """The calibration is stored only if it passes at every point."""
    if bench.meter is None and len(bench.inputs) < 2:
        raise InputError("One input has nothing to be compared with. Add a [meter] to the bench file, or more inputs.")
    with record.noting_stops(), open_rig(setup, bench) as rig:
        record.identify(rig)
        splitter, old = _Splitter(rig), (rig.client.calibration() or {}).get("channels", {})
        kept: Document = {name: entry for name, entry in old.items() if name not in bench.inputs}
        if not rig.rack.meter:
            kept[splitter.first] = old.get(splitter.first, {"offset": 0, "response": []})
        rig.split(splitter.output)
        record.corrections = calibration = {
            "version": VERSION,
            "date": f"{datetime.now(UTC):%Y-%m-%d}",
            "reference": reference
            or (rig.rack.meter.identity[:60] if rig.rack.meter else f"the input {splitter.first}"[:60]),
            "method": "absolute" if rig.rack.meter else "relative",
            "channels": _corrections(rig, splitter, kept),
        }
        for index, point in enumerate(POINTS):
            record.outcomes[index] = _verify(rig, splitter, calibration, point)
            on_outcome(record.outcomes[index])
        rig.play({})
        if record.verdict != FAILED:
            rig.client.set_calibration(calibration)
            record.stored = True
        rig.split(None)

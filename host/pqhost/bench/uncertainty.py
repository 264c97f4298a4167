"""How far the bench's own errors can move each expected value."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pqhost.bench.checks import Check
from pqhost.bench.stimulus import Stimulus
from pqhost.bench.waveform import Waveform


def can_meter(stimulus: Stimulus) -> bool:
    """An rms meter can fix the amplitude of its output only while that is steady."""
    meter, point = stimulus.bench.meter, stimulus.point
    return (
        meter is not None and meter.source in stimulus.outputs and not (point.event or point.flicker or point.network)
    )


def uncertainties(stimulus: Stimulus, expect: Callable[[Stimulus], list[Check]], metered: bool) -> list[float]:
    """For each check: the root sum of squares of what each stated error of the instruments does to it alone."""
    checks = expect(stimulus)
    squares = np.zeros(len(checks))
    for flawed in _flawed(stimulus, metered):
        moved = {check.label: check.expected for check in expect(flawed)}
        squares += np.square([check.error(moved.get(check.label, check.expected)) for check in checks])
    return np.sqrt(squares).tolist()


def _flawed(stimulus: Stimulus, metered: bool) -> Iterator[Stimulus]:
    bench = stimulus.bench
    for output, waveform in stimulus.outputs.items():
        spec = bench.generators[output.generator]
        generator_gain = 1 + spec.amplitude_pct / 100
        if metered and bench.meter and bench.meter.source == output:
            yield stimulus.with_output(output, waveform.times(1 + bench.meter.accuracy_pct / 100))
            yield stimulus.with_output(output, _tilted(waveform, generator_gain))
        else:
            yield stimulus.with_output(output, waveform.times(generator_gain))
        yield stimulus.with_output(output, waveform.delayed(spec.skew_us * 1e-6 * waveform.frequency_hz))
    faster = {
        output: replace(
            waveform, frequency_hz=waveform.frequency_hz * (1 + bench.generators[output.generator].frequency_ppm / 1e6)
        )
        for output, waveform in stimulus.outputs.items()
    }
    yield replace(stimulus, outputs=faster)


def _tilted(waveform: Waveform, gain: float) -> Waveform:
    """A meter fixes the total, but not the harmonics against the fundamental."""
    tilted = waveform.times(np.where(waveform.orders > 1, gain, 1))
    return tilted.times(waveform.rms / tilted.rms) if tilted.rms else tilted

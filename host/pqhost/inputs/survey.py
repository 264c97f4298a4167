"""A first look at a recording: whether it holds mains, at about what frequency, and which channels are live.

It only decides how the firmware is set up.
"""

import math
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pqhost.base.errors import InputError

if TYPE_CHECKING:
    from pqhost.inputs.recordings import Recording

# The firmware tracks 42.5 to 69 Hz. The margin leaves the borderline cases to it.
MAINS_HZ = (41.5, 70.5)
_WINDOW_S = 0.2
_SHORTEST_S = 0.03
_ENOUGH_S = 0.6
# A fault record's channel may be live for a few cycles only, anywhere in it. A record this long is seen whole.
_BRIEF_S = 0.06
_UNSTEADY = 1.3  # a brief stretch's power over the window's
_BURST = 30  # a brief stretch's power over the quietest one's, which noise never reaches
_LEAST_BURST_PART = 0.2
_LEAST_BRIEF_VOLTAGE_PART = 0.6  # two of its three cycles
_SEEN_WHOLE_S = 30
_SLOW_LOOK_S = 10
_FURTHER_LOOKS = 6
_THINNED_HZ = 3200
# A sine is there if it holds this part of the channel's AC power, and an integer channel swings this many counts.
_LEAST_PART = {"V": 0.4, "A": 0.04}
_LEAST_COUNTS = {"V": 6, "A": 2}
# An idle voltage input picks up hum, which is far weaker than the live inputs beside it.
_PICK_UP = 0.005
_SUM_TOLERANCE = 0.03
_NOISE = 0.002


@dataclass
class Survey:
    live: set[str] = field(default_factory=set)  # channels that carry the mains frequency at some time
    mains_hz: dict[str, float] = field(default_factory=dict)  # of each voltage with mains on it, however weak
    other_hz: dict[str, float] = field(default_factory=dict)  # of each voltage with a sine of another frequency
    phasors: dict[str, complex] = field(default_factory=dict)  # primary rms fundamentals of the live channels
    means: dict[str, float] = field(default_factory=dict)
    biases: dict[str, float] = field(default_factory=dict)  # DC that keeps a steady mains wave from crossing zero
    one_sided: set[str] = field(default_factory=set)  # channels that kept one sign throughout the first window
    longest_s: float = 0.0  # of the unbroken stretches seen, up to one window
    broken: bool = False  # samples were missing
    disturbed: bool = False  # a live voltage did not keep its level, as in a fault
    surged: bool = False  # a live channel rose or fell many times over
    # One window of each channel, primary and less its mean: the whole wave, and the wave less its fundamental.
    excerpt: dict[str, np.ndarray] = field(default_factory=dict)

    def is_sum(self, name: str, others: Sequence[str]) -> bool:
        """Whether one channel's waveform is the sum of the others', or its negative."""
        if not all(channel in self.excerpt for channel in (name, *others)):
            return False
        own, total = self.excerpt[name], sum(self.excerpt[other] for other in others)
        size, distortion = own.std(axis=1)
        rest, rest_distortion = min((own - total).std(axis=1), (own + total).std(axis=1), key=lambda pair: pair[0])
        # Fundamentals may add up by chance, but then the distortion does not.
        return rest < _SUM_TOLERANCE * size and rest_distortion < max(0.5 * distortion, _NOISE * size)


class _Stretch(NamedTuple):
    """Raw samples. The other arrays have a flag for each channel."""

    wave: np.ndarray
    rate_hz: float
    in_counts: np.ndarray
    steady: np.ndarray | None = None  # given for a whole window
    bursts: np.ndarray | None = None  # given for a brief stretch


class _Surveyor:
    """`columns` maps an index among the recording's channels to that channel's name, unit and correcting factor."""

    def __init__(self, recording: "Recording", columns: dict[int, tuple[str, str, float]]) -> None:
        self.survey = Survey()
        self._recording = recording
        self._indices = list(columns)
        self.names, self._units, factors = map(list, zip(*columns.values(), strict=True))
        self._scales = np.array([recording.channels[index].scale for index in columns]) * factors
        self._offsets = np.array([recording.channels[index].offset for index in columns]) * factors
        self._voltages = [column for column, unit in enumerate(self._units) if unit == "V"]
        self._reference: int | None = None
        self._excerpt_live = 0
        self._mains_hz: float | None = None
        self._largest_v = 0.0  # raw

    def windows(
        self, start_s: float | None, end_s: float | None, length_s: float = _WINDOW_S
    ) -> Generator[np.ndarray, None, None]:
        """Unbroken stretches of raw samples, one window long where the recording allows."""
        size = math.ceil(length_s * self._recording.rate_hz)
        held: list[np.ndarray] = []
        with closing(self._recording.blocks(self._indices, start_s, end_s)) as blocks:
            for block in blocks:
                if block.lost_before:
                    self.survey.broken = True
                    if held:
                        yield np.concatenate(held)
                    held = []
                held.append(block.samples)
                if sum(map(len, held)) >= size:
                    joined = np.concatenate(held)
                    whole = len(joined) - len(joined) % size
                    yield from np.split(joined[:whole], whole // size)
                    held = [joined[whole:]]
        if held:
            yield np.concatenate(held)

    def look(self, raw: np.ndarray) -> None:
        length_s = len(raw) / self._recording.rate_hz
        self.survey.longest_s = max(self.survey.longest_s, length_s)
        if length_s < _SHORTEST_S or len(raw) < 8:
            return
        step = max(1, int(self._recording.rate_hz / _THINNED_HZ))
        rate_hz = self._recording.rate_hz / step
        with np.errstate(all="ignore"):  # absurd values are simply not live
            wave = raw[: len(raw) // step * step].reshape(-1, step, raw.shape[1]).mean(axis=1, dtype=float)
            in_counts = np.all(raw[:256] == np.rint(raw[:256]), axis=0)
            if not self.survey.means:
                for name, values in zip(self.names, (wave * self._scales + self._offsets).T, strict=True):
                    self.survey.means[name] = float(values.mean())
                    if values.min() > 0 or values.max() < 0:
                        self.survey.one_sided.add(name)
            size = round(_BRIEF_S * rate_hz)
            starts = np.arange(0, max(1, len(wave) - size + 1), max(1, size // 3))
            powers = np.array([wave[start : start + size].var(axis=0) for start in starts])
            unsteady = powers.max(axis=0) > _UNSTEADY * wave.var(axis=0)
            if unsteady.any() and not self.survey.live:  # the cycles before a fault show the frequency and angles best
                self._judge(_Stretch(wave[:size], rate_hz, in_counts), sets_angles=True)
            self._judge(_Stretch(wave, rate_hz, in_counts, ~unsteady), sets_angles=True)
            bursts = powers.max(axis=0) > _BURST * powers.min(axis=0)
            for column in np.flatnonzero(unsteady).tolist():
                if self.names[column] not in self.survey.live:
                    start = starts[powers[:, column].argmax()]
                    self._judge(_Stretch(wave[start : start + size], rate_hz, in_counts, bursts=bursts))
            self.survey.surged |= any(self.names[column] in self.survey.live for column in np.flatnonzero(bursts))
            live_voltages = [column for column in self._voltages if self.names[column] in self.survey.live]
            self.survey.disturbed |= bool((powers.max(axis=0) > _UNSTEADY * powers.min(axis=0))[live_voltages].any())

    def _is_sine(self, stretch: _Stretch, column: int, amplitude: float, part: float) -> bool:
        unit = "V" if self._units[column] == "V" else "A"
        by_chance = min(0.8, 30 / len(stretch.wave))  # noise alone puts a few times 2/frames into any one sine
        if unit == "V" and stretch.steady is None:
            by_chance = max(by_chance, _LEAST_BRIEF_VOLTAGE_PART)
        elif stretch.bursts is not None and stretch.bursts[column]:
            by_chance = min(by_chance, _LEAST_BURST_PART)
        least = _LEAST_COUNTS[unit] if stretch.in_counts[column] else 0
        return part > max(_LEAST_PART[unit], by_chance) and amplitude > least

    def _find_mains(self, stretch: _Stretch, wave: np.ndarray) -> dict[int, tuple[float, float]]:
        """The frequency and raw amplitude of each voltage with mains on it."""
        mains = {}
        for column in self._voltages:
            if not (frequency_hz := _strongest_hz(wave[:, column], stretch.rate_hz)) > 0:
                continue
            phasors, parts, _ = fit_sine(wave[:, [column]], frequency_hz / stretch.rate_hz)
            if not self._is_sine(stretch, column, abs(phasors[0]), parts[0]):
                continue
            if MAINS_HZ[0] <= frequency_hz <= MAINS_HZ[1]:
                mains[column] = (frequency_hz, abs(phasors[0]))
                self.survey.mains_hz.setdefault(self.names[column], frequency_hz)
            elif frequency_hz * len(wave) / stretch.rate_hz >= 2 and stretch.steady is not None:
                if len(wave) / stretch.rate_hz > 1.1 * _WINDOW_S:  # the slow look is the more exact one
                    self.survey.other_hz.pop(self.names[column], None)
                self.survey.other_hz.setdefault(self.names[column], frequency_hz)
        return mains

    def _judge(self, stretch: _Stretch, sets_angles: bool = False) -> None:
        """Note the channels that are live in it. Where a fault leaves no voltage, the last frequency serves."""
        wave = stretch.wave - stretch.wave.mean(axis=0)
        mains = self._find_mains(stretch, wave)
        if mains:
            strongest = max(mains, key=lambda column: mains[column][1])
            if self._reference is None or mains.get(self._reference, (0, 0))[1] < 0.1 * mains[strongest][1]:
                self._reference = strongest
            self._mains_hz = mains[strongest][0]
            self._largest_v = max(self._largest_v, mains[strongest][1])
        if self._mains_hz is None or self._reference is None:
            return
        phasors, parts, sines = fit_sine(wave, self._mains_hz / stretch.rate_hz)
        turn = np.exp(-1j * np.angle(phasors[self._reference] * self._scales[self._reference])) / math.sqrt(2)
        live = [column for column in mains if mains[column][1] >= _PICK_UP * self._largest_v]
        live += [
            column
            for column, unit in enumerate(self._units)
            if unit != "V" and self._is_sine(stretch, column, abs(phasors[column]), parts[column])
        ]
        if stretch.steady is not None:
            self._note_biases(stretch.wave, self._mains_hz / stretch.rate_hz, [at for at in live if stretch.steady[at]])
        self.survey.live.update(self.names[column] for column in live)
        if sets_angles and mains and len(live) > self._excerpt_live:  # best judged where the most is going on
            self._excerpt_live = len(live)
            excerpts = np.array([wave, wave - sines]) * self._scales
            self.survey.excerpt = dict(zip(self.names, np.moveaxis(excerpts, 2, 0), strict=True))
            self.survey.phasors.update({self.names[at]: complex(phasors[at] * self._scales[at] * turn) for at in live})
        for column in live:
            self.survey.phasors.setdefault(self.names[column], complex(phasors[column] * self._scales[column] * turn))

    def _note_biases(self, raw: np.ndarray, cycles_per_sample: float, columns: list[int]) -> None:
        whole_cycles = round(math.floor(len(raw) * cycles_per_sample + 0.05) / cycles_per_sample)
        for column in columns if whole_cycles else ():
            values = raw[:whole_cycles, column] * self._scales[column] + self._offsets[column]
            if self.names[column] not in self.survey.live and (values.min() >= 0 or values.max() <= 0):
                bias = float(values.mean())
                # A rectified wave rests on zero, but it is far higher above its mean than below.
                if abs(bias) > 0.45 * np.ptp(values):
                    self.survey.biases[self.names[column]] = bias


def _strongest_hz(wave: np.ndarray, rate_hz: float) -> float:
    size = 1 << (8 * len(wave)).bit_length()
    spectrum = np.abs(np.fft.rfft(wave * np.hanning(len(wave)), size))
    peak = 1 + int(np.argmax(spectrum[1:-1]))
    below, top, above = spectrum[peak - 1 : peak + 2]
    return float(peak + np.clip((above - below) / (4 * top - 2 * below - 2 * above), -0.5, 0.5)) * rate_hz / size


def fit_sine(waves: np.ndarray, cycles_per_sample: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's peak phasor at one frequency, the part of the column's power that it explains, and its wave."""
    angle = 2 * np.pi * cycles_per_sample * np.arange(len(waves))
    basis = np.column_stack([np.cos(angle), -np.sin(angle)])
    basis -= basis.mean(axis=0)
    weights = np.linalg.pinv(basis) @ waves
    sines = basis @ weights
    return weights[0] + 1j * weights[1], np.var(sines, axis=0) / np.var(waves, axis=0), sines


def take_survey(
    recording: "Recording",
    columns: dict[int, tuple[str, str, float]],
    start_s: float | None = None,
    end_s: float | None = None,
    sought: Sequence[str] = (),
) -> Survey:
    """Read on until mains has been seen for a moment, on one of `sought` if any; then sample the rest of the span
    for channels that were still idle."""
    surveyor = _Surveyor(recording, columns)
    survey = surveyor.survey
    seen_s = with_mains_s = 0.0
    enough_s = math.inf if min(end_s or math.inf, recording.duration_s) - (start_s or 0) <= _SEEN_WHOLE_S else _ENOUGH_S
    with closing(surveyor.windows(start_s, end_s)) as windows:
        for raw in windows:
            surveyor.look(raw)
            seen_s += len(raw) / recording.rate_hz
            if any(name in survey.mains_hz for name in sought or survey.live):
                with_mains_s += len(raw) / recording.rate_hz
            if with_mains_s >= enough_s or survey.live.issuperset(surveyor.names):
                break
        else:
            if not survey.mains_hz:  # a wave that is too slow to show in a window tells of a wrong time base
                for raw in surveyor.windows(
                    start_s, min(end_s or math.inf, (start_s or 0) + _SLOW_LOOK_S), _SLOW_LOOK_S
                ):
                    surveyor.look(raw)
            return survey
    first_s = (start_s or 0) + seen_s
    last_s = min(end_s or math.inf, recording.duration_s) - 2 * _WINDOW_S
    for at_s in np.linspace(first_s, last_s, _FURTHER_LOOKS + 1)[1:] if last_s > first_s else ():
        if not survey.live.issuperset(surveyor.names):
            with suppress(InputError):  # the place lies in a gap, or is damaged; the run itself will say so
                for raw in surveyor.windows(float(at_s), float(at_s) + _WINDOW_S):
                    surveyor.look(raw)
    return survey

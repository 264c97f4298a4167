"""Recordings whose time comes from a timestamp on each row, or from one stated rate."""

from collections.abc import Iterator, Sequence

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.irregular import follows_stamps, regular_piece
from pqhost.inputs.recordings.recording import IS_TREND, Piece, Recording, strong_tones
from pqhost.inputs.recordings.timeline import Run, UnevenStamps, choose_rate, find_runs
from pqhost.inputs.recordings.units import TIME_UNITS

_MAINS_HZ = (40, 75)
_NO_RATE = "Give the samples per second with --rate."


class StampedRecording(Recording):
    _unit_s: float | None = None  # of a stamp; None if the stamps are not used
    _runs: list[Run] | None = None  # of a small file
    _regular: Piece | None = None

    def _set_time(self, unit_s: float | None, stated_hz: float | None = None) -> None:
        """Set the rate and the length. `unit_s` is None where the file does not give the unit of its stamps."""
        self.frames = self._probes.frames
        if self.frames == 0:
            raise InputError(f"{self._name} holds no samples. Check that it was written completely.")
        given_hz = self._options.rate_hz
        if self._probes.taken[0].stamps is not None:
            try:
                self._time_from_stamps(unit_s, given_hz, stated_hz)
                return
            except UnevenStamps as problem:
                if not (given_hz or stated_hz) or (problem.row and not given_hz):
                    raise self._uneven(problem) from None
                self.warn(f"The timestamps {problem}; ignored them for an even {given_hz or stated_hz:g} Hz.")
        elif given_hz and stated_hz and abs(given_hz / stated_hz - 1) > 1e-6:
            self.warn(f"The file states {stated_hz:g} Hz; --rate {given_hz:g} overrules it.")
        rate_hz = given_hz or stated_hz
        if not rate_hz:
            raise InputError(f"{self._name} has no time column and states no rate. {_NO_RATE}")
        self._unit_s, self._runs, self.rate_hz, self.duration_s = None, None, rate_hz, self.frames / rate_hz

    def _uneven(self, problem: UnevenStamps) -> InputError:
        place = f" at sample {problem.row + 1}" if problem.row and self._probes.whole else ""
        return InputError(
            f"The timestamps of {self._name} {problem}{place}. If its rows are in order and evenly sampled,"
            " give the samples per second with --rate."
        )

    def _time_from_stamps(self, unit_s: float | None, given_hz: float | None, stated_hz: float | None) -> None:
        probes = [_filled(probe.stamps) for probe in self._probes.taken]
        if len(probes[0]) > 16 and (np.diff(probes[0]) < 0).mean() > 0.9:
            raise InputError(f"The rows of {self._name} run from the newest to the oldest. Sort them by time.")
        self._unit_s = unit_s = unit_s or self._guess_unit(probes[0], given_hz or stated_hz)
        self._origin_s = probes[0][0] * unit_s
        if given_hz is None and self._probes.whole and follows_stamps(probes[0], self._probes.values):
            self._use_regular((probes[0] - probes[0][0]) * unit_s)
            return
        runs = [run for stamps in probes for run in find_runs(stamps, unit_s, given_hz or stated_hz)]
        parts = [(run.rate_hz, run.count) for run in runs]
        self.rate_hz = choose_rate(parts)
        if given_hz:
            if not any(abs(rate_hz / given_hz - 1) < 1e-4 for rate_hz, count in parts if count >= min(8, self.frames)):
                raise UnevenStamps(f"give {self.rate_hz:.7g} Hz")
            self.rate_hz = given_hz
        elif stated_hz and abs(stated_hz / self.rate_hz - 1) > 1e-2:
            self.warn(f"The header states {stated_hz:g} Hz, but the timestamps give {self.rate_hz:g} Hz and were used.")
        if any(rate_hz != self.rate_hz for rate_hz, _ in parts):
            runs = [run for stamps in probes for run in find_runs(stamps, unit_s, self.rate_hz)]
        if (np.diff([stamps[0] for stamps in probes]) < 0).any():
            raise UnevenStamps("go backwards")
        self._origin_s = runs[0].start_s
        self._runs = runs if self._probes.whole else None
        self._note_rates([(run.rate_hz, run.count) for run in runs])
        last = runs[-1]
        self.duration_s = last.start_s - self._origin_s + (last.count - 1) / last.rate_hz + 1 / self.rate_hz

    def _use_regular(self, times_s: np.ndarray) -> None:
        values = self._probes.values
        self.rate_hz, self._regular = regular_piece(times_s, np.where(self._missing(values), np.nan, values))
        self.duration_s, self._one_rate = float(times_s[-1]), False
        self.warn(
            f"The samples are unevenly spaced and were interpolated to {self.rate_hz:g} Hz, which loses a little of the"
            " highest orders. If only the timestamps are uneven, give --rate."
        )

    def _guess_unit(self, stamps: np.ndarray, rate_hz: float | None) -> float:
        """The one unit in which the signal is at a mains frequency, or the stamps are at the known rate."""
        steps = np.diff(stamps)
        step = float(np.median(steps) if np.median(steps) > 0 else steps.mean()) if len(steps) else 0.0
        if not step > 0:
            return 1.0
        units = {name: TIME_UNITS[name] for name in ("s", "ms", "us", "ns", "d")}
        if rate_hz:
            return next((unit_s for unit_s in units.values() if 0.5 < step * unit_s * rate_hz < 2), 1.0)
        if unit_s := self._mains_unit_s(step, list(units.values())):
            if unit_s != 1:
                name = next(name for name in units if units[name] == unit_s)
                self.warn(f"Time has no unit; read as {name}, which gives a mains frequency. See --time-unit.")
            return unit_s
        if step > 1 / 200 and self.holds_trend:
            raise InputError(IS_TREND.format(self._name))
        if step > 1 / 200:
            raise InputError(
                f"The time column of {self._name} has no unit and steps by {step:.6g}, too slowly for a waveform in"
                " seconds. Give its unit with --time-unit, or the samples per second with --rate."
            )
        return 1.0

    def _mains_unit_s(self, step: float, units_s: Sequence[float]) -> float | None:
        """The unit in which stamps that advance by `step` put a channel at a mains frequency."""
        values = self._probes.taken[0].values
        for cycles in strong_tones(np.where(self._missing(values), 0.0, values)) if step > 0 else ():
            for unit_s in units_s:
                if _MAINS_HZ[0] < cycles / (step * unit_s) < _MAINS_HZ[1]:
                    return unit_s
        return None

    def _pieces(self, indices: Sequence[int], start_s: float) -> Iterator[Piece]:
        if self._unit_s is None:
            row, position = (0, None) if self._probes.whole else self._rows.find_row(int(start_s * self.rate_hz))
            for chunk in self._probes.chunks(indices, position):
                yield Piece(row / self.rate_hz, self.rate_hz, chunk.values, True)
                row += len(chunk.values)
        elif self._regular:
            next(self._probes.chunks(indices))  # refuses a channel with a bad cell
            yield self._regular._replace(samples=self._regular.samples[:, indices])
        else:
            try:
                yield from self._stamped_pieces(indices, start_s, self._unit_s)
            except UnevenStamps as problem:
                raise self._uneven(problem) from None

    def _stamped_pieces(self, indices: Sequence[int], start_s: float, unit_s: float) -> Iterator[Piece]:
        position = None
        if start_s and not self._probes.whole:
            wanted = (start_s + self._origin_s) / unit_s
            position = self._probes.last_before(lambda chunk: chunk.stamps is not None and chunk.stamps[0] < wanted)
        carried = np.empty(0)  # the stamp before a chunk, so that a gap between two chunks shows
        for chunk in self._probes.chunks(indices, position):
            stamps = np.concatenate([carried, _filled(chunk.stamps)])
            for run in self._runs or find_runs(stamps, unit_s, self.rate_hz):
                skipped = len(carried) if run.first == 0 else 0
                samples = chunk.values[run.first + skipped - len(carried) : run.first + run.count - len(carried)]
                if not run.joined:
                    self.warn("The timestamps show gaps; the time in them counts as lost.")
                if len(samples):
                    yield Piece(run.start_s + skipped / run.rate_hz - self._origin_s, run.rate_hz, samples, run.joined)
            carried = stamps[-1:]


def _filled(stamps: np.ndarray | None) -> np.ndarray:
    """The stamps, with missing ones put on the line through their neighbours."""
    assert stamps is not None
    present = abs(stamps) < 1e30
    if present.all():
        return stamps
    known = np.flatnonzero(present)
    if len(known) < 2:
        raise UnevenStamps("are missing")
    rows, step = np.arange(len(stamps)), np.median(np.diff(stamps[known]) / np.diff(known))
    return np.interp(rows, known, stamps[known]) + (rows - np.clip(rows, known[0], known[-1])) * step

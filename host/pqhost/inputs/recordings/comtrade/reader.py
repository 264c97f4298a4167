"""COMTRADE recordings: a .cfg with its .dat, or both in one .cff."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.base.text import decode, encoding_of
from pqhost.inputs.recordings.comtrade.clock import STAMP_WRAP, TableClock, stamp_steps
from pqhost.inputs.recordings.comtrade.config import ComtradeConfig, parse_config
from pqhost.inputs.recordings.comtrade.rows import AsciiRows, BinaryRows
from pqhost.inputs.recordings.model import MAX_HEADER_BYTES, ReadOptions
from pqhost.inputs.recordings.recording import Piece
from pqhost.inputs.recordings.rows import Chunk, Probes
from pqhost.inputs.recordings.stamped import StampedRecording
from pqhost.inputs.recordings.text import TextFile
from pqhost.inputs.recordings.timeline import choose_rate

# Writers miscount by a sample or a few. A file that lacks more than this has been cut short.
_MISCOUNT = 10
_SECTION = re.compile(rb"(?im)^(?:\xef\xbb\xbf)?[ \t]*-+ *file +type\W*(cfg|inf|hdr|dat)([^\r\n]*)\r?\n")


def find_partner(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any letter case."""
    for spelling in (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper()):
        if path.with_suffix(spelling).is_file():
            return path.with_suffix(spelling)
    wanted = (path.stem + suffix).casefold()
    return min((other for other in path.parent.iterdir() if other.name.casefold() == wanted), default=None)


class ComtradeRecording(StampedRecording):
    """`data_path` is None for a .cff."""

    _rows: AsciiRows | BinaryRows
    _clock: TableClock | None = None

    def __init__(self, config_path: Path, data_path: Path | None, options: ReadOptions) -> None:
        super().__init__([config_path, data_path] if data_path else [config_path], options)
        config, span = self._read_config(config_path, data_path)
        self.format = f"COMTRADE {config.revision} {config.data_type}"
        self.nominal_hz, self.start_utc = config.nominal_hz, config.start_utc
        if config.data_type == "ASCII":
            self._rows = AsciiRows(TextFile(self.paths[-1], span=None if data_path else span), config)
        else:
            self._rows = BinaryRows(self.paths[-1], span, config)
        self._missing_code = self._rows.missing_code
        self._check_size(config)
        self._probes = Probes(self._rows)
        self.frames = self._probes.frames = self._count_rows()
        if len(config.rates) > 1 and sum(end for _, end in config.rates) == self.frames > config.declared_samples + 1:
            ends = itertools.accumulate(count for _, count in config.rates)  # each segment was counted on its own
            config.rates = [(rate_hz, end) for (rate_hz, _), end in zip(config.rates, ends, strict=True)]
            config.declared_samples = self.frames
        self._check_count(config.declared_samples)
        if config.rates:
            self._time_from_table(config)
        else:
            self._unwrap_stamps()
            self._set_time(self._stamp_unit_s(config.stamp_s))
        self._set_channels(config.channels)

    def _read_config(self, config_path: Path, data_path: Path | None) -> tuple[ComtradeConfig, tuple[int, int]]:
        with config_path.open("rb") as file:
            text = file.read(MAX_HEADER_BYTES + 1)
        span = (0, self.paths[-1].stat().st_size)
        if data_path is None:
            text, span = self._split_sections(text, span[1])
        if len(text) > MAX_HEADER_BYTES:
            raise InputError(f"{config_path} is over {MAX_HEADER_BYTES >> 20} MB, so it is no COMTRADE configuration.")
        self.encoding = self._options.encoding or encoding_of(text)
        return parse_config(decode(text, self.encoding), self._name, self._options), span

    def _split_sections(self, head: bytes, size: int) -> tuple[bytes, tuple[int, int]]:
        config = None
        for marker, following in itertools.pairwise(_SECTION.finditer(head)):
            if marker[1].lower() == b"cfg":
                config = head[marker.end() : following.start()]
            if following[1].lower() == b"dat" and config is not None:
                return config, (following.end(), size)
        raise InputError(
            f"{self._name} lacks a '--- file type: CFG ---' section followed by a DAT section in its first"
            f" {MAX_HEADER_BYTES >> 20} MB. It is truncated, or not a COMTRADE .cff."
        )

    def _check_size(self, config: ComtradeConfig) -> None:
        """Refuse a wild claim before reading anything."""
        most = (self._rows.end - self._rows.begin) // (len(config.channels) + 2)
        if most > 100_000 and config.declared_samples > most and not self._options.allow_truncated:
            raise self._truncated(f"at most {most}", config.declared_samples)

    def _truncated(self, held: int | str, declared: int) -> InputError:
        return InputError(
            f"{self.paths[-1]} is truncated: it holds {held} of the {declared} samples declared. Copy it again, or"
            " read what is there with --allow-truncated."
        )

    def _numbered_rows(self) -> int:
        """How many samples the file's own numbering spans; 0 if that makes no sense."""
        first, last = self._probes.taken[0].numbers, self._probes.taken[-1].numbers
        assert first is not None and last is not None
        span = last[-1] - first[0] + 1 if len(first) > 1 and (np.diff(last) == 1).mean() > 0.5 else 0
        return int(span) if 0 < span < 1e15 else 0

    def _count_rows(self) -> int:
        if isinstance(self._rows, BinaryRows):
            return self._rows.count
        numbered = self._numbered_rows()
        plausible = not self._probes.whole and 0.5 < numbered / max(1, self._probes.frames) < 2
        if plausible or self._probes.whole:
            return numbered if plausible else self._probes.frames
        return sum(len(chunk.values) for chunk in self._probes.chunks(()))

    def _check_count(self, declared: int) -> None:
        if self.frames == 0:
            raise InputError(f"{self.paths[-1]} is truncated: it holds no samples. Copy it again.")
        lacking = declared - self.frames
        if lacking > 0 and self._numbered_rows() == declared:
            return  # the rows that are not there are gaps, which the numbering shows
        cut = lacking > min(_MISCOUNT, max(1, declared // 20)) or (lacking > 0 and self._rows.cut_short)
        if cut and not self._options.allow_truncated:
            raise self._truncated(self.frames, declared)
        if lacking and declared:
            self.warn(f"The file holds {self.frames} samples but declares {declared}; read all that it holds.")

    def _time_from_table(self, config: ComtradeConfig) -> None:
        rates, given_hz = config.rates, self._options.rate_hz
        stamp_s = config.stamp_s
        if given_hz and len({rate_hz for rate_hz, _ in rates}) == 1 and given_hz != rates[0][0]:
            self.warn(f"The file states {rates[0][0]:g} Hz; --rate {given_hz:g} overrules it.")
            rates = [(given_hz, end) for _, end in rates]
        self._clock = clock = TableClock(rates, self.frames, self.warn if rates is config.rates else lambda _: None)
        clock.learn(self._probes.taken[0], stamp_s)
        self.rate_hz = given_hz or choose_rate(clock.parts)
        if not any(0.98 <= rate_hz / self.rate_hz <= 64 for rate_hz, _ in clock.parts):
            raise InputError(f"No part of {self._name} can be read at --rate {self.rate_hz:g}. Leave the flag out.")
        self._note_rates(clock.parts)
        self.duration_s = clock.time_s(self.frames - 1) + 1 / self.rate_hz
        if self._probes.whole:
            *_, last = clock.pieces(self._probes.chunks(()), 0)
            self.duration_s = last.start_s + (len(last.samples) - 1) / last.rate_hz + 1 / self.rate_hz

    def _stamp_unit_s(self, stated_s: float) -> float:
        """The digits of the start time say whether stamps count µs or ns, and writers get that wrong."""
        stamps = self._probes.taken[0].stamps
        assert stamps is not None
        step = float(np.median(np.diff(stamps))) if len(stamps) > 1 else 0.0
        unit_s = self._mains_unit_s(step, (stated_s, stated_s * 1e3, stated_s / 1e3)) or stated_s
        if unit_s != stated_s:
            self.warn(f"The timestamps were read as steps of {unit_s * 1e6:g} µs, which gives a mains frequency.")
        return unit_s

    def _unwrap_stamps(self) -> None:
        """32-bit microseconds wrap after 71 minutes, and a negative stamp reads as one about to wrap."""
        stamps = self._probes.taken[0].stamps
        if self._probes.whole and stamps is not None and (np.diff(stamps) < -STAMP_WRAP / 2).any():
            stamps[1:] = stamps[0] + np.cumsum(stamp_steps(stamps))

    def _pieces(self, indices: Sequence[int], start_s: float) -> Iterator[Piece]:
        if self._clock is None:
            return super()._pieces(indices, start_s)
        row, position = (0, self._rows.begin) if self._probes.whole else self._seek(self._clock, start_s)
        return self._clock.pieces(self._probes.chunks(indices, position), row)

    def _seek(self, clock: TableClock, start_s: float) -> tuple[int, int]:
        """Jump to a time, unless a gap comes before it: then only reading from the start keeps time true."""
        row = clock.row_at(start_s)
        if isinstance(self._rows, BinaryRows):
            row, position = self._rows.find_row(row)
        else:
            origin = _first_number(self._probes.taken[0])
            position = self._probes.last_before(lambda chunk: _first_number(chunk) - origin < row)
            row = int(np.nan_to_num(_first_number(self._rows.read(position, 1 << 10, ())) - origin))
        on_time = row > 0 and clock.is_on_time(row, self._rows.read(position, 1 << 10, ()))
        return (row, position) if on_time else (0, self._rows.begin)


def _first_number(chunk: Chunk) -> float:
    return float(chunk.numbers[0]) if chunk.numbers is not None and len(chunk.numbers) else np.nan

"""WAV files of integers or floats. A sample is a fraction of full scale, which only --scale can name."""

import struct
from pathlib import Path

import numpy as np

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.frames import FrameRows
from pqhost.inputs.recordings.model import ChannelInfo, ReadOptions
from pqhost.inputs.recordings.rows import Survey
from pqhost.inputs.recordings.stamped import StampedRecording

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MOST_CHUNKS = 1000
_GIVE_FULL_SCALE = "Give the value of its full scale, as in --scale {0}=400V or --scale {0}=20A"
_UNKNOWN_SIZES = (0, 0xFFFFFFFF, 0x7FFFFFFF)  # RF64, or a recorder that never came back to fill it in


class WavRecording(StampedRecording):
    format = "WAV"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__([path], options)
        form, self._start, size = self._find_chunks()
        code, count, rate_hz, _, self._frame_bytes = struct.unpack_from("<HHIIH", form)
        if code == _EXTENSIBLE and len(form) >= 26:
            (code,) = struct.unpack_from("<H", form, 24)
        self._check_channel_count(count)
        self._count, self._floats = count, code == _FLOAT
        self._width, spare = divmod(self._frame_bytes, count)
        if spare or not rate_hz or self._width not in {_INTEGER: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()):
            raise InputError(f"{path} is compressed or damaged. Save it as uncompressed PCM or float WAV.")
        present = path.stat().st_size - self._start
        if size not in _UNKNOWN_SIZES and size > present:
            if not options.allow_truncated:
                raise InputError(
                    f"{path} is truncated: {present} of {size} bytes are there. "
                    "Copy it again, or give --allow-truncated."
                )
            self.warn("The file is truncated; read what is there.")
        frames = (present if size in _UNKNOWN_SIZES else min(size, present)) // self._frame_bytes
        self._rows = FrameRows(frames, count, self._fetch)
        self._survey = Survey(self._rows)
        self._set_time(None, rate_hz)
        full = 1.0 if self._floats else 2.0 ** (8 * self._width - 1)
        low, high = (None, None) if self._floats else (-full, full - 1)
        self._unscaled = dict.fromkeys(range(count), _GIVE_FULL_SCALE)
        self._set_channels([ChannelInfo("", "", scale=1 / full, clip_low=low, clip_high=high)] * count)

    def _find_chunks(self) -> tuple[bytes, int, int]:
        form = b""
        with self.paths[0].open("rb") as file:
            head = file.read(12)
            for _ in range(_MOST_CHUNKS if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE" else 0):
                if len(head := file.read(8)) < 8:
                    break
                start, (size,) = file.tell(), struct.unpack("<I", head[4:])
                if head[:4] == b"data" and len(form) >= 16:
                    return form, start, size
                if head[:4] == b"fmt ":
                    form = file.read(min(size, 40))
                file.seek(start + size + size % 2)
        raise InputError(f"{self._name} is not a whole little-endian WAV file. Copy or export it again.")

    def _fetch(self, first: int, count: int) -> np.ndarray:
        data = np.fromfile(
            self.paths[0], np.uint8, count * self._frame_bytes, offset=self._start + first * self._frame_bytes
        )
        if self._width == 1:
            values = data.astype(np.int16) - 128
        elif self._width == 3:
            values = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4") >> 8
        else:
            values = data.view(f"<{'f' if self._floats else 'i'}{self._width}")
        return values.reshape(-1, self._count)

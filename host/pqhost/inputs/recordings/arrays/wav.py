"""WAV files of integers or floats. A sample is a fraction of full scale, which only --scale can name."""

import io
import re
from pathlib import Path

import numpy as np
import soundfile

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.frames import FrameRows
from pqhost.inputs.recordings.model import ChannelInfo, ReadOptions
from pqhost.inputs.recordings.rows import Probes
from pqhost.inputs.recordings.stamped import StampedRecording

_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_GIVE_FULL_SCALE = "Give the value of its full scale, as in --scale {0}=400V or --scale {0}=20A"
# A recorder that cannot come back to fill the size in writes about the largest that fits, signed or not.
_UNKNOWN_SIZES = (range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 0x100000000))
_TRAILER = re.compile(rb"\0?(?:ID3|TAG|[\w ]{4}...\0)", re.DOTALL)  # a tag, or a further chunk of under 16 MiB


class WavRecording(StampedRecording):
    format = "WAV"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__([path], options)
        try:
            with path.open("rb") as file, soundfile.SoundFile(file) as sound:
                self._sound, self._start = sound, file.tell()
                self._frame_bytes = _BYTES[sound.subtype] * sound.channels
                self._order = "BIG" if sound.endian == "BIG" else "LITTLE"
                self._subtype, log = sound.subtype, sound.extra_info
                file.seek(self._start + sound.frames * self._frame_bytes)
                after = file.read(64)
        except (soundfile.SoundFileError, KeyError) as error:
            raise InputError(f"{path} is compressed or damaged. Save it as uncompressed PCM or float WAV.") from error
        cut = re.search(r"data : (\d+) \(should be (\d+)\)", log)
        if cut and not any(int(cut[1]) in sizes for sizes in _UNKNOWN_SIZES):
            if not options.allow_truncated:
                raise InputError(
                    f"{path} is truncated: {cut[2]} of {cut[1]} bytes are there. "
                    "Copy it again, or give --allow-truncated."
                )
            self.warn("The file is truncated; read what is there.")
        frames = sound.frames
        if len(after) == 64 and not _TRAILER.match(after) and (not frames or any(after)):
            frames = (path.stat().st_size - self._start) // self._frame_bytes
            self.warn(f"The header was never completed: it declares {sound.frames} samples, and {frames} were read.")
        self._bits = 8 * _BYTES[self._subtype] if self._subtype.startswith("PCM") else 0
        self._rows = FrameRows(frames, sound.channels, self._fetch)
        self._probes = Probes(self._rows)
        self._set_time(None, sound.samplerate)
        full = 2.0 ** (self._bits - 1) if self._bits else 1.0
        low, high = (-full, full - 1) if self._bits else (None, None)
        self._unscaled = dict.fromkeys(range(sound.channels), _GIVE_FULL_SCALE)
        self._set_channels([ChannelInfo("", "", scale=1 / full, clip_low=low, clip_high=high)] * sound.channels)

    def _fetch(self, first: int, count: int) -> np.ndarray:
        """The counts as stored. The library gives integers at the top of a word."""
        word_bits = 16 if self._bits <= 16 else 32
        kind = f"int{word_bits}" if self._bits else "float64"
        stored = np.fromfile(
            self.paths[0], np.uint8, count * self._frame_bytes, offset=self._start + first * self._frame_bytes
        )
        layout = (self._sound.samplerate, self._sound.channels, self._subtype, self._order, "RAW")
        with soundfile.SoundFile(io.BytesIO(stored.tobytes()), "r", *layout) as sound:
            values = sound.read(dtype=kind, always_2d=True)
        return values >> (word_bits - self._bits) if self._bits else values

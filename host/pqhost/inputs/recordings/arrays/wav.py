"""WAV files of integers or floats. A sample is a fraction of full scale, which only --scale can name."""

import re
from pathlib import Path

import numpy as np
import soundfile

from pqhost.base.errors import InputError
from pqhost.inputs.recordings.frames import FrameRows
from pqhost.inputs.recordings.model import ChannelInfo, ReadOptions
from pqhost.inputs.recordings.rows import Probes
from pqhost.inputs.recordings.stamped import StampedRecording

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 0, "DOUBLE": 0}
_GIVE_FULL_SCALE = "Give the value of its full scale, as in --scale {0}=400V or --scale {0}=20A"
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF)  # of a recorder that never came back to fill it in


class WavRecording(StampedRecording):
    format = "WAV"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__([path], options)
        try:
            info = soundfile.info(path)
            self._bits = _BITS[info.subtype]
        except (soundfile.SoundFileError, KeyError) as error:
            raise InputError(f"{path} is compressed or damaged. Save it as uncompressed PCM or float WAV.") from error
        cut = re.search(r"data : (\d+) \(should be (\d+)\)", info.extra_info)
        if cut and int(cut[1]) not in _UNKNOWN_SIZES:
            if not options.allow_truncated:
                raise InputError(
                    f"{path} is truncated: {cut[2]} of {cut[1]} bytes are there. "
                    "Copy it again, or give --allow-truncated."
                )
            self.warn("The file is truncated; read what is there.")
        self._rows = FrameRows(info.frames, info.channels, self._fetch)
        self._probes = Probes(self._rows)
        self._set_time(None, info.samplerate)
        full = 2.0 ** (self._bits - 1) if self._bits else 1.0
        low, high = (-full, full - 1) if self._bits else (None, None)
        self._unscaled = dict.fromkeys(range(info.channels), _GIVE_FULL_SCALE)
        self._set_channels([ChannelInfo("", "", scale=1 / full, clip_low=low, clip_high=high)] * info.channels)

    def _fetch(self, first: int, count: int) -> np.ndarray:
        """The counts as stored. The library gives integers at the top of a word."""
        word_bits = 16 if self._bits <= 16 else 32
        kind = f"int{word_bits}" if self._bits else "float64"
        values = soundfile.read(self.paths[0], count, first, dtype=kind, always_2d=True)[0]
        return values >> (word_bits - self._bits) if self._bits else values

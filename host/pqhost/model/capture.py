"""A short run of samples, for a picture."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Capture(NamedTuple):
    times_s: np.ndarray
    samples: dict[str, np.ndarray]  # by channel, in V or A; NaN where samples were lost


# From a start and an end, in seconds from a recording's first sample.
SampleReader = Callable[[float, float], Capture]

"""How the engine hands a result to whoever draws it, without knowing the views."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from pqhost.model.capture import SampleReader
from pqhost.model.result import Result

Lines = dict[str, tuple[np.ndarray, np.ndarray]]  # by channel: times in s, and rms values


class Picture(Protocol):
    """`inputs` are the files that were read, which the picture must not overwrite."""

    @property
    def path(self) -> Path: ...

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse, before any work is done, a picture that could not be written."""

    def draw(
        self, result: Result, inputs: Sequence[Path], trace: Lines | None = None, read: SampleReader | None = None
    ) -> None: ...

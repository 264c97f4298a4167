"""The picture that --plot draws of a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from pqhost.engine.picture import Lines
from pqhost.model.result import Result
from pqhost.views.plots import check_plot, plot_result


@dataclass(frozen=True)
class ResultPicture:
    path: Path

    def check(self, inputs: Sequence[Path]) -> None:
        check_plot(self.path, inputs)

    def draw(self, result: Result, inputs: Sequence[Path], trace: Lines | None = None) -> None:
        plot_result(result, self.path, inputs, trace=trace)


def picture_at(path: str | PathLike[str] | None) -> ResultPicture | None:
    return None if path is None else ResultPicture(Path(path))

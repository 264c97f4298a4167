"""The picture that --plot draws of a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.engine.picture import Lines
from pqhost.model.capture import SampleReader
from pqhost.model.result import Result
from pqhost.views.plots import PLOTS, check_plot, plot_result
from pqhost.views.signals import chosen_plots


@dataclass(frozen=True)
class ResultPicture:
    path: Path
    plots: Sequence[str] | None = None

    def check(self, inputs: Sequence[Path]) -> None:
        check_plot(self.path, inputs)

    def draw(
        self, result: Result, inputs: Sequence[Path], trace: Lines | None = None, read: SampleReader | None = None
    ) -> None:
        plot_result(result, self.path, inputs, trace=trace, read=read, plots=self.plots)


def picture_at(path: str | PathLike[str] | None, plots: str | Sequence[str] | None = None) -> ResultPicture | None:
    if path is None and plots is not None:
        raise InputError("--plots chooses what --plot draws. Name the picture too, as in --plot bus.png.")
    return None if path is None else ResultPicture(Path(path), chosen_plots(plots, PLOTS))

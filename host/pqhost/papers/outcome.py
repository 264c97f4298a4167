"""What an experiment hands back."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from pqedge.shapes import Admittance
from pqhost.model.methods import PaperRow

Lines = dict[str, np.ndarray]  # by method


class Shortfall(NamedTuple):
    """A known miss. It is shown as a miss, and it fails the command too if the figure grows past `worst`."""

    reason: str
    worst: float


class Series(TypedDict, total=False):
    """What the figures draw. Each key names a figure."""

    running: Lines  # R, X and |E| after each sample
    emission: Lines
    matrices: Admittance
    predictions: Lines
    tracking: Lines
    thdi: Lines
    screening: tuple[np.ndarray, np.ndarray, np.ndarray]  # U and I, and the samples kept for Zs and for Zc
    methods: Lines
    clusters: tuple[np.ndarray, np.ndarray, Lines]  # the points, their reachability, and each method's labels
    sweep: tuple[list[float], Lines, Lines]  # the background ratios, and the errors of Z and of a share


@dataclass
class Report:
    """One paper's rows, and the series that its figures draw."""

    paper: str
    rows: list[PaperRow] = field(default_factory=list)
    series: Series = field(default_factory=Series)

    def add(
        self,
        case: str,
        published: float | None,
        ours: ArrayLike,
        target: float | None = None,
        known: Shortfall | None = None,
    ) -> None:
        """Lower is better. A figure that could not be had is None, and is worse than any other.

        A baseline has no target.
        """
        value = float(np.nan_to_num(ours, nan=np.inf, posinf=np.inf))
        met = None if target is None else value <= target
        self.rows.append(
            {
                "paper": self.paper,
                "case": case,
                "published": published,
                "ours": value if np.isfinite(value) else None,
                "target": target,
                "met": met,
                "worse_than_published": None if published is None else value > published,
                "shortfall": known.reason if known and not met and value <= known.worst else None,
            }
        )


def error_pct(estimate: ArrayLike, truth: ArrayLike) -> np.ndarray:
    return 100 * abs(np.asarray(estimate) / np.asarray(truth) - 1)


def p95(values: ArrayLike) -> float:
    """NaN if any run gave no value, so that a refusal cannot pass for a small error."""
    return float(np.percentile(np.asarray(values), 95))


def noisy(values: np.ndarray, level: float, normal_re: np.ndarray, normal_im: np.ndarray) -> np.ndarray:
    """`values` with complex noise whose rms is `level` times their mean magnitude along the last axis."""
    return values + level * abs(values).mean(axis=-1, keepdims=True) * (normal_re + 1j * normal_im) / np.sqrt(2)

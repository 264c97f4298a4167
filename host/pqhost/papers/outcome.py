"""What an experiment hands back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Report:
    """One paper's rows, and the series that its figures draw."""

    paper: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    series: dict[str, Any] = field(default_factory=dict)

    def add(self, case: str, published: float | None, ours: Any, target: float | None = None) -> None:
        """Lower is better. A baseline has no target; a figure that could not be had is None, and misses its target."""
        value = float(ours) if np.isfinite(ours) else None
        met = None if target is None else value is not None and value <= target
        row = {"paper": self.paper, "case": case, "published": published, "ours": value, "target": target, "met": met}
        self.rows.append(row)


def error_pct(estimate: Any, truth: Any) -> np.ndarray:
    return 100 * abs(np.asarray(estimate) / truth - 1)


def p95(values: Any) -> float:
    """NaN if any run gave no value, so that a refusal cannot pass for a small error."""
    return float(np.percentile(values, 95))


def noisy(values: np.ndarray, level: float, normal_re: np.ndarray, normal_im: np.ndarray) -> np.ndarray:
    """`values` with complex noise whose rms is `level` times their mean magnitude along the last axis."""
    return values + level * abs(values).mean(axis=-1, keepdims=True) * (normal_re + 1j * normal_im) / np.sqrt(2)

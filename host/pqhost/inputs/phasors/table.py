"""Phasor tables: harmonic magnitudes and angles over time, as monitors export them."""

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from pqhost.base.output import csv_text, replacing
from pqhost.inputs.phasors.roles import roles_of
from pqhost.model.result import Measurement


@dataclass
class PhasorTable:
    times_s: np.ndarray  # rising and distinct; from the first row where the file gives dates
    channels: list[str]
    orders: list[int]  # rising
    rms: np.ndarray  # [time, channel, order] in V or A; NaN where absent
    angle_deg: np.ndarray  # likewise
    warnings: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)  # per channel: "V", "A" or "", if the table was read from a file
    start_utc: datetime | None = None
    roles: dict[str, str] = field(default_factory=dict)  # by channel, if `replay --export` wrote the table


class PhasorTableWriter:
    """Streams a long table. A context manager: the file appears only if the block completes."""

    def __init__(self, path: Path, config: Measurement, inputs: Iterable[Path] = ()) -> None:
        self._path, self._inputs = Path(path), list(inputs)
        roles = roles_of(config)
        self._channels = [
            (csv_text(each["name"]), each["unit"], roles.get(each["name"], "")) for each in config["channels"]
        ]

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            partial = stack.enter_context(replacing(self._path, self._inputs))
            file = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
            self._writer = csv.writer(file, lineterminator="\n")
            self._writer.writerow(("time_s", "channel", "order", "rms", "angle_deg", "unit", "wired_as"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.__exit__(*error)  # type: ignore[arg-type]

    def add(self, time_s: float, rms: np.ndarray, angle_deg: np.ndarray) -> None:
        """One instant. The arrays are [channel, order], from order 1. Only that order's row repeats the wiring."""
        time = f"{time_s:.6f}"
        for (name, unit, role), magnitudes, angles in zip(
            self._channels, rms.tolist(), angle_deg.tolist(), strict=True
        ):
            self._writer.writerows(
                (time, name, order, f"{magnitude:.9g}", f"{angle:.6f}", unit, role if order == 1 else "")
                for order, (magnitude, angle) in enumerate(zip(magnitudes, angles, strict=True), 1)
            )

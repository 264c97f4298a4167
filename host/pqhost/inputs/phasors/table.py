"""Phasor tables: harmonic magnitudes and angles over time, as monitors export them."""

import csv
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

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


@contextmanager
def writing_table(
    path: Path, config: Measurement, inputs: Iterable[Path] = ()
) -> Iterator[Callable[[float, np.ndarray], None]]:
    """Streams a long table, by a function of a time and its phasors as [channel, order]. It appears when complete."""
    roles = roles_of(config)

    def add(time_s: float, phasors: np.ndarray) -> None:
        time, sizes, angles_deg = f"{time_s:.6f}", np.abs(phasors).tolist(), np.angle(phasors, deg=True).tolist()
        for channel, *by_order in zip(config["channels"], sizes, angles_deg, strict=True):
            name, role = csv_text(channel["name"]), roles.get(channel["name"], "")
            writer.writerows(
                (time, name, order, f"{size:.9g}", f"{angle_deg:.6f}", channel["unit"], role if order == 1 else "")
                for order, (size, angle_deg) in enumerate(zip(*by_order, strict=True), 1)
            )

    with replacing(path, list(inputs)) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("time_s", "channel", "order", "rms", "angle_deg", "unit", "wired_as"))
        yield add

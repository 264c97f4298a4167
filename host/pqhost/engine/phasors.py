"""From a table's magnitudes and angles to phasors in the firmware's rows and against its angle reference."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pqedge.config import Config
from pqhost.base.errors import InputError
from pqhost.engine.regression import centred, slope
from pqhost.inputs.phasors.table import PhasorTable

# If a voltage's angle is blank more often than this, its order goes without angles; otherwise without those rows.
_MOST_BLANK = 0.1
# The `_spread` of angles that move by 10° rms. A reference that the fundamental does not give moves them by more.
_STEADY_SPREAD = 0.015


def listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


@dataclass
class Phasors:
    config: Config
    times_s: np.ndarray
    orders: list[int]
    values: np.ndarray  # complex [time, Config's row, order]; NaN where unknown
    referenced: np.ndarray  # [phase, order]: whether angles hold from row to row. If not, the voltage is real
    warnings: list[str]

    def complete(self) -> np.ndarray:
        """[time, phase, order]: whether the voltage and all currents are known."""
        known = np.isfinite(self.values)
        return np.stack([known[:, phase_rows(self.config, phase)].all(axis=1) for phase in self.phases], axis=1)

    @property
    def phases(self) -> range:
        return range(len(self.config.phase_names))

    @property
    def parties(self) -> list[str]:
        return self.config.feeder_names + ["unmetered"] * bool(self.config.incomer_rows) + ["utility"]

    def bus(self, phase: int, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The voltage, and a column of current for each party but the utility."""
        values = self.values[:, :, self.orders.index(order)][:, phase_rows(self.config, phase)]
        if self.config.incomer_rows:
            values[:, -1] -= values[:, 1:-1].sum(axis=1)
        return values[:, 0], values[:, 1:]


def phase_rows(config: Config, phase: int) -> list[int]:
    """The rows of one phase: its voltage, its feeders and its incomer."""
    groups = [config.voltage_rows, *config.feeder_rows, config.incomer_rows]
    return [rows[phase] for rows in groups if rows]


def from_table(table: PhasorTable, config: Config) -> Phasors:
    """The table's values are taken as primary: of the Config, only the wiring applies."""
    columns = [table.channels.index(name) for name in config.channel_names]
    # A table may fill much of the memory, so this copies as little of it as it can.
    rms = table.rms if table.channels == config.channel_names else table.rms[:, columns]
    values = np.empty((len(rms), config.row_count, len(table.orders)), complex)
    angle_rad = values.imag[:, : len(columns)]
    for row, column in enumerate(columns):
        angle_rad[:, row] = np.radians(table.angle_deg[:, column])
    angle_rad[rms == 0] = 0
    referenced = np.ones((len(config.phase_names), len(table.orders)), bool)
    if config.line_to_line:
        _check_line_angles(angle_rad[:, config.voltage_channels], table.orders)
    else:
        for phase in range(len(referenced)):
            referenced[phase] = _settle_blank_angles(rms, angle_rad, phase_rows(config, phase), table.orders)
    for column in range(len(table.orders)):
        values[:, : len(columns), column] = rms[:, :, column] * np.exp(1j * angle_rad[:, :, column])
    if config.line_to_line:
        _orient_line_voltages(values, config, table.orders)
    for row, terms in enumerate(config.derived, len(columns)):
        values[:, row] = sum(weight * values[:, source] for source, weight in terms)

    phasors = Phasors(config, table.times_s, list(table.orders), values, referenced, [])
    turned_rad = _turn_to_fundamental(phasors)
    if _reference_wanders(phasors, turned_rad):
        phasors.referenced[:, np.array(phasors.orders) > 1] = False
        phasors.warnings.append(
            "The harmonic voltage and current turn together from row to row, so their angles have no steady "
            "reference. Only the differences between them are used."
        )
    for phase, column in zip(*np.nonzero(~phasors.referenced), strict=True):
        rows = phase_rows(config, phase)
        values[:, rows, column] *= np.exp(-1j * np.angle(values[:, rows[:1], column]))
    return phasors


def _settle_blank_angles(rms: np.ndarray, angle_rad: np.ndarray, rows: list[int], orders: list[int]) -> list[bool]:
    """Which orders of a phase have voltage angles. In the others, blanks become the zero that the currents refer to."""
    # Some monitors write 0 for the angles that they do not have. No measured angle stands so still.
    sizes, stated = (values[:, rows[0], np.array(orders) > 1] for values in (rms, angle_rad))
    placeholders = not np.nan_to_num(stated[sizes > 0]).any() and bool((abs(np.diff(sizes, axis=0)) > 0).any())
    referenced = []
    for column, order in enumerate(orders):
        size, angles = rms[:, rows[0], column], angle_rad[:, rows[0], column]
        given = angles[(size > 0) & np.isfinite(angles)]
        blank = len(given) < (1 - _MOST_BLANK) * np.count_nonzero(size > 0)
        referenced.append(not (blank or (placeholders and order > 1)))
        if not referenced[-1]:
            angles[np.isnan(angles)] = 0
    return referenced


def _check_line_angles(angle_rad: np.ndarray, orders: list[int]) -> None:
    between = np.cos(angle_rad[:, 0] - angle_rad[:, 1])
    apart = (between < 0.999).any(axis=0)
    if len(angle_rad) and not (apart[0] if orders[0] == 1 else apart.any()):
        raise InputError(
            "Line-to-line voltages can be turned into phase voltages only with angles against one common reference, "
            "and this table's are blank or all alike. Export the voltages' angles, or phase-to-neutral voltages."
        )


def _orient_line_voltages(values: np.ndarray, config: Config, orders: list[int]) -> None:
    """Invert a voltage that the wiring has the other way round, such as U_ac, unless the table has done so already."""
    scales = {row: config.channels[row].scale for row in config.voltage_channels}
    upright = max(scales, key=scales.__getitem__)
    for row in (row for row, scale in scales.items() if scale < 0 < scales[upright]):
        # Line voltages that run AB, BC, CA lie 120° apart, and an inverted one 60° from the others.
        if orders[0] > 1 or np.nansum((values[:, row, 0] * values[:, upright, 0].conj()).real) > 0:
            values[:, row] *= -1


def _turn_to_fundamental(phasors: Phasors) -> np.ndarray | None:
    """Turn order h by −h times the angle of the first voltage's fundamental, as the firmware does, and return that."""
    if phasors.orders[0] > 1 or not phasors.referenced[0, 0]:
        return None
    angle_rad = np.angle(phasors.values[:, phasors.config.voltage_rows[0], 0])
    known = angle_rad[np.isfinite(angle_rad)]
    if len(known) and np.ptp(known) < 1e-6:  # a fixed angle holds in the rows that lack it too
        angle_rad = np.full_like(angle_rad, known[0])
    elif 2 * len(known) <= len(angle_rad):
        return None
    for column, order in enumerate(phasors.orders):
        phasors.values[:, :, column] *= np.exp(-1j * order * angle_rad)[:, None]
    return angle_rad


def _spread(angles: np.ndarray) -> float:
    return 1 - abs(np.exp(1j * angles).mean())


def _reference_wanders(phasors: Phasors, turned_rad: np.ndarray | None) -> bool:
    """Whether U and I share a rotation at the strongest harmonic. Least squares would then return −U/I, coherently."""
    candidates = [order for order, known in zip(phasors.orders, phasors.referenced[0], strict=True) if known]
    sizes = {order: np.nansum(abs(phasors.bus(0, order)[0])) for order in candidates if order > 1}
    if not sizes:
        return False
    strongest = max(sizes, key=sizes.__getitem__)
    voltage, currents = phasors.bus(0, strongest)
    current = currents.sum(axis=1)
    usable = abs(voltage * current) > 0
    voltage, current = voltage[usable], current[usable]
    if len(voltage) < 3:
        return False
    # A load that drives the voltage turns it too. That is all there is to it if the angles keep to the fundamental's.
    if turned_rad is not None:
        as_given = _spread(np.angle(voltage) + strongest * turned_rad[usable])
        if _spread(np.angle(voltage)) <= min(1.01 * as_given, _STEADY_SPREAD):
            return False
    together = _spread(np.angle(voltage / current)) < 0.5 * min(_spread(np.angle(voltage)), _spread(np.angle(current)))
    about_line = np.linalg.norm(centred(voltage) - slope(current, voltage) * centred(current))
    about_origin = np.linalg.norm(voltage - current * np.vdot(current, voltage) / np.vdot(current, current))
    # With a steady background the line misses the origin; with none, U is proportional to I, and all is well.
    clean_supply = about_origin < 0.1 * np.linalg.norm(centred(abs(voltage)))
    return bool(together and about_line > 0.3 * about_origin and not clean_supply)

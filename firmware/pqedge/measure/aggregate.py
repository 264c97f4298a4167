"""Standard values over one 10/12-cycle window or many. Only what adds up is kept; the rest is derived when read."""

import math

from pqedge import kernels
from pqedge.arrays import Array, np, zeros
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.kernels.sizes import GREATER, LESSER
from pqedge.measure.sums import carve, feeder_pairs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

UNKNOWN = -1.0  # a flicker value in an array
# EN 50160's bands for 10 s frequencies, as departures from the nominal.
FREQUENCY_BANDS = (
    ("within_1_pct", -0.01, 0.01),
    ("within_2_pct", -0.02, 0.02),
    ("within_minus6_plus4_pct", -0.06, 0.04),
    ("within_15_pct", -0.15, 0.15),
)


def known(values: Array) -> "list[float | None]":
    return [None if value == UNKNOWN else value for value in values.tolist()]


def three_phase_groups(config: Config) -> "list[list[int]]":
    """The rows of the voltages, and then of each feeder; none unless there are three phases."""
    return [config.voltage_rows] + config.feeder_rows if len(config.voltage_rows) == 3 else []


def window_pairs(config: Config) -> "list[tuple[int, int]]":
    """The feeders' pairs, then those between the phases of each group, which give line voltages and the neutral."""
    return feeder_pairs(config) + [(rows[at - 1], rows[at]) for rows in three_phase_groups(config) for at in range(3)]


class Aggregate:
    """Sums over `windows` windows, so a mean is a sum over that count.

    subgroup_squares, interharmonic_squares   a row per signal or voltage channel, a column per order
    mean_squares                              row 0: the whole signal; row 1: its fundamental. A column per signal
    powers                                    rows P, P1 and Q1, a column per pair
    sequences                                 a row per group: positive², negative², zero², P1+, Q1+
    energy_wh                                 a row per feeder: imported, exported
    departures_hz                             of the locked windows' frequencies from the nominal
    short_over_limit                          a row per channel: counts of 3 s values; column 0 is for THD or TDD

    Values that last are kept in arrays, since a float of its own would cut a board's free heap in two.
    """

    @seldom
    def __init__(self, config: Config, count_type: object = None) -> None:
        """Only one that is given a type for them counts the 3 s values that are over their limits."""
        self._nominal_hz = config.nominal_hz
        rows, orders, channels = config.row_count, config.max_order, len(config.channels)
        (
            self._flat,
            self.subgroup_squares,
            self.interharmonic_squares,
            self.mean_squares,
            self.powers,
            self.sequences,
            self.energy_wh,
            self.departures_hz,
        ) = carve(
            [
                (rows, orders),
                (len(config.voltage_channels), orders) if config.interharmonics else (1, 1),
                (2, rows),
                (3, max(1, len(window_pairs(config)))),
                (len(three_phase_groups(config)), 5),
                (len(config.feeder_rows), 2),
                (1, 1),
            ]
        )
        self.short_over_limit: Array = count_type and np.zeros((channels, orders), dtype=count_type)
        self.lowest_squares, self.highest_squares, self._range_hz = zeros(rows), zeros(rows), zeros(2)
        # A row for each voltage, as in Flickermeter: an interval's Pst and highest Pinst, and the Plt of two hours that
        # end here. A 150/180-cycle value has the latest Pst and Plt.
        self.flicker = zeros((len(config.voltage_channels), 3))
        self._part: Aggregate | None = None
        self.band_counts = [0] * len(FREQUENCY_BANDS)
        self._clear = kernels.Program(kernels.clear(self._flat))
        self.clear()

    def clear(self) -> None:
        self._clear.run()
        if self.short_over_limit is not None:
            self.short_over_limit[:] = 0
        self.start_ms = self.end_ms = 0
        self.windows = self.flagged_windows = self.flags = 0
        self.locked_windows = self.short_values = self.frequency_count = 0
        self.limited_channels: Sequence[int] = ()  # those that short_over_limit counts for
        self.flicker[:] = UNKNOWN

    @seldom
    def prepare(self, part: "Aggregate") -> None:
        """Get ready to add this one, again and again."""
        lowest, highest = self.lowest_squares, self.highest_squares
        steps = kernels.combine(lowest, lowest, part.lowest_squares, LESSER)
        steps += kernels.combine(highest, highest, part.highest_squares, GREATER)
        self._part, self._add = part, kernels.Program(steps + kernels.add_scaled(self._flat, part._flat, 1))

    def add(self, part: "Aggregate") -> None:
        if part is not self._part:
            self.prepare(part)
        if not self.windows:
            self.start_ms = part.start_ms
            self.lowest_squares[:], self.highest_squares[:] = part.lowest_squares, part.highest_squares
        self._add.run()
        self.end_ms = part.end_ms
        self.windows += part.windows
        self.flagged_windows += part.flagged_windows
        self.flags |= part.flags
        self.locked_windows += part.locked_windows
        if part.short_values and part.short_over_limit is not None:
            self.count_short(part.short_over_limit, part.limited_channels, part.short_values)
        if part.frequency_count:
            self._count_frequencies(part.frequency_count, part._range_hz[0], part._range_hz[1], part.band_counts)

    @seldom
    def snapshot(self) -> "Aggregate":
        """A copy that is only for reading. Its large tables lie in rows, since a board may have no room for a whole."""
        copy = object.__new__(Aggregate)
        for name, value in self.__dict__.items():
            if name in ("subgroup_squares", "short_over_limit") and value is not None:
                setattr(copy, name, [row.copy() for row in value])
            elif name not in ("_flat", "_clear"):
                setattr(copy, name, value.copy() if hasattr(value, "copy") else value)
        return copy

    def count_short(self, over_limit: Array, limited_channels: "Sequence[int]", values: int = 1) -> None:
        self.short_values += values
        self.limited_channels = limited_channels
        self.short_over_limit += over_limit

    def count_frequency(self, frequency_hz: float) -> None:
        departure = frequency_hz / self._nominal_hz - 1
        bands = [int(low <= departure <= high) for _, low, high in FREQUENCY_BANDS]
        self._count_frequencies(1, frequency_hz, frequency_hz, bands)

    def _count_frequencies(self, count: int, lowest_hz: float, highest_hz: float, bands: "list[int]") -> None:
        if self.frequency_count:
            lowest_hz, highest_hz = min(self._range_hz[0], lowest_hz), max(self._range_hz[1], highest_hz)
        self._range_hz[0], self._range_hz[1] = lowest_hz, highest_hz
        for at, added in enumerate(bands):
            self.band_counts[at] = added + (self.band_counts[at] if self.frequency_count else 0)
        self.frequency_count += count

    def frequencies_10s(self) -> "dict[str, float | None]":
        count = self.frequency_count
        lowest_hz, highest_hz = self._range_hz.tolist() if count else (None, None)
        found = {"count": count, "min_hz": lowest_hz, "max_hz": highest_hz}
        for band, within in zip(FREQUENCY_BANDS, self.band_counts):
            found[band[0]] = within if count else 0
        return found

    def frequency_hz(self) -> "float | None":
        return self._nominal_hz + float(self.departures_hz[0, 0]) / self.locked_windows if self.locked_windows else None

    def rms(self, row: int) -> float:
        return math.sqrt(max(0.0, self.mean_squares[0, row]) / self.windows)

    def subgroups(self, row: int) -> Array:
        return np.sqrt(self.subgroup_squares[row] / self.windows)

    def thds_pct(self, row: int, highest_order: int) -> "float | None":
        return distortion_pct(self.subgroup_squares[row][:highest_order])


def distortion_pct(squares: Array) -> "float | None":
    """Total harmonic distortion, from the squares of orders 1 and up."""
    if len(squares) < 2 or squares[0] <= 0:
        return None
    return 100 * math.sqrt(float(np.sum(squares[1:])) / float(squares[0]))

"""Standard values over one 10/12-cycle window or many. Only what adds up is kept; the rest is derived when read."""

import math

from pqedge import kernels
from pqedge.arrays import Array, np
from pqedge.config import Config
from pqedge.measure.sums import carve, feeder_pairs

# EN 50160's bands for 10 s frequencies, as departures from the nominal.
FREQUENCY_BANDS = (
    ("within_1_pct", -0.01, 0.01),
    ("within_2_pct", -0.02, 0.02),
    ("within_minus6_plus4_pct", -0.06, 0.04),
    ("within_15_pct", -0.15, 0.15),
)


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
    short_over_limit                          a row per channel: counts of 3 s values; column 0 is for THD or TDD
    """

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
        ) = carve(
            [
                (rows, orders),
                (len(config.voltage_channels), orders) if config.interharmonics else (1, 1),
                (2, rows),
                (3, max(1, len(window_pairs(config)))),
                (len(three_phase_groups(config)), 5),
                (len(config.feeder_rows), 2),
            ]
        )
        self.short_over_limit: Array = count_type and np.zeros((channels, orders), dtype=count_type)
        self._clear = kernels.Program(kernels.clear(self._flat))
        self.clear()

    def clear(self) -> None:
        self._clear.run()
        if self.short_over_limit is not None:
            self.short_over_limit[:] = 0
        self.start_ms = self.end_ms = 0
        self.windows = self.flagged_windows = self.flags = 0
        self.lowest_squares: Array = None
        self.highest_squares: Array = None
        self.locked_windows = 0
        self.frequency_departures_hz = 0.0
        self.short_values = 0
        # For each voltage: an interval's Pst and highest Pinst, and the Plt of two hours that end here.
        # A 150/180-cycle value has the latest Pst and Plt.
        self.flicker: list[tuple[float | None, float | None]] | None = None
        self.plt: list[float | None] | None = None
        self.limited_channels: list[int] = []  # those that short_over_limit counts for
        self.frequency_count = 0
        self.lowest_hz: float | None = None
        self.highest_hz: float | None = None
        self.band_counts = [0] * len(FREQUENCY_BANDS)

    def add(self, part: "Aggregate") -> None:
        if self.windows:
            self.lowest_squares = np.minimum(self.lowest_squares, part.lowest_squares)
            self.highest_squares = np.maximum(self.highest_squares, part.highest_squares)
        else:
            self.start_ms = part.start_ms
            self.lowest_squares, self.highest_squares = part.lowest_squares.copy(), part.highest_squares.copy()
        self._flat += part._flat
        self.end_ms = part.end_ms
        self.windows += part.windows
        self.flagged_windows += part.flagged_windows
        self.flags |= part.flags
        self.locked_windows += part.locked_windows
        self.frequency_departures_hz += part.frequency_departures_hz
        if part.short_values and part.short_over_limit is not None:
            self.count_short(part.short_over_limit, part.limited_channels, part.short_values)
        if part.lowest_hz and part.highest_hz:
            self._count_frequencies(part.frequency_count, part.lowest_hz, part.highest_hz, part.band_counts)

    def count_short(self, over_limit: Array, limited_channels: "list[int]", values: int = 1) -> None:
        self.short_values += values
        self.limited_channels = limited_channels
        self.short_over_limit += over_limit

    def count_frequency(self, frequency_hz: float) -> None:
        departure = frequency_hz / self._nominal_hz - 1
        bands = [int(low <= departure <= high) for _, low, high in FREQUENCY_BANDS]
        self._count_frequencies(1, frequency_hz, frequency_hz, bands)

    def _count_frequencies(self, count: int, lowest_hz: float, highest_hz: float, bands: "list[int]") -> None:
        self.frequency_count += count
        self.lowest_hz = min(self.lowest_hz or lowest_hz, lowest_hz)
        self.highest_hz = max(self.highest_hz or highest_hz, highest_hz)
        self.band_counts = [own + added for own, added in zip(self.band_counts, bands)]

    def frequency_hz(self) -> "float | None":
        return self._nominal_hz + self.frequency_departures_hz / self.locked_windows if self.locked_windows else None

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

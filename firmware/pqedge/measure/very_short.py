"""Holds 3 s values against the limits of IEEE 519, whose daily percentiles ten-minute means cannot give."""

from pqedge import heap, limits
from pqedge.arrays import Array, floats, np
from pqedge.config import Config
from pqedge.heap import seldom
from pqedge.measure.aggregate import Aggregate


class VeryShortLimits:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._nominal_v = 0.0
        # For each channel that has limits, 1/limit² of each order. A feeder's phases share one row.
        self._weights: dict[int, Array] = {}
        self._channels: list[int] = []
        if config.nominal_v:
            self._look_up(config.nominal_v)

    @seldom
    def _look_up(self, nominal_v: float) -> None:
        """A voltage's limit is a part of its fundamental, and a current's is in A."""
        config = self._config
        bus_v, orders = limits.bus_voltage_v(nominal_v, config.line_to_line), config.max_order
        weights = (100 / limits.VERY_SHORT_VOLTAGE_FACTOR / floats(limits.voltage_limits_pct(bus_v, orders))) ** 2
        self._nominal_v, self._weights = nominal_v, dict.fromkeys(config.voltage_channels, weights)
        demands_a = [il_a or config.il_a for il_a in config.feeder_il_a] + [config.il_a]
        for rows, il_a in zip(config.feeder_rows + [config.incomer_rows or []], demands_a):
            if not (config.isc_a and il_a):
                continue
            limits_pct = limits.current_limits_pct(bus_v, config.isc_a / il_a, config.ieee519_edition, orders)
            if limits_pct:
                weights = (100 / limits.VERY_SHORT_CURRENT_FACTOR / il_a / floats(limits_pct)) ** 2
                self._weights.update({row: weights for row in rows if row < len(config.channels)})
        self._channels = sorted(self._weights)

    def exceeded(self, short: Aggregate, nominal_v: float) -> "tuple[Array, list[int]]":
        """1 where a value is over its limit, with the total in column 0; and the channels that have limits."""
        config = self._config
        if nominal_v != self._nominal_v:
            self._look_up(nominal_v)
        heap.make_room()
        over = np.zeros((len(config.channels), config.max_order), dtype=np.uint8)
        for channel, weights in self._weights.items():
            parts = short.subgroup_squares[channel].copy()
            base = float(parts[0]) if channel in config.voltage_channels else short.windows
            parts[0] = 0.0
            parts[0] = np.sum(parts)
            parts *= weights
            over[channel] = parts > base
        return over, self._channels

"""Holds 3 s values against the limits of IEEE 519, whose daily percentiles ten-minute means cannot give."""

from pqedge import limits
from pqedge.arrays import Array, floats, np, zeros
from pqedge.config import Config
from pqedge.measure.aggregate import Aggregate


class VeryShortLimits:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._nominal_v = 0.0
        if config.nominal_v:
            self._look_up(config.nominal_v)

    def _look_up(self, nominal_v: float) -> None:
        """The limits' squares: a voltage's as a part of its fundamental's, and a current's in A²."""
        config = self._config
        bus_v, orders = limits.bus_voltage_v(nominal_v, config.line_to_line), config.max_order
        self._nominal_v, self._current = nominal_v, None
        self._voltage = (floats(limits.voltage_limits_pct(bus_v, orders)) * limits.VERY_SHORT_VOLTAGE_FACTOR / 100) ** 2
        if config.isc_a and config.il_a:
            limits_pct = limits.current_limits_pct(bus_v, config.isc_a / config.il_a, config.ieee519_edition, orders)
            if limits_pct:
                self._current = (floats(limits_pct) * (limits.VERY_SHORT_CURRENT_FACTOR * config.il_a / 100)) ** 2
        self._channels = [
            channel
            for channel in config.wired_channels
            if channel in config.voltage_channels or (self._current is not None and channel != config.neutral_row)
        ]

    def exceeded(self, short: Aggregate, nominal_v: float) -> "tuple[Array, list[int]]":
        """1 where a value is over its limit, with the total in column 0; and the channels that have limits."""
        if nominal_v != self._nominal_v:
            self._look_up(nominal_v)
        config = self._config
        over = zeros((len(config.channels), config.max_order))
        for channel in self._channels:
            squares = short.subgroup_squares[channel] / short.windows
            highest = self._voltage * squares[0] if channel in config.voltage_channels else self._current
            squares[0] = 0.0
            squares[0] = np.sum(squares)
            over[channel] = floats(squares > highest)
        return over, self._channels

"""Holds 3 s values against the limits of IEEE 519, whose daily percentiles ten-minute means cannot give."""

from pqedge import limits
from pqedge.arrays import Array, floats, np, zeros
from pqedge.config import Config
from pqedge.measure.aggregate import Aggregate


class VeryShortLimits:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._nominal_v = 0.0
        self._weights = zeros((len(config.channels), config.max_order))
        self._channels: list[int] = []
        if config.nominal_v:
            self._look_up(config.nominal_v)

    def _look_up(self, nominal_v: float) -> None:
        """A weight is 1/limit², with a voltage's limit as a part of its fundamental and a current's in A."""
        config = self._config
        bus_v, orders = limits.bus_voltage_v(nominal_v, config.line_to_line), config.max_order
        voltage_pct, current_pct = limits.voltage_limits_pct(bus_v, orders), None
        if config.isc_a and config.il_a:
            current_pct = limits.current_limits_pct(bus_v, config.isc_a / config.il_a, config.ieee519_edition, orders)
        self._nominal_v, self._channels = nominal_v, []
        for channel in config.wired_channels:
            if channel in config.voltage_channels:
                highest = floats(voltage_pct) * limits.VERY_SHORT_VOLTAGE_FACTOR
            elif current_pct and config.il_a and channel != config.neutral_row:
                highest = floats(current_pct) * (limits.VERY_SHORT_CURRENT_FACTOR * config.il_a)
            else:
                continue
            self._weights[channel] = (100 / highest) ** 2
            self._channels.append(channel)

    def exceeded(self, short: Aggregate, nominal_v: float) -> "tuple[Array, list[int]]":
        """True where a value is over its limit, with the total in column 0; and the channels that have limits."""
        if nominal_v != self._nominal_v:
            self._look_up(nominal_v)
        squares = short.subgroup_squares[: len(self._weights)]
        parts, bases = squares.copy(), floats([[short.windows]] * len(squares))
        parts[:, 0] = 0.0
        parts[:, 0] = np.sum(parts, axis=1)
        parts *= self._weights
        for channel in self._config.voltage_channels:
            bases[channel, 0] = squares[channel, 0]
        return parts > bases, self._channels

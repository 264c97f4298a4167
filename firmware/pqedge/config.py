"""What is measured and how it is wired, checked once. docs/configuration.md lists the fields."""

from pqedge.fields import ConfigError, Fields, check_number
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

MAX_ORDER = 50
MAX_CHANNELS = 256
RESERVED_PARTIES = ("utility", "unmetered")
# Closer to half the sampling rate than this, an order cannot be told from its own image.
_USABLE_BAND = 0.485


def read_response(fields: Fields) -> "list[tuple[float, ...]]":
    """An input's measured response as [frequency in Hz, gain, phase in degrees] points, which is divided out."""
    where = fields.where("response")
    points: list[tuple[float, ...]] = []
    for point in fields.items("response", 0, 64, ()):
        if not isinstance(point, (list, tuple)) or len(point) != 3:
            raise ConfigError("%s must hold [frequency_hz, gain, phase_deg] points" % where)
        frequency_hz = check_number(point[0], where + " frequency", 1, 1e5)
        if points and frequency_hz <= points[-1][0]:
            raise ConfigError("%s must list its frequencies in rising order" % where)
        gain = check_number(point[1], where + " gain", 0.1, 10)
        points.append((frequency_hz, gain, check_number(point[2], where + " phase", -3600, 3600)))
    return points


@seldom
class Channel:
    """One input: value = scale·sample + offset, in primary volts or amperes."""

    # Most inputs keep these defaults, which cost a board nothing while they stand here.
    offset = 0.0
    skew_us = 0.0  # how much later than the frame's time this input is sampled
    clip_low, clip_high = -1e30, 1e30  # samples at or beyond these are clipped. int16 blocks also clip at their rails
    ratio: "str | None" = None  # the sensor's nameplate, from a site file
    sensor_class: "str | None" = None

    def __init__(self, fields: Fields) -> None:
        self.name: str = fields.text("name")
        self.unit: str = fields.choice("unit", ("V", "A"))
        self.scale: float = fields.number("scale", -1e12, 1e12, 1.0)
        if self.scale == 0:
            raise ConfigError("%s is 0; give the volts or amperes of one count" % fields.where("scale"))
        for attribute, given in (
            ("offset", fields.number("offset", -1e12, 1e12, None)),
            ("skew_us", fields.number("skew_us", -2e4, 2e4, None)),
            ("clip_low", fields.number("clip_low", -1e30, 1e30, None)),
            ("clip_high", fields.number("clip_high", -1e30, 1e30, None)),
            ("ratio", fields.text("ratio", None)),
            ("sensor_class", fields.text("class", None)),
        ):
            if given is not None:
                setattr(self, attribute, given)
        if self.clip_low >= self.clip_high:
            raise ConfigError("%s must be below clip_high" % fields.where("clip_low"))
        # The scale and the skew that a site file replaced. Only a host reads them.
        for value in fields.items("plain", 2, 2, ()):
            check_number(value, fields.where("plain"), -1e12, 1e12)
        fields.done()


@seldom
def read_channels(fields: Fields) -> "Iterator[Channel]":
    where = fields.where("channels")
    for index, values in enumerate(fields.items("channels", 1, MAX_CHANNELS)):
        yield Channel(Fields(values, "%s[%d]" % (where, index)))


@seldom
class Config:
    """The measurement's settings.

    Phasors come in rows: one per channel, in order, and then the derived ones (phase voltages from line-to-line
    inputs, a missing third current). `derived` holds each derived row as (channel index, weight) pairs.
    """

    def __init__(self, values: object, path: str = "", channels: "list[Channel] | None" = None) -> None:
        """`channels` are those of `values`, if the caller has read them already."""
        fields = Fields(values, path)
        self.rate_hz: float = fields.number("rate_hz", 200, 1e7)
        self.nominal_hz: int = fields.choice("nominal_hz", (50, 60), 50)
        # As the voltage channels see it: line-to-line on line-to-line inputs. None: taken from the signal.
        self.nominal_v: float | None = fields.number("nominal_v", 1e-3, 2e6, None)
        self._read_channels(fields, channels)
        self._read_wiring(fields)

        carried = max(1, min(MAX_ORDER, int(_USABLE_BAND * self.rate_hz / self.nominal_hz)))
        self.max_order: int = min(carried, fields.integer("max_order", 1, MAX_ORDER, MAX_ORDER))
        self.assess_order: int = min(self.max_order, fields.integer("assess_order", 1, MAX_ORDER, MAX_ORDER))
        self.period_s: float = fields.number("period_s", 1, 1e9, 600)
        self.interval_s: float = fields.number("interval_s", 0.2, 7200, 600)
        self.interharmonics = fields.flag("interharmonics")
        self.flicker_lamp_v: int | None = fields.choice("flicker_lamp_v", (None, 120, 230), None)
        self.response = read_response(fields)
        self._read_site(fields)
        self._read_events(fields.section("events"))
        self._read_admittance(fields.section("admittance"))
        fields.done()

    def _read_channels(self, fields: Fields, channels: "list[Channel] | None") -> None:
        if channels:
            fields.get("channels")  # so that `done` knows the key
        where, self.channels = fields.where("channels"), channels or list(read_channels(fields))
        self.channel_names = [channel.name for channel in self.channels]
        for index, name in enumerate(self.channel_names):
            if self.channel_names.index(name) != index:
                raise ConfigError("%s names %r twice; give each channel its own name" % (where, name))

    def _find(self, name: str, unit: str, where: str) -> int:
        if name not in self.channel_names:
            raise ConfigError("%s names %r, but the channels are %s" % (where, name, self.channel_names))
        index = self.channel_names.index(name)
        if self.channels[index].unit != unit:
            raise ConfigError("%s names %r, whose unit is not %s" % (where, name, unit))
        if index in self.wired_channels:
            raise ConfigError("%s names %r, which is wired already; use each channel once" % (where, name))
        self.wired_channels.append(index)
        return index

    def _derive(self, *terms: "tuple[int, float]") -> int:
        self.derived.append(terms)
        self.row_count += 1
        return self.row_count - 1

    def _read_wiring(self, fields: Fields) -> None:
        self.row_count = len(self.channels)
        self.wired_channels: list[int] = []
        self.derived: list[tuple[tuple[int, float], ...]] = []
        self.line_to_line = fields.choice("connection", ("wye", "line_to_line"), "wye") == "line_to_line"
        self._read_voltages(fields)

        self.feeder_names: list[str] = []
        self.feeder_rows: list[list[int]] = []  # per feeder, a row for each phase
        self.feeder_il_a: list[float | None] = []  # the demand current
        self.feeder_agreed_kva: list[float | None] = []
        self.feeder_generates: list[bool] = []
        for index, values in enumerate(fields.items("feeders", 0, MAX_CHANNELS, ())):
            feeder = Fields(values, "%s[%d]" % (fields.where("feeders"), index))
            name = feeder.text("name")
            if name.lower() in RESERVED_PARTIES or name in self.feeder_names:
                raise ConfigError("%s is %r, which is reserved or taken; rename it" % (feeder.where("name"), name))
            self.feeder_names.append(name)
            self.feeder_rows.append(self._current_rows(feeder.items("channels", 1, 3), feeder.where("channels")))
            self.feeder_il_a.append(feeder.number("il_a", 1e-3, 1e7, None))
            self.feeder_agreed_kva.append(feeder.number("agreed_kva", 1e-3, 1e7, None))
            self.feeder_generates.append(feeder.flag("generates"))
            feeder.done()

        # Positive from the supply into the bus, so it equals the sum of all feeders, metered or not.
        incomer = fields.items("incomer", 1, 3, None)
        self.incomer_rows = self._current_rows(incomer, fields.where("incomer")) if incomer else None
        neutral = fields.text("neutral", None)
        self.neutral_row = self._find(neutral, "A", fields.where("neutral")) if neutral else None
        self.all_feeders_wired = fields.flag("feeders_complete")
        self.feeders_complete = self.all_feeders_wired or incomer is not None
        self.wiring_withholds = fields.flag("wiring_withholds", True)  # False: faults are named, and estimates kept

    def _read_voltages(self, fields: Fields) -> None:
        names = fields.items("voltages", 2 if self.line_to_line else 1, 3)
        self.voltage_channels = [self._find(name, "V", fields.where("voltages")) for name in names]
        # Results for a phase are keyed by the voltage wired in its place: A by U_ab, B by U_bc, C by U_ca.
        self.phase_names: list[str] = list(names)
        self.voltage_rows = self.voltage_channels
        if not self.line_to_line:
            return
        if len(names) == 3:
            ab, bc, ca = self.voltage_channels
            self.voltage_rows = [self._derive((a, 1 / 3), (b, -1 / 3)) for a, b in ((ab, ca), (bc, ab), (ca, bc))]
        else:
            ab, bc = self.voltage_channels
            self.voltage_rows = [self._derive((ab, a / 3), (bc, b / 3)) for a, b in ((2, 1), (-1, 1), (-1, -2))]
            self.phase_names.append("-(%s+%s)" % tuple(names))

    def _current_rows(self, names: "Sequence[str | None]", where: str) -> "list[int]":
        phases = len(self.voltage_rows)
        if self.line_to_line and len(names) == 2:
            names = [names[0], None, names[1]]
        missing = sum(1 for name in names if name is None)
        if len(names) != phases or missing > (1 if self.line_to_line else 0):
            raise ConfigError("%s needs %d current channel(s), one for each voltage" % (where, phases))
        rows = [-1 if name is None else self._find(name, "A", where) for name in names]
        if missing:
            rows[rows.index(-1)] = self._derive(*[(row, -1.0) for row in rows if row >= 0])
        return rows

    def _read_site(self, fields: Fields) -> None:
        impedance = fields.items("short_circuit_ohm", 2, 2, None)  # R and X at the fundamental
        where = fields.where("short_circuit_ohm")
        self.short_circuit_ohm = impedance and tuple(check_number(part, where, 0, 1e6) for part in impedance)
        self.sensor_error_pct: float = fields.number("sensor_error_pct", 0, 50, 0.0)
        self.isc_a: float | None = fields.number("isc_a", 1e-3, 1e7, None)
        self.il_a: float | None = fields.number("il_a", 1e-3, 1e7, None)
        self.ieee519_edition: int = fields.choice("ieee519_edition", (2014, 2022), 2022)

    def _read_events(self, fields: Fields) -> None:
        self.dip_pct: float = fields.number("dip_pct", 21, 99, 90)
        self.swell_pct: float = fields.number("swell_pct", 101, 300, 110)
        self.interruption_pct: float = fields.number("interruption_pct", 1, 20, 5)
        self.hysteresis_pct: float = fields.number("hysteresis_pct", 0, 10, 2)
        self.rvc_pct: float | None = fields.number("rvc_pct", 0.5, 10, None)  # None: no rapid voltage changes
        fields.done()

    def _read_admittance(self, fields: Fields) -> None:
        where = fields.where("orders")
        orders = [int(check_number(order, where, 1, self.max_order)) for order in fields.items("orders", 0, 13, ())]
        self.admittance_orders = sorted(set(orders))
        self.admittance_feeder: str | None = fields.choice("feeder", (None,) + tuple(self.feeder_names), None)
        if orders and not self.feeder_names:
            raise ConfigError("%s needs a feeder; wire one, or remove the orders" % where)
        fields.done()

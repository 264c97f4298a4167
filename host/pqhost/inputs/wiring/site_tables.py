"""A site file's tables: each circuit's channels and terms, and each channel's sensors."""

from pqedge.config import MAX_CHANNELS
from pqedge.fields import ConfigError, Fields
from pqhost.inputs.wiring.model import ChannelChange, FeederTerms, Phases
from pqhost.inputs.wiring.nameplates import class_error_pct, read_ratio

_SENSOR_KEYS = ("ratio", "transducer", "class", "invert")


def choice(fields: Fields, key: str, choices: tuple[str, ...]) -> str | None:
    value = fields.get(key, None)
    chosen = next((choice for choice in choices if choice.lower() == str(value).lower().replace("-", "_")), None)
    if value is not None and chosen is None:
        raise ConfigError(f"{fields.where(key)} is {value!r}; it must be {' or '.join(map(repr, choices))}")
    return chosen


class Sensors:
    """Collects what circuits say of all their channels, and what each channel says for itself, which wins."""

    def __init__(self) -> None:
        self._values: dict[str, dict[str, object]] = {}
        self.terms: dict[str, FeederTerms] = {}

    def circuit(self, value: object, where: str, feeder: str | None = None) -> Phases:
        """Its channels. It is given as just those, or as a table."""
        if not isinstance(value, dict):
            return _phases(value, where)
        fields = Fields(value, where)
        phases = _phases(fields.get("channels"), fields.where("channels"))
        names = [name for name in phases if name]
        shared = {key: given for key in _SENSOR_KEYS if (given := fields.get(key, None)) is not None}
        _change(Fields(shared, where))
        inputs = fields.get("inputs", [None] * len(names))
        inputs = [inputs] if isinstance(inputs, int) else inputs
        if not isinstance(inputs, list) or len(inputs) != len(names):
            raise ConfigError(f"{fields.where('inputs')} must list {len(names)} input(s), one for each channel")
        for name, number in zip(names, inputs, strict=True):
            if shared or number is not None:
                self._values[name] = shared | {"input": number}
        if feeder is not None:
            self.terms[feeder] = FeederTerms(
                fields.number("il_a", 1e-3, 1e7, None),
                fields.number("agreed_kva", 1e-3, 1e7, None),
                fields.flag("generates"),
            )
        fields.done()
        return phases

    def changes(self, channels: list[tuple[str, dict[str, object]]]) -> dict[str, ChannelChange]:
        values = dict(self._values)
        for name, own in channels:
            Fields(own, f"channels.{name}")
            values[name.strip()] = values.get(name.strip(), {}) | own
        return {name: _change(Fields(given, f"channels.{name}")) for name, given in values.items()}


def _phases(value: object, where: str) -> Phases:
    if value is None:
        return ()
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list) and 1 <= len(names) <= 3 and all(isinstance(name, str) for name in names)):
        raise ConfigError(f"{where} must be a channel's name, or a list of up to three")
    return tuple(name.strip() or None for name in names)


def _change(fields: Fields) -> ChannelChange:
    nameplate, transducer = fields.get("ratio", None), fields.get("transducer", None)
    if transducer is not None:
        transducer = read_ratio(transducer, fields.where("transducer"), may_step_up=True).factor
    if isinstance(nameplate, str):
        factor, amperes_to_volts = read_ratio(fields.text("ratio"), fields.where("ratio"))
        if amperes_to_volts and transducer is None:  # a CT with a voltage output is its own transducer
            factor, transducer = 1.0, factor
    else:
        factor, nameplate = fields.number("ratio", 1e-9, 1e9, 1.0), None
    sensor_class = fields.get("class", None)
    if sensor_class is not None:
        sensor_class = str(sensor_class).strip()
        class_error_pct(sensor_class, fields.where("class"))
    change = ChannelChange(
        factor=-factor if fields.flag("invert") else factor,
        unit=choice(fields, "unit", ("V", "A")),
        skew_us=fields.number("skew_us", -2e4, 2e4, 0.0),
        ratio=nameplate and nameplate.strip(),
        transducer=transducer,
        sensor_class=sensor_class,
        input=fields.integer("input", 1, MAX_CHANNELS, None),
    )
    fields.done()
    return change

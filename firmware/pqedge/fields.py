"""Checked reading of JSON settings, with errors that name the field."""

from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Document = dict[str, Any]  # a JSON object, as it is stored or sent

MAX_NAME_CHARS = 128


class ConfigError(ValueError):
    """A setting that cannot be used. The message names the field and what it may hold."""


def check_number(value: "Any", where: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not low <= value <= high:
        raise ConfigError("%s is %r; it must be a number from %g to %g" % (where, value, low, high))
    return value


@seldom
class Fields:
    """One JSON object. A key that is absent or null takes its default; `done` refuses the keys never asked for."""

    def __init__(self, values: "Any", path: str = "") -> None:
        if not isinstance(values, dict):
            raise ConfigError("%s must be an object of named settings" % (path or "the configuration"))
        self._values = values
        self._path = path
        self._asked: list[str] = []

    def where(self, key: str) -> str:
        return self._path + "." + key if self._path else key

    def get(self, key: str, default: "Any" = ...) -> "Any":
        self._asked.append(key)
        value = self._values.get(key)
        if value is None and default is ...:
            raise ConfigError("%s is missing; add it" % self.where(key))
        return default if value is None else value

    def number(self, key: str, low: float, high: float, default: "Any" = ...) -> "Any":
        value = self.get(key, default)
        return None if value is None else check_number(value, self.where(key), low, high)

    def integer(self, key: str, low: int, high: int, default: "Any" = ...) -> "Any":
        value = self.number(key, low, high, default)
        if value is not None and value != int(value):
            raise ConfigError("%s is %r; it must be a whole number" % (self.where(key), value))
        return None if value is None else int(value)

    def choice(self, key: str, allowed: "tuple[Any, ...]", default: "Any" = ...) -> "Any":
        value = self.get(key, default)
        if value not in allowed:
            raise ConfigError("%s is %r; it must be one of %s" % (self.where(key), value, list(allowed)))
        return allowed[allowed.index(value)]

    def flag(self, key: str, default: bool = False) -> bool:
        return self.choice(key, (False, True), default)

    def text(self, key: str, default: "Any" = ...) -> "Any":
        value = self.get(key, default)
        if value is not default and not (isinstance(value, str) and 0 < len(value) <= MAX_NAME_CHARS):
            raise ConfigError("%s must be text of 1 to %d characters" % (self.where(key), MAX_NAME_CHARS))
        return value

    def items(self, key: str, least: int, most: int, default: "Any" = ...) -> "Any":
        value = self.get(key, default)
        if value is not default and not (isinstance(value, (list, tuple)) and least <= len(value) <= most):
            raise ConfigError("%s must be a list of %d to %d items" % (self.where(key), least, most))
        return value

    def section(self, key: str) -> "Fields":
        return Fields(self.get(key, {}), self.where(key))

    def done(self) -> None:
        for key in self._values:
            if key not in self._asked:
                raise ConfigError("%s is not a setting; the settings are %s" % (self.where(key), self._asked))

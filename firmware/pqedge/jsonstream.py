"""Strict JSON in small pieces, so that a large document never has to exist in a board's heap."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

_NOT_FINITE = (json.dumps(float("nan")), json.dumps(float("inf")))  # each runtime spells them in its own way


class Members:
    """An object whose (key, value) pairs are made as they are written. None among them is a pause."""

    def __init__(self, source: "Iterable[tuple[str, object] | None]") -> None:
        self.source = source


class Items:
    """An array whose values are made as they are written."""

    def __init__(self, source: "Iterable[object]") -> None:
        self.source = source


class Text:
    """A value that is written at once. A long list that a board kept over several steps would slow its collector."""

    def __init__(self, value: object) -> None:
        self.json = dumps(value)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and value - value != 0 else value


def dumps(value: object) -> str:
    """JSON in which a number that is not finite is null."""
    text = json.dumps(value, separators=(",", ":"))
    for word in _NOT_FINITE:
        if word in text:
            return json.dumps(_finite(value), separators=(",", ":"))
    return text


def pieces(value: object) -> "Iterator[str]":
    """The JSON of `value`. Members and Items may hold each other, but may not lie inside a plain dict or list."""
    comma = ""
    if isinstance(value, Members):
        yield "{"
        for pair in value.source:
            yield comma + json.dumps(pair[0]) + ":" if pair else ""
            if pair:
                yield from pieces(pair[1])
                comma = ","
        yield "}"
    elif isinstance(value, Items):
        yield "["
        for item in value.source:
            yield comma
            yield from pieces(item)
            comma = ","
        yield "]"
    else:
        yield value.json if isinstance(value, Text) else dumps(value)

"""A site file's [emission] table: what IEC TR 61000-3-6 needs to turn planning levels into customers' limits."""

from dataclasses import dataclass, field

from pqedge.fields import ConfigError, Fields, check_number

ByOrder = dict[int, float]


@dataclass(frozen=True)
class EmissionTerms:
    """Levels and limits are in % of the fundamental. An order that is not listed takes the report's default."""

    capacity_kva: float | None = None
    planning_pct: ByOrder = field(default_factory=dict)  # order 1 stands for the THD
    upstream_pct: ByOrder = field(default_factory=dict)
    transfer: ByOrder = field(default_factory=dict)
    reference_ohm: ByOrder = field(default_factory=dict)
    contracted_pct: dict[str, ByOrder] = field(default_factory=dict)  # by feeder


def read_emission(fields: Fields) -> EmissionTerms:
    contracts = _table(fields.get("contracted_pct", {}), fields.where("contracted_pct"))
    transfer = fields.get("transfer", {})
    if not isinstance(transfer, dict):
        transfer = dict.fromkeys(map(str, range(2, 51)), check_number(transfer, fields.where("transfer"), 0, 10))
    terms = EmissionTerms(
        fields.number("capacity_kva", 1e-3, 1e9, None),
        _by_order(fields.get("planning_pct", {}), fields.where("planning_pct"), 1e-3, 100, with_total=True),
        _by_order(fields.get("upstream_pct", {}), fields.where("upstream_pct"), 0, 100),
        _by_order(transfer, fields.where("transfer"), 0, 10),
        _reference(fields.get("reference_ohm", {}), fields.where("reference_ohm")),
        {
            name.strip(): _by_order(limits, f"{fields.where('contracted_pct')}.{name}", 1e-3, 100)
            for name, limits in contracts.items()
        },
    )
    fields.done()
    return terms


def inductive_ohm(r_ohm: float, x_ohm: float) -> ByOrder:
    """The size of R + j·h·X at each order."""
    return {order: abs(complex(r_ohm, order * x_ohm)) for order in range(2, 51)}


def _reference(value: object, where: str) -> ByOrder:
    if isinstance(value, list) and len(value) == 2:
        return inductive_ohm(
            check_number(value[0], where + "'s R", 0, 1e6), check_number(value[1], where + "'s X", 1e-9, 1e6)
        )
    if not isinstance(value, dict):
        raise ConfigError(f"{where} must be [R, X] at the fundamental, or each order's size, as in {{ 5 = 3.1 }}")
    return _by_order(value, where, 1e-9, 1e6)


def _table(value: object, where: str) -> dict[str, object]:
    if not isinstance(value, dict):
        raise ConfigError(f"{where} must be a table, as in {{ 5 = 1.2, 7 = 0.9 }}")
    return value


def _by_order(value: object, where: str, low: float, high: float, with_total: bool = False) -> ByOrder:
    orders = {str(order): order for order in range(2, 51)} | ({"thd": 1} if with_total else {})
    found = {}
    for key, number in _table(value, where).items():
        if key.lower() not in orders:
            raise ConfigError(f"{where} has the key {key!r}; give orders from 2 to 50" + ", or thd" * with_total)
        found[orders[key.lower()]] = check_number(number, f"{where}.{key}", low, high)
    return found

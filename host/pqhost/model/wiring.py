"""The sentences for the firmware's wiring faults, and the wiring that would mend them."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pqedge.shapes import WiringFault
from pqhost.base.wording import listed

_INVERT = "Turn {its} leads round, or set invert = true for {it} in the site file."
_REORDER = "If the wiring confirms it, name them in the order {order}."
_SENTENCES = {
    "reversed_vt": "{names} {looks} inverted: the voltages are not 120° apart, and would be with {it} reversed. "
    + _INVERT,
    "swapped_voltages": "The voltages rotate in the order A, C, B and do not fit the currents: {names} look swapped. "
    + _REORDER,
    "rotated_voltages": "The voltages look swapped round, since most circuits seem to be one phase off. " + _REORDER,
    "not_three_phase": "{names} are not 120° apart, so they may not be the three phases of one bus. Check that each "
    "input has its own phase, and that `connection` says how the transformers are wired.",
    "reverse_rotation": "{names} rotate in the order A, C, B, so positive and negative sequence are exchanged. Swap "
    "the second and third phase of the voltages and of every circuit.",
    "one_phase": "{names} are not 120° apart but in phase, so unbalance means nothing. If the bus has three phases, "
    "give each input its own.",
    "reversed_ct": "{owner}: the CT of {names} looks reversed. " + _INVERT,
    "swapped_currents": "{owner}: {names} look swapped, since each fits the other's voltage. " + _REORDER,
    "rotated_currents": "{owner}: its phases look swapped round, since each current fits another's voltage. "
    + _REORDER
    + " If it really draws its power at that angle, set generates = true for it.",
    "exporting": "{owner} exports on every phase: either it generates, or the CT of {names} is reversed, and its share "
    "then has the wrong sign. Set generates = true for the feeder, or invert = true for the channel, in the site file."
    " A load with a poor power factor also looks so if its phases are swapped round.",
    "incomer_mismatch": "The feeders do not add up to the incomer ({names}). Check the ratio and the polarity of each "
    "CT. If an unmetered circuit explains it, wire that too, or set wiring_withholds = false.",
    "supply_among_feeders": "The feeders' currents sum to nearly nothing, so the supply seems to be among them. Leave "
    "out the circuits that supply the bus, or wire one as the incomer.",
}
_DEAD_VOLTAGE = (
    "There is no mains on {names}, which counts as a dip. Check the voltage transformer and its fuse; to assess the "
    "other phases, wire only them."
)
_DEAD_CURRENT = (
    "{owner}: {names} is dead while the other phases carry a load. Check the CT, its shorting link and its leads. "
    "If that phase is really unloaded, set wiring_withholds = false."
)
_REVERSED_INCOMER = "The feeders do not add up: the incomer's CT is reversed on {names}. " + _INVERT
_UNMETERED_PART = 0.05
_REORDERED = ("swapped_voltages", "rotated_voltages", "swapped_currents", "rotated_currents")


@dataclass
class Mend:
    """The groups are the voltages, the incomer and the feeders, each with its channels in their true order."""

    voltages: list[str]
    incomer: list[str | None] | None
    feeders: dict[str, list[str | None]]
    line_to_line: bool = False
    inverted: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, site: Mapping[str, Any]) -> "Mend":
        feeders = {name: list(channels) for name, channels in dict(site["feeders"]).items()}
        line_to_line = site.get("connection") == "line_to_line"
        return cls(list(site["voltages"]), site.get("incomer") and list(site["incomer"]), feeders, line_to_line)

    def groups(self) -> list[list[Any]]:
        return [self.voltages, *self.feeders.values(), *filter(None, [self.incomer])]

    def group_of(self, channel: str) -> list[Any]:
        return next((group for group in self.groups() if channel in group), [])

    def apply(self, fault: WiringFault) -> None:
        """A fault that settings cannot mend changes nothing."""
        kind, channels = fault["kind"], fault["channels"]
        if kind in ("reversed_vt", "reversed_ct"):
            self.inverted = sorted(set(self.inverted) ^ set(channels))
        elif kind in _REORDERED:
            group = self.group_of(channels[0])
            true_order = (
                iter(channels) if len(channels) == 3 else reversed([name for name in group if name in channels])
            )
            group[:] = [next(true_order) if name in channels else name for name in group]
        elif kind == "reverse_rotation" and len(self.voltages) == 3:
            for group in self.groups():
                if len(group) == 2:  # two CTs, on A and C
                    group.insert(1, None)
                group[1:] = group[:0:-1]
            if self.line_to_line:  # with B and C exchanged, U_ab is what was -U_ca, and U_bc what was -U_bc
                self.voltages[:] = [*self.voltages[1:], self.voltages[0]]
                self.inverted = sorted(set(self.inverted) ^ set(self.voltages))


def explain(fault: WiringFault, site: Mapping[str, Any] | None) -> str:
    """What is wrong and what mends it."""
    kind, channels = fault["kind"], fault["channels"]
    mend = Mend.of(site) if site else Mend(list(channels), None, {})
    is_incomer = bool(channels) and channels[0] in (mend.incomer or ())
    sentence = _SENTENCES.get(kind, f"{{owner}}: {kind} on {{names}}.")
    if kind == "dead_input":
        sentence = _DEAD_VOLTAGE if fault["feeder"] is None else _DEAD_CURRENT
    elif kind == "reversed_ct" and is_incomer:
        sentence = _REVERSED_INCOMER
    if kind in _REORDERED:
        mend.apply(fault)
    one = len(channels) == 1
    return sentence.format(
        owner="The incomer" if is_incomer else f"Feeder {fault['feeder']}",
        names=listed(channels),
        order=", ".join(filter(None, mend.group_of(channels[0]))) if channels else "",
        looks="looks" if one else "look",
        it="it" if one else "them",
        its="its" if one else "their",
    )


def with_remedies(faults: Iterable[WiringFault], site: Mapping[str, Any] | None) -> list[WiringFault]:
    return [
        {
            "feeder": fault["feeder"],
            "channels": fault["channels"],
            "kind": fault["kind"],
            "remedy": explain(fault, site),
        }
        for fault in faults
    ]


def exporting_feeders(faults: Iterable[WiringFault] | None) -> list[str]:
    """Those whose share is shown, but has the wrong sign unless they generate."""
    return [fault["feeder"] for fault in faults or () if fault["kind"] == "exporting" and fault["feeder"]]


def exporting_note(faults: Iterable[WiringFault] | None) -> str:
    """What stands beside the shares, or nothing."""
    names = exporting_feeders(faults)
    return f"{listed(names)} exports on every phase: if its CTs are reversed, the shares are wrong." * bool(names)


def unmetered_warnings(result: Mapping[str, Any]) -> Iterator[str]:
    """An incomer that brings more than the feeders take is no fault, but a wrong ratio looks the same."""
    site = result["site"]
    groups = [site["incomer"], *site["feeders"].values()]
    if not site["incomer"] or len(groups) < 2 or result["wiring_faults"]:
        return
    if site["connection"] == "line_to_line":  # two CTs are those of phases A and C
        groups = [[group[0], None, group[1]] if len(group) == 2 else group for group in groups]
    for names in zip(*groups, strict=False):
        firsts = [(result["channels"].get(name) or {}).get("harmonics", {}).get("1") or {} for name in names]
        if any(first.get("rms") is None or first.get("angle_deg") is None for first in firsts):
            continue
        incomer, *feeders = (cmath.rect(first["rms"], math.radians(first["angle_deg"])) for first in firsts)
        if abs(incomer - sum(feeders)) > _UNMETERED_PART * max(abs(incomer), sum(map(abs, feeders))):
            yield (
                f"The feeders do not add up to the incomer: their fundamentals sum to {abs(sum(feeders)):.4g} A "
                f"against {abs(incomer):.4g} A on {names[0]}. The rest counts as unmetered. If every feeder is wired, "
                "a CT ratio is wrong: set feeders_complete = true to have that treated as a fault."
            )
            return

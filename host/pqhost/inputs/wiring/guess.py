"""Working the wiring out from units, names and a first look at the signal, where only one reading is possible."""

import cmath
import dataclasses
import itertools
import math
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pqhost.base.errors import InputError
from pqhost.base.wording import plain
from pqhost.inputs.wiring import names, sides
from pqhost.inputs.wiring.model import Input, Phases, Wiring

if TYPE_CHECKING:
    from pqhost.inputs.survey import Survey

_MAX_LISTED = 100


class AmbiguousWiring(InputError):
    """More than one reading is possible. `cause` and `flags` serve whoever lists the channels in another way."""

    def __init__(self, cause: str, flags: str, inputs: Sequence[Input] = ()) -> None:
        super().__init__(f"Cannot tell the wiring: {cause}.\n{list_channels(inputs)}\nName it, for example: {flags}")
        self.cause = cause
        self.flags = flags

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def list_channels(inputs: Sequence[Input]) -> str:
    by_unit: dict[str, list[str]] = {}
    for channel in inputs[:_MAX_LISTED]:
        by_unit.setdefault(channel.unit or "no unit", []).append(channel.name)
    listed = [f"{', '.join(group)} [{unit}]" for unit, group in by_unit.items()]
    more = f" and {len(inputs) - _MAX_LISTED} more" if len(inputs) > _MAX_LISTED else ""
    return plain(f"The channels are: {'; '.join(listed)}{more}.")


def no_voltage(inputs: Sequence[Input]) -> InputError:
    return InputError(
        f"The file has no voltage channel, and every measurement needs one. {list_channels(inputs)} "
        "If one is a voltage, say how many volts its unit is, as in --scale CH=1000V."
    )


def as_flags(wiring: Wiring) -> str:
    """The wiring as it would be typed in a shell."""

    def flag(option: str, channels: Phases, name: str = "") -> str:
        text = plain(name + ",".join(filter(None, channels)))
        bare = all(character.isalnum() or character in "_-+=,./:" for character in text)
        return f"{option} {text if bare else shlex.quote(text)}"

    flags = [flag("--voltage", wiring.voltages)]
    flags += [flag("--feeder", channels, name + "=") for name, channels in wiring.feeders.items()]
    return " ".join(flags + ([flag("--incomer", wiring.incomer)] if wiring.incomer else []))


def guess(inputs: Sequence[Input], wiring: Wiring, survey: "Survey | None", warnings: list[str]) -> Wiring:
    """Fill in the voltages, and the feeders too unless some are named."""
    guesser = _Guesser([channel for channel in inputs if channel.name not in wiring.currents], survey, inputs)
    voltages, line_to_line = guesser.voltages(warnings)
    if wiring.feeders or wiring.incomer:
        return dataclasses.replace(wiring, voltages=voltages)
    feeders = guesser.feeders(voltages, line_to_line, warnings)
    return dataclasses.replace(wiring, voltages=voltages, feeders={group[0]: group for group in feeders})


class _Guesser:
    def __init__(self, free: Sequence[Input], survey: "Survey | None", inputs: Sequence[Input]) -> None:
        self._free = free
        self._survey = survey
        self._inputs = inputs
        self._by_name = {channel.name: channel for channel in inputs}
        self._from_zero = any(self._are_phases(group.names) for group in names.counted_from_zero(self._of_unit("V")))

    def _live(self, *channels: str) -> bool:
        return self._survey is None or any(name in self._survey.live for name in channels)

    def _of_unit(self, unit: str) -> list[Input]:
        return [channel for channel in self._free if channel.unit == unit]

    def _least_angle_deg(self, group: Sequence[str]) -> float | None:
        """How close the two nearest fundamentals of the group are, if the signal tells."""
        if self._survey is None or not all(self._live(name) for name in group):
            return None
        pairs = itertools.combinations([self._survey.phasors[name] for name in group], 2)
        return min(abs(math.degrees(cmath.phase(one * other.conjugate()))) for one, other in pairs)

    def _are_phases(self, voltages: Sequence[str]) -> bool:
        """Whether the signal shows three of a size and well apart, and so no neutral among them."""
        if self._survey is None or (self._least_angle_deg(voltages) or 0) < 90:
            return False
        sizes = [abs(self._survey.phasors[name]) for name in voltages]
        return min(sizes) > 0.5 * max(sizes)

    def _sets(self, channels: Sequence[Input], size: int, apart_deg: float) -> list[tuple[str, ...]]:
        """Groups by phase. Channels that are merely numbered must also be `apart_deg` from each other."""
        found = []
        for group in names.phase_sets(channels, size, self._from_zero):
            angle_deg = self._least_angle_deg(group.names)
            if group.labelled or (size == 3 if angle_deg is None else angle_deg >= apart_deg):
                found.append(group.names)
        return found

    def _loose(self, channels: Sequence[Input], sets: Sequence[Sequence[str]]) -> list[str]:
        """Live channels outside the sets, which are not a neutral or the like."""
        grouped = {name for group in sets for name in group}
        return [
            channel.name
            for channel in channels
            if channel.name not in grouped
            and self._live(channel.name)
            and not (names.is_residual(channel) or names.is_fourth_input(channel.name, sets))
        ]

    def _ambiguous(
        self, cause: str, voltages: Sequence[str], feeders: Sequence[Phases], incomer: Phases = ()
    ) -> AmbiguousWiring:
        named = {f"F{number}": group for number, group in enumerate(feeders[:3], 1)}
        return AmbiguousWiring(cause, as_flags(Wiring(tuple(voltages), named, incomer)), self._inputs)

    def voltages(self, warnings: list[str]) -> tuple[tuple[str, ...], bool]:
        """The one bus's voltages, and whether their names call them line-to-line."""
        channels = self._of_unit("V")
        if not channels:
            raise self._no_voltage()
        lines = names.line_sets(channels)
        others = [channel for channel in channels if not any(channel.name in group for group in lines)]
        wyes = self._sets(others, 3, 20) or self._sets(others, 2, 150)
        live_lines, live_wyes = ([group for group in sets if self._live(*group)] for sets in (lines, wyes))
        if len(live_wyes) == len(live_lines) == 1 and self._one_bus(live_wyes[0], live_lines[0]):
            live_lines = []
        # A line's three inputs may have only one VT on them, for synchronising.
        if whole := [group for group in live_wyes if sum(map(self._live, group)) > 1]:
            wyes = [group for group in wyes if group in whole or group not in live_wyes]
            live_wyes = whole
        singles = self._loose(others, wyes)
        if singles and len(live_wyes + live_lines) == 1:  # a synchronising, memory or line-side voltage
            warnings.append(f"Not taken as the bus voltage: {', '.join(singles)}. To use it instead, give --voltage.")
            singles = []
        buses = [*live_wyes, *live_lines, *((name,) for name in singles)]
        buses = buses or [(channel.name,) for channel in channels if self._live(channel.name)]
        if len(buses) == 1:
            return buses[0], buses[0] in lines
        if not buses:
            raise self._no_voltage()
        currents = self._of_unit("A")
        feeders = self._sets(currents, 3, 20) if len(buses[0]) > 1 else [(channel.name,) for channel in currents]
        if len(buses[0]) == 1 and not feeders:  # an oscilloscope records its current probes in volts
            feeders = [bus for bus in buses[1:] if len(bus) == 1]
        choices = "; ".join(",".join(bus) for bus in buses[:6]) + ("; ..." if len(buses) > 6 else "")
        cause = plain(f"{len(buses)} sets of channels could be the bus voltage ({choices})")
        first, *rest = (self._by_name[bus[0]] for bus in buses)
        feeders = [group for group in feeders if not sides.on_other_bus(self._by_name[group[0]], first, rest)]
        raise self._ambiguous(cause, buses[0], [group for group in feeders if self._live(*group)])

    def _one_bus(self, wye: Sequence[str], lines: Sequence[str]) -> bool:
        if self._survey is None:
            return True
        first, second, line = (self._survey.phasors[name] for name in (wye[0], wye[1], lines[0]))
        return abs(abs(first - second) - abs(line)) <= 0.05 * abs(line)

    def _no_voltage(self) -> InputError:
        unknown = [channel.name for channel in self._of_unit("") if self._live(channel.name)]
        if unknown:
            size = 3 if len(unknown) >= 3 and self._are_phases(unknown[:3]) else 1
            voltages, *feeders = (tuple(unknown[at : at + size]) for at in range(0, len(unknown) - size + 1, size))
            return self._ambiguous("no channel is marked as a voltage", voltages, feeders)
        return no_voltage(self._inputs)

    def feeders(self, voltages: Sequence[str], line_to_line: bool, warnings: list[str]) -> list[tuple[str, ...]]:
        channels = [channel for channel in self._of_unit("A") if not self._is_reading(channel.name)]
        bus = self._by_name[voltages[0]]
        if beyond := [channel for channel in channels if sides.on_other_levels(channel, bus)]:
            channels = [channel for channel in channels if channel not in beyond]
            warnings.append(
                f"Not taken as feeders: {', '.join(channel.name for channel in beyond)}. By their names they are on "
                f"another voltage level than {bus.name}, such as a transformer's other side."
            )
        if len(voltages) == 1:
            feeders = self._single_phase_feeders(channels, voltages[0])
        else:
            feeders = self._sets(channels, 3 if line_to_line else len(voltages), 0 if len(voltages) == 2 else 20)
            if line_to_line:
                feeders += self._two_ct_feeders(channels, feeders)
        unknown = self._loose(self._of_unit(""), ())
        left = self._loose(channels, feeders) + unknown
        if left and not feeders:
            cause = (
                "no unit or name says which channels are currents"
                if unknown
                else "no set of currents fits the voltages"
            )
            whole = len(voltages) > 1 and len(left) >= 3
            raise self._ambiguous(cause, voltages if whole else voltages[:1], [tuple(left[: 3 if whole else 1])])
        if left:
            warnings.append(f"Not taken as feeders: {', '.join(left)}. To count them, name the wiring with --feeder.")
        # A relay records its spare inputs too.
        if self._survey and (self._survey.disturbed or (self._survey.surged and len(voltages) > 1)):
            feeders = [group for group in feeders if self._live(*group)] or feeders
        self._refuse_two_sides(voltages, feeders)
        self._refuse_hidden_incomer(voltages, feeders, warnings)
        return feeders

    def _is_reading(self, name: str) -> bool:
        """A relay's own rms value, recorded beside the waveforms. An idle input's offset is far smaller."""
        if self._survey is None or self._live(name) or name not in self._survey.means:
            return False
        live = [abs(self._survey.phasors[other.name]) for other in self._of_unit("A") if self._live(other.name)]
        return bool(live) and abs(self._survey.means[name]) > 0.05 * max(live)

    def _single_phase_feeders(self, channels: Sequence[Input], voltage: str) -> list[tuple[str, ...]]:
        channels = [channel for channel in channels if not names.is_residual(channel)] or channels
        sets = [
            group.names
            for group in names.phase_sets(channels)
            if (group.labelled if (angle := self._least_angle_deg(group.names)) is None else angle >= 90)
        ]
        own_phase = names.phase_of(self._by_name[voltage])
        if sets and own_phase is None:
            cause = plain(f"{','.join(sets[0])} are three phases, and nothing says which of them {voltage} is on")
            raise self._ambiguous(cause, [voltage], [sets[0][:1]])
        other_phases = {name for group in sets for phase, name in enumerate(group) if phase != own_phase}
        return [(channel.name,) for channel in channels if channel.name not in other_phases]

    def _two_ct_feeders(self, channels: Sequence[Input], sets: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
        loose = self._loose(channels, sets)
        phases = [names.phase_of(self._by_name[name]) for name in loose]
        if loose and phases == [0, 2] * (len(loose) // 2):
            return list(zip(loose[::2], loose[1::2], strict=True))
        return []

    def _refuse_two_sides(self, voltages: Sequence[str], feeders: Sequence[tuple[str, ...]]) -> None:
        for one, other in itertools.combinations([group for group in feeders if self._live(*group)], 2):
            by_name = sides.on_other_levels(self._by_name[one[0]], self._by_name[other[0]])
            if by_name or (self._survey and sides.pass_through_transformer(self._survey, voltages[0], one, other)):
                cause = (
                    f"{one[0]} and {other[0]} seem to be on two sides of a transformer, and nothing says on which "
                    f"{voltages[0]} is measured. Wire only the currents of that side"
                )
                raise self._ambiguous(plain(cause), voltages, [one])

    def _refuse_hidden_incomer(
        self, voltages: Sequence[str], feeders: Sequence[tuple[str, ...]], warnings: list[str]
    ) -> None:
        """Counted as a feeder, an incomer would double the current and halve the impedance."""
        live = [group for group in feeders if self._live(*group)]
        for group in feeders:
            others = [other for other in live if other is not group]
            is_sum = bool(self._survey and others and group in live) and all(
                self._survey.is_sum(name, [other[phase] for other in others])  # type: ignore[union-attr]
                for phase, name in enumerate(group)
            )
            if is_sum and len(others) == 1:
                warnings.append(
                    f"{group[0]} and {others[0][0]} carry the same current. If they measure one conductor, name only "
                    "one of them with --feeder, or the impedance comes out wrong."
                )
                return
            if is_sum or (len(feeders) > 1 and names.suggests_incomer(group[0])):
                sign = "equals the sum of the other currents" if is_sum else "is named like an incomer"
                rest = [other for other in feeders if other is not group]
                raise self._ambiguous(plain(f"{group[0]} {sign}, so it may be no feeder"), voltages, rest, group)

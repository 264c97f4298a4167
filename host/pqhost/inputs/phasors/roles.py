"""The `wired_as` column of an exported table, which lets `assess` wire it as `replay` did."""

import dataclasses
import re
from collections.abc import Mapping

from pqhost.inputs.wiring.model import LINE_TO_LINE, WYE, Phases, Wiring
from pqhost.model.result import Measurement

_ROLE = re.compile(r"(voltage|line voltage|incomer|neutral|feeder) ([123])(?: (.+))?", re.DOTALL)


def roles_of(config: Measurement) -> dict[str, str]:
    """By channel: its kind, its phase from 1, and a feeder's name."""
    voltage = "line voltage" if config["connection"] == LINE_TO_LINE else "voltage"
    groups = [(voltage, "", config["voltages"]), ("incomer", "", config["incomer"] or ())]
    groups += [("feeder", feeder["name"], feeder["channels"]) for feeder in config["feeders"]]
    return {
        channel: f"{kind} {phase} {name}".strip()
        for kind, name, channels in (*groups, ("neutral", "", [config["neutral"]]))
        for phase, channel in enumerate(channels, 1)
        if channel
    }


def with_roles(wiring: Wiring, roles: Mapping[str, str]) -> Wiring:
    """The table's own wiring, unless the user names channels."""
    groups: dict[tuple[str, str], dict[int, str]] = {}
    for channel, role in roles.items():
        if match := _ROLE.fullmatch(role):
            groups.setdefault((match[1], match[3] or ""), {})[int(match[2])] = channel

    def phases(kind: str, name: str = "") -> Phases:
        found = groups.get((kind, name), {})
        return tuple(found.get(phase) for phase in range(1, max(found, default=0) + 1))

    voltages = tuple(filter(None, phases("voltage") or phases("line voltage")))
    if wiring.names_channels or not voltages:
        return wiring
    return dataclasses.replace(
        wiring,
        voltages=voltages,
        feeders={name: phases(kind, name) for kind, name in groups if kind == "feeder"},
        incomer=phases("incomer"),
        neutral=wiring.neutral or next(iter(phases("neutral")), None),
        connection=wiring.connection or (WYE if phases("voltage") else LINE_TO_LINE),
    )

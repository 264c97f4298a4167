"""The `pqedge config set` commands that mend a monitor's wiring faults."""

import json
import re
import shlex
from collections.abc import Iterator, Sequence

from pqedge.shapes import WiringFault
from pqhost.model.commissioning import Command
from pqhost.model.status import Reply
from pqhost.model.wiring import Mend

# Such a name can stand in a path or in a list as it is. Others go by their index, and in JSON.
_PLAIN_NAME = re.compile(r"(?!null$)[A-Za-z][\w-]*", re.ASCII)


def mending_commands(measurement: Reply, faults: Sequence[WiringFault], port: str | None) -> list[Command]:
    """The first mends all that is certain. A feeder that exports has two cures, and only the user knows which."""
    feeders = {feeder["name"]: feeder["channels"] for feeder in measurement.get("feeders") or ()}
    site = measurement | {"feeders": feeders}
    start = ["pqedge", "config", "set", *(["--port", port] if port else [])]
    before, mend = Mend.of(site), Mend.of(site)
    for fault in sorted(faults, key=lambda fault: fault["kind"] == "reverse_rotation"):  # it moves all the groups
        mend.apply(fault)
    changes = [*_inversions(measurement, mend.inverted), *_orders(before, mend)]
    options = [("To mend this in the settings", changes)] if changes else []
    for fault in (fault for fault in faults if fault["kind"] == "exporting"):
        # A channel that the first command inverts ends as it is now.
        inversions = _inversions(measurement, fault["channels"], kept=mend.inverted)
        options.append((f"If the CTs of {fault['feeder']} are reversed", list(inversions)))
        if fault["feeder"] and fault["feeder"] in feeders:
            declaration = f"measurement.feeders.{_key(fault['feeder'], list(feeders))}.generates=true"
            options.append((f"If {fault['feeder']} generates", [declaration]))
    return [{"when": when, "command": shlex.join(start + changes)} for when, changes in options]


def _key(name: str, names: list[str]) -> str:
    if _PLAIN_NAME.fullmatch(name):
        return name
    index = str(names.index(name))
    while index in names:  # a name would be found before the index
        index = "0" + index
    return index


def _listed(names: Sequence[str | None]) -> str:
    plain = all(name is None or _PLAIN_NAME.fullmatch(name) for name in names)
    return ",".join(name or "null" for name in names) if plain else json.dumps(names)


def _inversions(measurement: Reply, inverted: Sequence[str], kept: Sequence[str] = ()) -> Iterator[str]:
    names = [channel["name"] for channel in measurement["channels"]]
    for channel in (channel for channel in measurement["channels"] if channel["name"] in inverted):
        path, sign = f"measurement.channels.{_key(channel['name'], names)}", 1 if channel["name"] in kept else -1
        yield f"{path}.scale={sign * (channel.get('scale') or 1.0)!r}"
        if channel.get("offset"):
            yield f"{path}.offset={sign * channel['offset']!r}"


def _orders(before: Mend, after: Mend) -> Iterator[str]:
    if after.voltages != before.voltages:
        yield f"measurement.voltages={_listed(after.voltages)}"
    if after.incomer and after.incomer != before.incomer:
        yield f"measurement.incomer={_listed(after.incomer)}"
    for name, channels in after.feeders.items():
        if channels != before.feeders[name]:
            yield f"measurement.feeders.{_key(name, list(after.feeders))}.channels={_listed(channels)}"

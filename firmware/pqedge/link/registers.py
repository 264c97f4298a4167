"""The values of the Modbus registers, whose places are in register_map.py.

Values are worked out when they are asked for, within one step of the main loop, so a read never mixes two updates.
"""

import struct

from pqedge import heap
from pqedge.estimate.period import SEQUENCES
from pqedge.estimate.verdicts import VERDICTS
from pqedge.measure import powers
from pqedge.wiring import KINDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.analyser import Analyser
    from pqedge.fields import Document
    from pqedge.link.view import View

MODES = ("measuring", "safe", "test")
PHASES, ORDERS_PER_PHASE = 3, 100
_FORMS = {ord(code): ">" + code for code in "fHIQ"}


def _general(monitor: "View", analyser: "Analyser | None", index: int) -> "Document":
    utc_ms = monitor.clock.utc_ms()
    values: Document = {
        "map_version": 1,
        "mode": MODES.index(monitor.mode),
        "faults": monitor.health.faults,
        "uptime_s": monitor.clock.uptime_s,
        "utc_s": utc_ms and utc_ms // 1000,
        "boot": monitor.boot,
        "overruns": monitor.health.overruns,
        "next_seq": monitor.log.next_seq,
    }
    if analyser:
        config = analyser.config
        values["events"] = monitor.events.count
        values["channels"], values["feeders"] = len(config.channels), len(config.feeder_names)
        values["phases"], values["feeders_complete"] = len(config.phase_names), int(config.feeders_complete)
        faults = analyser.wiring.faults
        values["wiring_kinds"] = sum({1 << KINDS.index(fault["kind"]) for fault in faults})
        named = {name for fault in faults for name in fault["channels"]}
        values["wiring_channels"] = sum(1 << config.channel_names.index(name) for name in named)
        if analyser.window:
            values["frequency_hz"] = analyser.frequency_hz
            values.update(powers.unbalance(config, analyser.window) or {})
    return values


def _channel(monitor: "View", analyser: "Analyser | None", index: int) -> "Document":
    if not (analyser and analyser.window) or index >= len(analyser.config.channels):
        return {}
    window, lanes = analyser.window, analyser.config.voltage_channels
    flicker = analyser.aggregation.flicker.values(lanes.index(index)) if index in lanes else {}
    return {
        "pinst": flicker.get("pinst_max"),
        "pst": flicker.get("pst"),
        "plt": flicker.get("plt"),
        "rms": window.rms(index),
        "subgroups": window.subgroups(index).tolist(),
        "thds_pct": window.thds_pct(index, 40),
        "thds50_pct": window.thds_pct(index, 50),
    }


def _feeder(monitor: "View", analyser: "Analyser | None", index: int) -> "Document":
    if not (analyser and analyser.window) or index >= len(analyser.config.feeder_names):
        return {}
    values = powers.feeder_powers(analyser.config, analyser.window, index)
    values["import_wh"], values["export_wh"] = [total // 1000000 for total in analyser.aggregation.energy_uwh[index]]
    values.update(monitor.energy.total_wh(index))
    return values


def _assessment(monitor: "View", analyser: "Analyser | None", index: int) -> "Document":
    """For both of the areas that have a block for each phase and order."""
    if not analyser:
        return {}
    config, (phase, order) = analyser.config, divmod(index, ORDERS_PER_PHASE)
    if phase >= len(config.phase_names) or not 2 <= order <= config.assess_order:
        return {}
    entry = analyser.assessor.running.assessment(phase, order, explain=False, methods=False)
    values: Document = dict(entry)
    values["verdict"], values["span_s"] = VERDICTS.index(entry["verdict"]), entry["end_s"] - entry["start_s"]
    values["shares_verdict"] = VERDICTS.index(values["shares_verdict"])
    values["sequence"] = SEQUENCES.index(entry["sequence"])
    for key, name in (("z_utility_ohm", "z_"), ("z_positive_ohm", "z_positive_"), ("z_zero_ohm", "z_zero_")):
        for part, value in (values[key] or {}).items():
            values[name + part + "_ohm"] = value
    for suffix in ("_pct", "_uncertainty_pct"):
        shares = values["responsibility" + suffix] or {}
        values["utility" + suffix], values["unmetered" + suffix] = shares.get("utility"), shares.get("unmetered")
        values["feeder" + suffix] = [shares.get(name) for name in config.feeder_names]
    values["feeder_emission_v"] = [(entry["feeder_emission_v"] or {}).get(name) for name in config.feeder_names]
    return values


_map = heap.borrow("pqedge.link.register_map")
# (first register, registers in a block, blocks, the table, the source of its values)
AREAS = (
    (0, 200, 1, _map.compact(_map.GENERAL), _general),
    (1000, 200, 32, _map.compact(_map.CHANNEL), _channel),
    (8000, 50, 16, _map.compact(_map.FEEDER), _feeder),
    (10000, 100, PHASES * ORDERS_PER_PHASE, _map.compact(_map.ASSESSMENT), _assessment),
    (40000, 50, PHASES * ORDERS_PER_PHASE, _map.compact(_map.EMISSION), _assessment),
)
del _map


def _pack(table: "tuple[bytes, tuple[str, ...]]", values: "Document", size: int) -> bytearray:
    block = bytearray(b"\xff\xff" * size)  # unknown, or reserved; as a float it is NaN
    layout, names = table
    for row in range(len(names)):
        offset, form, length = layout[4 * row], _FORMS[layout[4 * row + 1]], layout[4 * row + 2]
        found = values.get(names[row])
        if found and layout[4 * row + 3] == 2 and None not in found and sum(map(abs, found)) < 3e38:  # all at once
            struct.pack_into(">%df" % min(length, len(found)), block, 2 * offset, *found[:length])
            continue
        for value in (found or ())[:length] if length else (found,):
            if value is not None and (form != ">f" or -3e38 < value < 3e38):
                struct.pack_into(form, block, 2 * offset, value if form in (">f", ">Q") else value & 0xFFFFFFFF)
            offset += layout[4 * row + 3]
    return block


def read(monitor: "View", start: int, count: int) -> "bytes | None":
    """None unless all the registers lie in one area."""
    # Neither the bench's signals nor the last values of a stopped ADC may pass for the site's.
    analyser = monitor.analyser if monitor.mode == "measuring" and "adc_stuck" not in monitor.health.details else None
    for first, size, blocks, table, source in AREAS:
        if first <= start and start + count <= first + size * blocks:
            index, offset = divmod(start - first, size)
            data = b""
            while len(data) < 2 * (offset + count):
                values = source(monitor, analyser, index)
                values["windows"] = monitor.windows
                values["flags"] = analyser.window.flags if analyser and analyser.window else None
                data += _pack(table, values, size)
                index += 1
            return data[2 * offset : 2 * (offset + count)]
    return None

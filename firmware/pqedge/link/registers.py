"""The Modbus register map. tools/modbus_map.py makes the tables of docs/modbus.md from it, comments included.

A row is (offset, struct code, name), and for an array also its length and the registers from one item to the next.
Values are worked out when they are asked for, within one step of the main loop, so a read never mixes two updates.
"""

import struct

from pqedge.estimate.period import SEQUENCES
from pqedge.estimate.verdicts import VERDICTS
from pqedge.measure import powers
from pqedge.wiring import KINDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.analyser import Analyser
    from pqedge.fields import Document
    from pqedge.link.view import View

MODES = ("measuring", "safe", "test")
PHASES, ORDERS_PER_PHASE = 3, 100
_FORMS = {"f": ">f", "H": ">H", "I": ">I", "Q": ">Q"}

GENERAL = (
    (0, "f", "frequency_hz"),  # Of the latest window; NaN until lock
    (2, "H", "map_version"),  # 1. Later versions only fill reserved registers
    (3, "H", "mode"),  # See the codes below
    (4, "I", "faults"),  # A bit for each fault; see the codes below
    (6, "I", "windows"),  # Counts the 10/12-cycle windows. Two reads with the same count saw the same window
    (8, "I", "uptime_s"),  # Since the boot
    (10, "I", "utc_s"),  # Since 1970; unknown until the time is set
    (12, "I", "boot"),  # Counts the boots
    (14, "I", "overruns"),  # Losses of samples since the boot
    (16, "I", "next_seq"),  # The sequence number of the next log record
    (18, "I", "events"),  # Dips, swells, interruptions and rapid voltage changes since the measurement started
    (20, "H", "flags"),  # Of the latest window; see the codes below
    (21, "H", "channels"),  # How many are configured
    (22, "H", "feeders"),  # How many are configured
    (23, "H", "phases"),  # How many are configured
    (24, "H", "feeders_complete"),  # 1 if every feeder is measured. If 0, the utility's share includes the others
    (26, "f", "positive_v"),  # Positive-sequence voltage; this and the next four need three phases
    (28, "f", "negative_v"),  # Negative-sequence voltage
    (30, "f", "zero_v"),  # Zero-sequence voltage; unknown from line-to-line inputs
    (32, "f", "negative_pct"),  # Unbalance u2
    (34, "f", "zero_pct"),  # Unbalance u0
    (36, "I", "wiring_kinds"),  # A bit for each kind of wiring fault that stands; see the codes below
    (38, "I", "wiring_channels"),  # Bit n is set if such a fault names channel n
)
CHANNEL = (
    (0, "f", "rms"),  # In V or A
    (2, "f", "subgroups", 50, 2),  # Harmonic subgroups, rms: order h is at offset 2·h
    (102, "f", "thds_pct"),  # THD of the subgroups to order 40
    (104, "f", "thds50_pct"),  # THD of the subgroups to order 50
    (106, "I", "windows"),  # As in the general block
    (108, "H", "flags"),  # As in the general block
    (110, "f", "pinst"),  # A voltage's highest instantaneous flicker in the last second
    (112, "f", "pst"),  # A voltage's short-term flicker severity, of the last interval
    (114, "f", "plt"),  # A voltage's long-term flicker severity, of the last two hours that ended on an even hour
)
FEEDER = (
    (0, "f", "p_w"),  # Active power, positive from the bus into the feeder
    (2, "f", "p1_w"),  # Fundamental active power
    (4, "f", "q1_var"),  # Fundamental reactive power, positive when the current lags
    (6, "f", "s_va"),  # Apparent power; for three phases, the effective one of IEEE 1459
    (8, "f", "s1_va"),  # Fundamental apparent power
    (10, "f", "sn_va"),  # Non-fundamental apparent power
    (12, "f", "di_var"),  # Current distortion power
    (14, "f", "dv_var"),  # Voltage distortion power
    (16, "f", "sh_va"),  # Harmonic apparent power
    (18, "f", "ph_w"),  # Harmonic active power
    (20, "f", "pf"),  # Power factor
    (22, "f", "pf1"),  # Fundamental power factor
    (24, "f", "negative_pct"),  # Current unbalance
    (26, "I", "import_wh"),  # Energy into the feeder since the measurement started; it wraps at 2³²
    (28, "I", "export_wh"),  # Energy out of the feeder, likewise
    (30, "I", "windows"),  # As in the general block
    (32, "H", "flags"),  # As in the general block
    (34, "Q", "import_total_wh"),  # Energy into the feeder since the log began, across reboots and changes of settings
    (38, "Q", "export_total_wh"),  # Energy out of the feeder, likewise
)
ASSESSMENT = (
    (0, "H", "verdict"),  # See the codes below. Unless it carries values, those from offset 4 on are NaN
    (2, "f", "span_s"),  # How much of the running period the assessment covers
    (4, "f", "z_re_ohm"),  # The supply's resistance at this order
    (6, "f", "z_im_ohm"),  # The supply's reactance at this order
    (8, "f", "z_uncertainty_ohm"),  # The radius around Z that holds the truth at least 95 % of the time
    (10, "f", "background_v"),  # The harmonic voltage that the supply alone would have
    (12, "f", "emission_v"),  # The harmonic voltage that the measured feeders cause
    (14, "f", "utility_pct"),  # The utility's share; see feeders_complete
    (16, "f", "utility_uncertainty_pct"),  # Its uncertainty, in percentage points
    (18, "f", "unmetered_pct"),  # The share of the feeders that are not measured; needs an incomer
    (20, "f", "unmetered_uncertainty_pct"),  # Its uncertainty
    (30, "f", "feeder_pct", 16, 4),  # Each feeder's share
    (32, "f", "feeder_uncertainty_pct", 16, 4),  # Its uncertainty
)
EMISSION = (
    (0, "H", "shares_verdict"),  # Coded as `verdict`: identified within 10 points, indicative within 30, or uncertain
    (1, "H", "sequence"),  # That of the assessment's impedance: 0 positive, 1 zero
    (2, "f", "voltage_v"),  # The harmonic voltage, as an rms over the running period
    (4, "f", "z_positive_re_ohm"),  # The supply's resistance to the positive and the negative sequence
    (6, "f", "z_positive_im_ohm"),  # Its reactance
    (8, "f", "z_positive_uncertainty_ohm"),  # The radius around them
    (10, "f", "z_zero_re_ohm"),  # The supply's resistance to the zero sequence; needs phase-to-neutral voltages
    (12, "f", "z_zero_im_ohm"),  # Its reactance
    (14, "f", "z_zero_uncertainty_ohm"),  # The radius around them
    (16, "f", "feeder_emission_v", 16, 2),  # The voltage that each feeder's current drops across the supply
)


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
        values["events"] = monitor.event_count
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
    window, lanes, flicker = analyser.window, analyser.config.voltage_channels, analyser.aggregation.flicker
    voltage = flicker.voltages[lanes.index(index)] if index in lanes else None
    return {
        "pinst": voltage and voltage.pinst,
        "pst": voltage and voltage.pst,
        "plt": voltage and flicker.plt[lanes.index(index)],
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


# (first register, registers in a block, blocks, rows, the source of their values)
AREAS = (
    (0, 200, 1, GENERAL, _general),
    (1000, 200, 32, CHANNEL, _channel),
    (8000, 50, 16, FEEDER, _feeder),
    (10000, 100, PHASES * ORDERS_PER_PHASE, ASSESSMENT, _assessment),
    (40000, 50, PHASES * ORDERS_PER_PHASE, EMISSION, _assessment),
)


def _pack(rows: "Any", values: "Document", size: int) -> bytearray:
    block = bytearray(b"\xff\xff" * size)  # unknown, or reserved; as a float it is NaN
    for row in rows:
        offset, code, name = row[:3]
        items = (values.get(name) or ())[: row[3]] if len(row) > 3 else (values.get(name),)
        form, spacing = _FORMS[code], row[-1] if len(row) > 3 else 0
        for value in items:
            if value is not None and (code != "f" or -3e38 < value < 3e38):
                struct.pack_into(form, block, 2 * offset, value if code in "fQ" else value & 0xFFFFFFFF)
            offset += spacing
    return block


def read(monitor: "View", start: int, count: int) -> "bytes | None":
    """None unless all the registers lie in one area."""
    # Neither the bench's signals nor the last values of a stopped ADC may pass for the site's.
    analyser = monitor.analyser if monitor.mode == "measuring" and "adc_stuck" not in monitor.health.details else None
    for first, size, blocks, rows, source in AREAS:
        if first <= start and start + count <= first + size * blocks:
            index, offset = divmod(start - first, size)
            data = b""
            while len(data) < 2 * (offset + count):
                values = source(monitor, analyser, index)
                values["windows"] = monitor.windows
                values["flags"] = analyser.window.flags if analyser and analyser.window else None
                data += _pack(rows, values, size)
                index += 1
            return data[2 * offset : 2 * (offset + count)]
    return None

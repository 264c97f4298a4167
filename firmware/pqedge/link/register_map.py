"""The Modbus register map. tools/modbus_map.py makes the tables of docs/modbus.md from it, comments included.

A row is (offset, struct code, name), and for an array also its length and the registers from one item to the next.
To add a register, add its row here, and fill its name in the area's function in registers.py. No row may ever move.
"""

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


def compact(rows: "tuple[tuple, ...]") -> "tuple[bytes, tuple[str, ...]]":
    """What a board keeps of a table: each row's offset, code, length and spacing as four bytes, and the names."""
    layout = b"".join(bytes((row[0], ord(row[1])) + (row[3:] or (0, 0))) for row in rows)
    return layout, tuple(row[2] for row in rows)

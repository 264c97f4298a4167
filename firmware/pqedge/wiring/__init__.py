"""The wiring check, for recordings, tables and monitors alike. docs/commissioning.md gives its rules."""

# A kind's index is its bit in Modbus, so new ones go at the end.
KINDS = (
    "dead_input",
    "reversed_vt",
    "swapped_voltages",
    "rotated_voltages",
    "not_three_phase",
    "reversed_ct",
    "swapped_currents",
    "rotated_currents",
    "incomer_mismatch",
    "supply_among_feeders",
    "exporting",
    "reverse_rotation",
    "one_phase",
)
# With these each current may still be paired with its own voltage, so the estimates are kept.
HARMLESS = ("exporting", "reverse_rotation", "one_phase")
# Faults belong to a group: the voltages, the sum of the currents, or a circuit by its number, with the incomer last.
VOLTAGES, SUM = -1, -2

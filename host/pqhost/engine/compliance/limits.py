"""Limits of EN 50160, by edition. They are taken from third parties, not from the standard's own text.

Those of IEEE 519 are in the firmware's limits.py, since the monitor counts against them.
"""

_HARMONICS_2010_PCT = {2: 2.0, 4: 1.0} | dict.fromkeys(range(6, 25, 2), 0.5)
_HARMONICS_2010_PCT |= {
    3: 5.0,
    5: 6.0,
    7: 5.0,
    9: 1.5,
    11: 3.5,
    13: 3.0,
    15: 0.5,
    17: 2.0,
    19: 1.5,
    21: 0.5,
    23: 1.5,
    25: 1.5,
}

# By (edition, level), in % of the fundamental, for 95 % of the values.
HARMONICS_PCT = {
    (2010, "LV"): _HARMONICS_2010_PCT,
    (2010, "MV"): _HARMONICS_2010_PCT,
    (2022, "LV"): _HARMONICS_2010_PCT | {15: 1.0, 21: 0.75},
    (2022, "MV"): _HARMONICS_2010_PCT,
}
EDITIONS = (2010, 2022)
THD_PCT = 8.0
UNBALANCE_PCT = 2.0
PLT = 1.0
HIGHEST_V = {"LV": 1e3, "MV": 36e3}  # between lines
# By level: the lowest and the highest departure from the nominal voltage in %, and the part of the values within them.
VOLTAGE_BANDS = {
    "LV": ((-10, 10, 0.95), (-15, 10, 1.0)),
    "MV": ((-100, 10, 0.99), (-10, 100, 0.99), (-15, 15, 1.0)),
}
# Of an interconnected system: the log's band, its name, and the part of the 10 s values within it.
FREQUENCY_BANDS = (("within_1_pct", "±1 %", 0.995), ("within_minus6_plus4_pct", "−6 % to +4 %", 1.0))

# The table of dips and swells. A row starts at its level, in % of nominal; a column ends at its duration, in s.
DIP_LEVELS_PCT = (80, 70, 40, 5, 0)
DIP_DURATIONS_S = (0.2, 0.5, 1, 5, 60)
SWELL_LEVELS_PCT = (120, 110)
SWELL_DURATIONS_S = (0.5, 5, 60)
LONGEST_SHORT_INTERRUPTION_S = 180

"""What a record of version 2 keeps of each builder's values, in which order and how precisely. See docs/storage.md.

encode.py and decode.py both follow these tables. A new key goes at the end of its table: older records then read it
as null, and older readers pass over it. Any other change needs a new version.
"""

import math

from pqedge.estimate.verdicts import VERDICTS
from pqedge.heap import seldom_module
from pqedge.measure.aggregate import FREQUENCY_BANDS
from pqedge.measure.cycle import FLAG_NAMES
from pqedge.store.coding import Choice, Form, Number, Subset

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.store.coding import Table

seldom_module(__name__)

_COUNT = Form()
_YES_NO = Choice((False, True))
_HERTZ = Number(500000, 1)
_EXACT = Number(60000, 1e-5)  # 0.001 %
FINE = Number(5000, 1e-5)  # 0.01 %
CLOSE = Number(1000, 1e-5)  # 0.05 %
_PERCENT = Number(1000, 0.1)
_FACTOR = Number(10000, 1)
_HARMONIC_V = Number(256, 1e-5)  # 0.2 %
_EMISSION_V = Number(64, 1e-5)  # 0.8 %
SHARE = Number(2000, 100)  # 0.03 point near zero, and 0.05 point at 100 %
_SHARE_RADIUS = Number(12, 0.1, True)
_RADIUS_OHM = Number(24, 1e-7, True)
IMPEDANCE_OHM = Number(1000, 1e-7)

# A spectrum is kept as parts of its largest value. With these floors, the part 1 has a code that is exactly 1 again.
SPECTRUM = {"V": Number(256, 1 / (math.exp(5) - 1)), "A": Number(128, 1 / (math.exp(4) - 1))}
SPECTRA = ("subgroups", "interharmonics")

INTERVAL: "Table" = (
    ("windows", _COUNT),
    ("flagged_windows", _COUNT),
    ("flags", Subset([name for _, name in FLAG_NAMES])),
    ("short_values", _COUNT),
    ("frequency_hz", _HERTZ),
    (
        "frequency_10s",
        (("count", _COUNT), ("min_hz", _HERTZ), ("max_hz", _HERTZ))
        + tuple((band[0], _COUNT) for band in FREQUENCY_BANDS),
    ),
    (
        "unbalance",
        (
            ("positive_v", _EXACT),
            ("negative_v", FINE),
            ("zero_v", FINE),
            ("negative_pct", FINE),
            ("zero_pct", FINE),
        ),
    ),
)
CHANNEL: "Table" = (
    ("rms", _EXACT),
    ("rms_min", FINE),
    ("rms_max", FINE),
    ("thds_pct", _PERCENT),
    ("thds50_pct", _PERCENT),
    ("pst", _PERCENT),
    ("plt", _PERCENT),
    ("pinst_max", _PERCENT),
)
FEEDER: "Table" = (
    ("p_w", _EXACT),
    ("p1_w", _EXACT),
    ("q1_var", FINE),
    ("s_va", FINE),
    ("s1_va", CLOSE),
    ("sn_va", CLOSE),
    ("di_var", CLOSE),
    ("dv_var", CLOSE),
    ("sh_va", CLOSE),
    ("ph_w", CLOSE),
    ("pf", _FACTOR),
    ("pf1", _FACTOR),
    ("negative_pct", _PERCENT),
    ("import_wh", _EXACT),
    ("export_wh", _EXACT),
)
EVENT_KINDS = ("dip", "swell", "interruption", "rvc")
TOTALS = ("import_total_wh", "export_total_wh")

# The rate, the frames and the channels. Then a uint8 input and a float32 scale for each channel, and the int16 frames.
WAVEFORM_HEAD = "<fHB"


def event(voltages: "list[str]") -> "Table":
    return (
        ("event", Choice(EVENT_KINDS)),
        ("channels", Subset(voltages)),
        ("extreme_v", _EXACT),
        ("ended", _YES_NO),
        ("open", _YES_NO),
        ("delta_max_v", FINE),
        ("delta_steady_v", FINE),
    )


def assessment(feeders: "list[str]", has_incomer: bool) -> "Table":
    """What an order without values still has comes first, since the nulls at a row's end take no room.

    Two things are not stored twice: the headline impedance is that of `sequence`, and the utility has the share that
    the other parties leave.
    """
    parties = feeders + ["unmetered"] * has_incomer
    mode: Table = (("re", IMPEDANCE_OHM), ("im", IMPEDANCE_OHM), ("uncertainty", _RADIUS_OHM))
    return (
        ("verdict", Choice(VERDICTS)),
        ("sequence", Choice(("positive", "zero"))),
        ("shares_verdict", Choice(VERDICTS)),
        ("z_positive_ohm", mode),
        ("z_zero_ohm", mode),
        ("voltage_v", _HARMONIC_V),
        ("background_v", _HARMONIC_V),
        ("emission_v", _HARMONIC_V),
        ("responsibility_pct", tuple((party, SHARE) for party in parties)),
        ("responsibility_uncertainty_pct", tuple((party, _SHARE_RADIUS) for party in parties + ["utility"])),
        ("feeder_emission_v", tuple((feeder, _EMISSION_V) for feeder in feeders)),
    )


def assessment_family(phase: int, order: int) -> str:
    """The later phases differ little from the first, and odd orders seldom resemble even ones."""
    return ("even", "odd", "later even", "later odd")[2 * (phase > 0) + order % 2]

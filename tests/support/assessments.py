"""Assessments written by hand, for the code that reads them."""


def _impedance(z_ohm, radius_ohm):
    return {"re": z_ohm.real, "im": z_ohm.imag, "uncertainty": radius_ohm}


def assessment(order, z_ohm=None, radius_ohm=None, zero=None, start_s=0, **fields):
    """Refused without `z_ohm`. `zero` is Z₀ and its radius."""
    entry = {"voltage": "U", "order": order, "start_s": start_s, "end_s": start_s + 600, "voltage_v": 5.0}
    entry |= {"sequence": "positive", "z_zero_ohm": zero and _impedance(*zero), "reason": "A reason."}
    if z_ohm is None:
        return entry | {"verdict": "no_excitation", "z_utility_ohm": None, "z_positive_ohm": None} | fields
    return entry | {
        "verdict": "identified",
        "z_utility_ohm": {"re": z_ohm.real, "im": z_ohm.imag},
        "z_uncertainty_ohm": radius_ohm,
        "z_positive_ohm": _impedance(z_ohm, radius_ohm),
        "responsibility_pct": {"Mill": 61.0, "utility": 39.0},
        "responsibility_uncertainty_pct": {"Mill": 2.0, "utility": 2.0},
        "shares_verdict": "identified",
        "feeder_emission_v": {"Mill": 3.25},
        **fields,
    }

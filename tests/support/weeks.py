"""Made-up weeks of log records, in the form that release 0.1.0 wrote: a 400 V bus with two three-phase feeders."""

import json
from datetime import UTC, datetime, timedelta

from pqhost.engine.compliance.study import Options, Study
from pqhost.model.log_subject import from_log
from pqhost.model.subject import WHOLE

START = datetime(2026, 6, 1, tzinfo=UTC)
VOLTAGES = ["Ua", "Ub", "Uc"]
AMPS = {"Mill": 500.0, "Bakery": 63.0}


def site(amps=AMPS, **changes):
    feeders = [[name, [f"{name}_{phase}" for phase in "abc"]] for name in amps]
    return {
        "channels": [[name, "V"] for name in VOLTAGES] + [[name, "A"] for _, wired in feeders for name in wired],
        "connection": "wye",
        "voltages": VOLTAGES,
        "phases": VOLTAGES,
        "feeders": feeders,
        "feeders_complete": True,
        "incomer": None,
        "neutral": None,
        "nominal_v": 230,
        "nominal_v_declared": True,
        "nominal_hz": 50,
        "isc_a": 14000,
        "il_a": 560,
        "ieee519_edition": 2022,
        "max_order": 25,
        "assess_order": 25,
        "interharmonics": False,
    } | changes


SITE = site()


def envelope(kind, start_s, duration_s, site=SITE, boot=1):
    start = START + timedelta(seconds=start_s)
    return {
        "seq": 0,
        "kind": kind,
        "boot": boot,
        "time_known": True,
        "start_utc": start.isoformat(),
        "end_utc": (start + timedelta(seconds=duration_s)).isoformat(),
        "uptime_ms": round(1000 * start_s),
        "duration_s": duration_s,
        "site": site,
    }


def _channel(unit, rms, harmonics_pct, orders):
    sizes = [rms] + [rms * harmonics_pct.get(order, 0.01) / 100 for order in range(2, orders + 1)]
    return {"unit": unit, "rms": rms, "rms_min": rms, "rms_max": rms, "thds_pct": 4.0, "thds50_pct": 4.0} | {
        "subgroups": sizes,
        "interharmonics": None,
        "short_over_limit": [0] * orders,
    }


def interval(
    start_s, duration_s=600, volts=230.0, fifth_pct=4.0, flagged_s=0, site=SITE, amps=AMPS, current_pct=2.0, **more
):
    """`current_pct` is order 5 of each feeder's current, or a dict of them."""
    orders, count = site["max_order"], int(duration_s // 10)
    channels = {name: _channel("V", volts, {5: fifth_pct}, orders) for name in site["voltages"]}
    for name, wired in site["feeders"]:
        own_pct = current_pct[name] if isinstance(current_pct, dict) else current_pct
        channels |= {channel: _channel("A", amps[name], {5: own_pct}, orders) for channel in wired if channel}
    powers_w = {name: 3 * volts * amps[name] for name, _ in site["feeders"]}
    return (
        envelope("interval", start_s, duration_s, site)
        | {
            "windows": round(duration_s * 5),
            "flagged_windows": round(flagged_s * 5),
            "flags": ["event"] * bool(flagged_s),
            "short_values": int((duration_s - flagged_s) // 3),
            "frequency_hz": 50.0,
            "frequency_10s": {"count": count, "within_1_pct": count, "within_minus6_plus4_pct": count},
            "unbalance": {"negative_pct": 0.5},
            "channels": channels,
            "feeders": {
                name: {"p_w": p_w, "q1_var": 0.0, "s_va": p_w, "import_wh": p_w * duration_s / 3600, "export_wh": 0.0}
                for name, p_w in powers_w.items()
            },
        }
        | more
    )


def event(kind, start_s, duration_s, extreme_v, **more):
    return (
        envelope("event", start_s, duration_s)
        | {"event": kind, "channels": VOLTAGES, "extreme_v": extreme_v, "ended": True}
        | more
    )


def assessment(
    voltage, order, shares_pct, radius_pct=1.0, verdict="identified", voltage_v=9.2, z_ohm=0.01 + 0.1j, **more
):
    valued = verdict in ("identified", "indicative")
    return {
        "voltage": voltage,
        "order": order,
        "verdict": verdict,
        "voltage_v": voltage_v if valued else None,
        "background_v": 1.0 if valued else None,
        "emission_v": 1.0 if valued else None,
        "z_utility_ohm": {"re": z_ohm.real, "im": z_ohm.imag} if valued else None,
        "z_uncertainty_ohm": 0.01 * abs(z_ohm) if valued else None,
        "responsibility_pct": shares_pct | {"utility": 100 - sum(shares_pct.values())} if valued else None,
        "responsibility_uncertainty_pct": dict.fromkeys([*shares_pct, "utility"], radius_pct) if valued else None,
    } | more


def period(start_s, shares_pct, site=SITE, orders=(5,), **figures):
    found = [assessment(voltage, order, shares_pct, **figures) for voltage in site["phases"] for order in orders]
    return envelope("period", start_s, 600, site) | {"assessments": found}


def week(make=interval, count=1008):
    return [make(600 * number) for number in range(count)]


def log(records):
    """In the order that they would have been written, which is by their ends."""
    ordered = sorted(records, key=lambda record: (record["boot"], record["uptime_ms"] + 1000 * record["duration_s"]))
    return {"schema": 1, "monitor": None, "records": [record | {"seq": seq} for seq, record in enumerate(ordered, 1)]}


def study(records, span=WHOLE, **options):
    return Study(from_log(log(records), "week", span), Options(**options))


def save(records, path):
    path.write_text(json.dumps(log(records)))
    return path

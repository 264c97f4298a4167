import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge import results
from pqedge.jsonstream import dumps
from pqedge.store import encode, layout, site
from pqedge.store.coding import Number, Rows
from pqedge.store.decode import json_pieces
from pqedge.store.record import INTERVAL, PERIOD, Record
from pqhost.device import logfile
from support.four_feeders import four_feeders

_CODES = st.lists(st.none() | st.integers(-3, 3) | st.integers(-(1 << 62), 1 << 62), max_size=12)


@given(st.lists(st.tuples(_CODES, st.sampled_from("ab"), st.sampled_from([None, 2, 3]))), st.booleans())
def test_rows_read_back_as_they_were_written(rows, alternate):
    writer = Rows()
    for codes, family, series in rows:
        writer.put(list(codes), family, series, alternate)
    reader = Rows(writer.written() + b"rest")
    for codes, family, series in rows:
        found = reader.take(family, series, alternate)
        assert found + [None] * (len(codes) - len(found)) == codes
    assert reader.unread() == b"rest"


@given(st.floats(-1e12, 1e12), st.sampled_from([16, 256, 5000, 60000]), st.sampled_from([1e-5, 100]))
def test_a_number_keeps_the_precision_that_its_form_states(value, steps, floor):
    form, bound = Number(steps, floor), Number(steps, floor, upward=True)
    assert abs(form.value(form.code(value)) - value) <= 1.8 * (abs(value) + floor) / (2 * steps)
    assert bound.value(bound.code(abs(value))) >= abs(value) - 0.4 * (abs(value) + floor) / steps


@cache
def _measured():
    """The 16-channel bus after 12 s: its configuration, its interval and its period."""
    config, heard = four_feeders(12000, interharmonics=True, isc_a=2000, il_a=60)
    return config, heard["interval"], heard["period"]


def _near(value, part, floor):
    if isinstance(value, dict):
        return {key: _near(item, part, floor) for key, item in value.items()}
    return pytest.approx(value, rel=part, abs=floor) if isinstance(value, float) else value


def _stored(config, kind, work):
    record = Record(kind, 1, 0, 0, 0)
    record.site = dumps(site.describe(config, 230)).encode()
    try:
        while True:
            next(work)
    except StopIteration as end:
        record.payload = end.value
    decoded = logfile.decode_raw(logfile.raw_bytes(record), record.site)
    assert decoded == json.loads("".join(json_pieces(record))), "MQTT and the host must agree"
    return decoded


def test_an_interval_keeps_every_value_of_its_builder():
    config, values, _ = _measured()
    totals_mwh = [123_456_789_012_345, 0, 1999, 7000, 0, 0, 0, 0]
    stored = _stored(config, INTERVAL, encode.interval(config, values, list(totals_mwh), {"dropped": {"dip": 3}}))
    exact = results.aggregate(config, values)
    assert any(any(channel["short_over_limit"] or ()) for channel in exact["channels"].values())
    for name, channel in exact.pop("channels").items():
        assert stored["channels"][name].keys() == channel.keys()
        for key, value in channel.items():
            if key in layout.SPECTRA and value:
                part, floor = (0.0025, 1.5e-5) if channel["unit"] == "V" else (0.0045, 8e-5)
                errors = np.abs(np.subtract(stored["channels"][name][key], value)) - part * np.array(value)
                assert errors.max() <= floor * max(value)
            else:
                assert stored["channels"][name][key] == _near(value, 2e-5 if key == "rms" else 6e-4, 1e-4), key
    for name, feeder in exact.pop("feeders").items():
        assert {key: stored["feeders"][name][key] for key in feeder} == _near(feeder, 6e-4, 1e-4)
    totals = [feeder[key] for feeder in stored["feeders"].values() for key in layout.TOTALS]
    assert totals == [total // 1000 for total in totals_mwh]
    for key in exact.keys() - {"start_s", "end_s"}:
        assert stored[key] == _near(exact[key], 2e-4, 0), key
    assert (stored["dropped"], stored["wiring_faults"]) == ({"dip": 3}, [])


def test_a_period_keeps_every_value_and_its_radii_cover_the_rounding():
    config, _, period = _measured()
    stored = _stored(config, PERIOD, encode.period(config, period))["assessments"]
    assert [(entry["voltage"], entry["order"]) for entry in stored] == [
        (voltage, order) for voltage in config.phase_names for order in range(2, 26)
    ]
    valued = 0
    for entry in stored:
        exact = period.assessment(config.phase_names.index(entry["voltage"]), entry["order"], explain=False)
        assert exact.keys() - entry.keys() == {"start_s", "end_s", "methods"}
        for key in ("verdict", "sequence", "shares_verdict"):
            assert entry[key] == exact[key]
        if exact["z_utility_ohm"]:
            valued += 1
            error_ohm = abs(complex(*entry["z_utility_ohm"].values()) - complex(*exact["z_utility_ohm"].values()))
            assert error_ohm <= entry["z_uncertainty_ohm"] - exact["z_uncertainty_ohm"]
            size_ohm = abs(complex(*exact["z_utility_ohm"].values()))
            assert entry["z_uncertainty_ohm"] < 1.05 * exact["z_uncertainty_ohm"] + 0.002 * size_ohm
            for party, share_pct in exact["responsibility_pct"].items():
                radii_pct = [each["responsibility_uncertainty_pct"][party] for each in (entry, exact)]
                assert abs(entry["responsibility_pct"][party] - share_pct) <= min(radii_pct[0] - radii_pct[1], 0.15)
            for key in ("voltage_v", "background_v", "emission_v", "feeder_emission_v"):
                assert entry[key] == _near(exact[key], 0.009 if key == "feeder_emission_v" else 0.0025, 1e-6)
    assert valued >= 3

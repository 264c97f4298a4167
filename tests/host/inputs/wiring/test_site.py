import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pqhost import InputError, replay
from pqhost.inputs.wiring import make_wiring
from support import needs
from support.records import Bus

SAMPLE = needs.ROOT / "tests/samples/site/v1/site.toml"


def test_the_version_1_sample_wires_a_three_wire_bus(tmp_path):
    bus = Bus().add("Uab", 110, 30).add("Ubc", 110, -90)
    bus.add_phases("M_a,M_b,M_c", 200).add_phases("T_a,T_b,T_c", 250).add("Q_a", 50).add("Q_c", -50, 120)
    result = replay(bus.write(tmp_path / "bus.cfg"), site=SAMPLE)
    assert result["warnings"] == [] and result["feeders_complete"]
    assert result["feeders"]["Mill"]["p_w"] == approx(3**0.5 * 11000 * 200, rel=1e-3)
    assert result["feeders"]["Quarry"]["p_w"] == approx(3**0.5 * 11000 * 50, rel=1e-3)
    assert (result["site"]["nominal_v"], result["site"]["isc_a"], result["site"]["il_a"]) == (11000, 10200, 400)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_the_manual_shows_the_sample(version):
    sample = (SAMPLE.parents[1] / version / "site.toml").read_text()
    assert sample.removeprefix("version = 1\n") in (needs.ROOT / "docs/site.md").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_may_be_saved_on_windows(tmp_path, encoding):
    (tmp_path / "site.toml").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert make_wiring(site=tmp_path / "site.toml").feeders == make_wiring(site=SAMPLE).feeders


def test_unit_and_skew_correct_a_probe(tmp_path):
    bus = Bus().add("U", 230).add("V2", 0.1, 18)  # sampled a millisecond late
    (tmp_path / "site.toml").write_text('[channels.V2]\nunit = "A"\nratio = 100\nskew_us = 1000')
    feeder = replay(bus.write(tmp_path / "bus.cfg"), site=tmp_path / "site.toml")["feeders"]["V2"]
    assert (feeder["p_w"], feeder["q_var"]) == approx((2300, 0), abs=2)


def test_flags_overrule_the_file_and_its_word_that_the_feeders_are_complete(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text('voltages = "U"\nnominal_v = 230\nfeeders_complete = true\nfeeders = { A = "I1", B = "I2" }')
    assert make_wiring(site=site, nominal_volts=240).settings == {"nominal_v": 240, "feeders_complete": True}
    fewer = make_wiring(feeders=["A=I1"], site=site)
    assert fewer.voltages == ("U",) and fewer.feeders == {"A": ("I1",)} and fewer.settings == {"nominal_v": 230}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 3", "version 3.*Upgrade"),
        ("voltage = 'U'", "voltage"),
        ("voltages = [1]", "voltages must be"),
        ("nominal_v = '230'", "nominal_v"),
        ("nominal_v = nan", "nominal_v"),
        ("connection = 'star'", "connection"),
        ("[[feeders]]\nname = 'F'", r"\[feeders\]"),
        ("[feeders]\nutility = 'I'", "No feeder may be named"),
        ("[feeders]\nF = 'I'\nnominal_v = 230", "nominal_v.*above"),
        ("[channels.I]\nratio = 0", "channels.I.ratio"),
        ("[channels.I]\ninverted = true", "inverted"),
        ("voltages = ['U'", "not valid TOML"),
    ],
)
def test_a_fault_names_the_file_and_the_key(site_file, text, message):
    with pytest.raises(InputError, match=rf"site\.toml.*{message}"):
        make_wiring(site=site_file(text))


_KEYS = st.sampled_from(
    ["voltages", "feeders", "feeders.F", "incomer", "neutral", "connection", "channels", "channels.U", "version"]
    + ["channels.U.ratio", "channels.U.unit", "nominal_hz", "short_circuit_ohm", "events", "max_order", "period_s"]
)
_VALUES = st.sampled_from(
    ["1", "-1", "1e999", "nan", "true", "''", "'U'", "[]", "['']", "[[]]", "[1, 2]", "{}", "{ a = 1 }", "2024-01-01"]
)


@given(st.dictionaries(_KEYS, _VALUES, max_size=2))
def test_any_values_end_in_a_wiring_or_a_clear_error(tmp_path, values):
    (tmp_path / "site.toml").write_text("".join(f"{key} = {value}\n" for key, value in values.items()))
    with contextlib.suppress(InputError):
        wiring = make_wiring(site=tmp_path / "site.toml")
        assert all(isinstance(name, str) and name for name in (*wiring.voltages, *wiring.currents))

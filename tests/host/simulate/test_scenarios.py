"""Scenario files, good and bad, and the commands that take them."""

import json
import re

import comtrade
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqhost.base.errors import InputError
from pqhost.simulate import Simulation, built_in_names, load_scenario, make_scenario
from pqhost.simulate import scenario as fields
from support import cli
from support.needs import ROOT
from support.simulated import primary

SAMPLE = ROOT / "tests/samples/scenario/v1/every-field.toml"
TABLES = (fields.Scenario, fields.Supply, fields.Feeder, fields.Step, fields.Switch, fields.Event, fields.Adc)
SMALL_TABLES = (fields.Gap, fields.InputFaults, fields.Resonance, fields.Modulation)
FIELD_NAMES = {name for table in (*TABLES, *SMALL_TABLES) for name in table.model_fields}


def test_a_scenario_of_version_1_still_runs():
    run = Simulation(load_scenario(SAMPLE))
    assert run.samples().shape == (15360 - 2 * 64, 7)
    assert run.truth()["channels"]["Vab"]["rms"] == pytest.approx(480, rel=0.02)


@pytest.mark.parametrize(
    ("sample", "frames"),
    [
        (
            "v1/every-field.toml",
            [
                [20926, -609, -20316, 2189, -1959, 9041, -3745],
                [23059, -17132, -5927, 10869, 6286, 13986, 6745],
                [19049, -1463, -17580, 8989, -7640, 15186, -7060],
                [19444, -17809, -1637, 7793, 7431, 10637, 7824],
            ],
        ),  # as release 0.1.0 gives them
        (
            "v2/every-new-field.toml",
            [
                [18663, -968, -17695, 8799, -4185, -5231, -1295],
                [-17233, -1429, 18664, -8993, 1885, 7773, 1413],
                [15951, 4013, -19964, 9166, 592, -9760, -2],
                [-14296, -6509, 20808, -9319, -1404, 10721, 1],
            ],
        ),
    ],
)
def test_a_stored_scenario_keeps_its_samples(sample, frames):
    samples = Simulation(load_scenario(ROOT / "tests/samples/scenario" / sample)).samples()
    assert samples[:: len(samples) // 4 + 1] == pytest.approx(np.array(frames), abs=1)


def test_the_manual_names_every_field_and_built_in_scenario():
    words = set(re.findall(r"[\w-]+", (ROOT / "docs/simulator.md").read_text(encoding="utf-8")))
    assert FIELD_NAMES | set(built_in_names()) <= words


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 3\nnew = 1", "Upgrade pqedge"),
        ("duration = 5", "duration is not a known field"),
        ("duration_s = -1", "duration_s is -1"),
        ("duration_s = nan", "duration_s is nan"),
        ("duration_s = true", "duration_s: it cannot be true"),
        ("duration_s = ", "not valid TOML"),
        ("", "is empty"),
        ("[supply]\nharmonics = { 7.5 = 1 }", "in quotes"),
        ("[supply]\nharmonics = { 1 = 5 }", "fundamental"),
        ("[[feeders]]\namps = 3", r"feeders\[0\].name is missing"),
        ("[[feeders]]\nname = 'Utility'", "reserved"),
        ("[[feeders]]\nname = 'U'", "used twice"),
        ("[[feeders]]\nname = 'F'\nharmonics = { 5 = 20 }", "add amps"),
        ("[adc.channels.I]\nskew_us = 1", "the channels are U"),
        ("two_cts = true", "line_to_line"),
        ("neutral = true", "four wires"),
        ("[supply]\nzero_ratio = 3", "need phases = 3"),
        ("phases = 3\nconnection = 'line_to_line'\nfeeders = [{ name = 'F', connection = 'an' }]", "four_wire = true"),
        ("feeders = [{ name = 'F', switch = { every_s = 5, on_s = 1 } }]", "at random"),
        ("feeders = [{ name = 'F', loads = [{ linear_kw = 1, switch = { inrush_pct = 50 } }] }]", "add amps"),
    ],
)
def test_a_bad_scenario_names_its_fault(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "bad.toml")


_VALUES = st.recursive(
    st.one_of(st.floats(), st.integers(-3, 100), st.text(max_size=3), st.booleans()),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(sorted(FIELD_NAMES)), inner, max_size=3)
    ),
    max_leaves=6,
)


@given(st.dictionaries(st.sampled_from(sorted(fields.Scenario.model_fields)), _VALUES, max_size=2))
def test_any_values_are_refused_or_simulated(values):
    try:
        run = Simulation(make_scenario(**values))
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.abs(next(run.blocks()).samples).max() > 0


def test_another_reader_finds_the_simulated_values_in_the_comtrade_file(tmp_path):
    paths = cli.run_json("simulate", "three-feeders", "-o", tmp_path / "a.cfg", "--seed", 3, "--duration", 0.5)
    record = comtrade.load(paths["recording"], paths["data"])
    run = Simulation(load_scenario("three-feeders", seed=3, duration_s=0.5))
    expected = primary(run)
    assert record.analog_channel_ids == list(expected)
    np.testing.assert_allclose(record.analog, list(expected.values()), rtol=1e-6)
    assert json.loads((tmp_path / "a.truth.json").read_text()) == run.truth()


def test_a_csv_keeps_formulas_as_text_and_shows_gaps_in_its_times(tmp_path):
    scenario = "duration_s = 0.1\n[[feeders]]\nname = '=1+1'\namps = 5\n[adc]\ngaps = [{ at_s = 0.05, frames = 64 }]"
    (tmp_path / "s.toml").write_text(scenario)
    cli.run_json("simulate", tmp_path / "s.toml", "-o", tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text().startswith("time_s,U (V),'=1+1 (A)\n")
    table = np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1)
    assert np.diff(table[:, 0]).max() == pytest.approx(65 / 12800)
    assert table[:, 2] == pytest.approx(5 * np.sqrt(2) * np.cos(100 * np.pi * table[:, 0]), abs=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.toml", "-o", "a.cfg"], "three-feeders"),
        (["three-feeders", "-o", "a.wav"], ".cfg or .csv"),
        (["three-feeders", "-o", "no/a.cfg"], "does not exist"),
        (["substation", "-o", "a.cfg", "--duration", "2e6"], "Shorten it"),
    ],
)
def test_a_refusal_leaves_no_file(tmp_path, arguments, message):
    assert message in cli.run_refused("simulate", *arguments, cwd=tmp_path)
    assert not list(tmp_path.iterdir())

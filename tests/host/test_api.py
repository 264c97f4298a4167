import json

import numpy as np
import pandas as pd
import pytest

import pqhost
from support.needs import ROOT

SAMPLES = ROOT / "tests/samples"
TABLES = ("levels", "harmonics", "powers", "impedances", "shares", "events")


@pytest.fixture
def bay(tmp_path):
    angle = 2 * np.pi * 50 * np.arange(6400) / 12800
    volts = 325 * np.cos(angle) + 13 * np.cos(5 * angle)
    volts[3000:3010] = np.nan
    np.savez(tmp_path / "bay.npz", U=volts, I=14 * np.cos(angle - 0.3), rate_hz=12800)
    return tmp_path / "bay.npz", volts


def test_samples_are_primary_values_with_their_times(bay, tmp_path):
    path, volts = bay
    (tmp_path / "site.toml").write_text("[channels]\nU = { ratio = 100, invert = true }")
    frame = pd.DataFrame(pqhost.samples(path, channels="U", start_s=0.2, end_s=0.3, site=tmp_path / "site.toml"))
    assert list(frame) == ["time_s", "U"] and frame["U"].isna().sum() == 10
    np.testing.assert_allclose(frame["time_s"], np.arange(2560, 3840) / 12800)
    np.testing.assert_allclose(frame["U"], -100 * volts[2560:3840])
    assert list(pqhost.samples(path)) == ["time_s", "U", "I"]


@pytest.mark.parametrize(
    "arguments", [{"channels": ["V"]}, {"channels": []}, {"start_s": 9}, {"start_s": -1}, {"end_s": float("nan")}]
)
def test_samples_that_are_not_there_are_refused(bay, arguments):
    with pytest.raises(pqhost.InputError):
        pqhost.samples(bay[0], **arguments)


def test_a_log_reads_the_same_from_its_flash_and_from_a_file():
    assert pqhost.log(SAMPLES / "flash/v1")["records"] == pqhost.log(SAMPLES / "flash/v1-log.json")["records"]
    with pytest.raises(pqhost.InputError, match="not a log"):
        pqhost.log(SAMPLES / "result/v1.json")


@pytest.mark.parametrize("source", ["flash/v1-log.json", "result/v1.json"])
def test_tables_are_flat_and_their_shares_add_up(source):
    data = json.loads((SAMPLES / source).read_text())
    for name in TABLES:
        rows = pqhost.table(data, name)
        assert len({tuple(row) for row in rows}) == 1 or (name == "events" and not data.get("events", True))
        assert not any(isinstance(value, dict | list) for row in rows for value in row.values())
    shares = pd.DataFrame(pqhost.table(data, "shares"))
    np.testing.assert_allclose(shares.groupby(["start_s", "voltage", "order"])["share_pct"].sum(), 100, atol=0.1)


def test_a_tables_values_and_dates_are_the_records():
    frame = pd.DataFrame(pqhost.table(pqhost.log(SAMPLES / "flash/v1"), "harmonics"))
    first = frame.query("channel == 'U' and order == 5").iloc[0]
    assert (first["rms"], first["flagged"], first["start_utc"]) == (9.238, True, pd.Timestamp("2026-12-25T12:00Z"))


@pytest.mark.parametrize(("data", "name"), [({}, "levels"), (None, "levels"), ("log", "spectra")])
def test_other_tables_are_refused(data, name):
    with pytest.raises(pqhost.InputError):
        pqhost.table(pqhost.log(SAMPLES / "flash/v1") if data == "log" else data, name)

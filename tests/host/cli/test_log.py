import csv
import io
import json

import pytest

from pqhost.device.folder_lock import claimed
from pqhost.device.logfile import Folder
from pqhost.inputs.recordings import open_recording
from support.cli import run, run_refused
from support.device import Rig, document

_FEEDER = '=Mill, "west"'


@pytest.fixture(scope="module")
def files():
    """Intervals, a dip of a second, and a power cut during an interruption."""
    rig = Rig(settings=document(interval_s=2, max_order=7, feeders=[{"name": _FEEDER, "channels": ["I"]}]))
    for gain, seconds in ((1, 2.5), (0.5, 1), (1, 3), (0, 0.5)):
        rig.gains[0] = gain
        rig.run(seconds)
    return rig.flash.files


@pytest.fixture
def folder(files, tmp_path):
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    return tmp_path


def test_the_wide_form_has_a_row_for_each_interval(folder):
    rows = list(csv.DictReader(io.StringIO(run("log", "--state", folder, "--csv", "--wide").stdout)))
    assert [row["seq"] for row in rows] == ["1", "3", "4", "5"] and rows[1]["flags"].startswith("event")
    first = {key: float(rows[0][key]) for key in ("U.rms", "U.subgroups.5", "I.subgroups.5", f"'{_FEEDER}.p_w")}
    assert list(first.values()) == pytest.approx([230.05, 5, 4, 4600], rel=0.005)
    assert "--wide gives the intervals" in run_refused("log", "--state", folder, "--wide", "--kind", "event")


def test_damage_is_told_on_standard_error_and_in_the_document(folder):
    path = folder / "log-0000000001"
    data = bytearray(path.read_bytes())
    data[100] ^= 1  # in the site
    data[data.rindex(b"\xa7Q") - 10] ^= 1
    path.write_bytes(data)
    done = run("log", "--state", folder, "--json")
    log = json.loads(done.stdout)
    assert [record["seq"] for record in log["records"]] == [1, 2, 4, 5, 6]
    assert log["warnings"] == [
        "The settings stored before record 1 were damaged, and have been mended.",
        "Record 3 is damaged or missing.",
    ]
    assert done.returncode == 0 and all(warning in done.stderr for warning in log["warnings"])


def test_what_is_unfinished_gets_no_number_while_the_monitor_runs(folder):
    assert Folder(folder).log()["records"][-1]["open"]
    assert Folder(folder).waveform(6).frames[:64, 0].any()
    with claimed(folder):
        assert len(Folder(folder).log()["records"]) == 4


def test_the_open_event_is_among_those_that_have_a_waveform(folder):
    refusal = run_refused("log", "--state", folder, "--waveform", 1, "-o", folder / "none.cfg")
    assert "The records that have one: 2, 6." in refusal


def test_a_long_summary_stays_beside_its_record(folder, monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    lines = run("log", "--state", folder).stdout.splitlines()
    assert any("event" in line and "interruption to" in line for line in lines) and max(map(len, lines)) <= 72


def test_a_long_events_waveform_is_saved_with_its_end(folder):
    assert "dip-end.cfg" in run("log", "--state", folder, "--waveform", 2, "-o", folder / "dip.cfg").stdout
    for name, expected_v in (("dip.cfg", [230, 115]), ("dip-end.cfg", [115, 230])):
        (block,) = (recording := open_recording(folder / name)).blocks([0])
        volts = block.samples[:, 0].astype(float) * recording.channels[0].scale
        assert [volts[:64].std(), volts[-64:].std()] == pytest.approx(expected_v, abs=0.5)

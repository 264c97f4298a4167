import json
import shutil
import sqlite3

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqhost import InputError
from pqhost.device.bridge import Broker
from pqhost.model.subject import WHOLE
from pqhost.station import trends
from pqhost.station.archive import Archive
from pqhost.station.database import FILE, Database
from pqhost.station.live import Live
from pqhost.station.mqtt_link import MAX_MESSAGE_BYTES, MqttLink
from support import weeks
from support.cli import run, run_json, run_refused
from support.needs import ROOT
from support.station import archived, fill

FLASHES = sorted(path for path in (ROOT / "tests/samples/flash").iterdir() if path.is_dir())


def _site(log_id):
    return weeks.site(monitor={"name": "Bay", "board": "b", "serial": "s", "firmware": "f", "log_id": log_id})


def _records(count=6, log_id="one", first_s=0, **more):
    site = _site(log_id)
    intervals = [weeks.interval(first_s + 600 * at, site=site, **more) for at in range(count)]
    return json.loads(json.dumps(weeks.log(intervals)["records"]))


@pytest.mark.parametrize("flash", FLASHES, ids=lambda path: path.name)
def test_a_flash_reads_and_reports_from_the_archive_as_it_does_itself(flash, tmp_path):
    copy, archive = shutil.copytree(flash, tmp_path / "flash"), ("--archive", tmp_path / "archive")
    own = run_json("log", "--state", copy, "-o", tmp_path / "log.json")["records"]
    monitor = own[-1]["site"].get("monitor", {}).get("serial", "old")
    assert run_json("archive", "import", copy, *archive, "--monitor", monitor)["new"] == len(own)
    assert run_json("archive", "import", tmp_path / "log.json", *archive, "--monitor", monitor)["new"] == 0
    assert run_json("log", *archive, "--monitor", monitor)["records"] == own
    assert run_json("report", *archive) == run_json("report", copy)
    seq = int(min(copy.glob("wave-*")).name.removeprefix("wave-"))
    for name, source in (("own", ("--state", copy)), ("kept", archive)):
        assert run("log", *source, "--waveform", seq, "-o", tmp_path / f"{name}.cfg").returncode == 0
    assert (tmp_path / "own.dat").read_bytes() == (tmp_path / "kept.dat").read_bytes()


def test_the_archive_of_version_1_opens(tmp_path):
    archive = shutil.copytree(ROOT / "tests/samples/archive/v1", tmp_path / "archive")
    assert archived(archive) == run_json("log", "--state", ROOT / "tests/samples/flash/v1")["records"]


@given(st.lists(st.lists(st.integers(0, 5), max_size=6), max_size=4))
def test_records_in_any_order_and_any_number_of_times_are_kept_once(tmp_path_factory, batches):
    folder, records = tmp_path_factory.mktemp("archive"), _records()
    added = sum(fill(folder, "m", "Bay", [records[at] for at in batch]) for batch in [[], *batches])
    wanted = [records[at] for at in sorted({at for batch in batches for at in batch})]
    assert archived(folder) == wanted and added == len(wanted)


@pytest.mark.parametrize("log_ids", [("one", "two"), (None, None)])
def test_an_erased_flash_does_not_overwrite_its_past(tmp_path, log_ids):
    before, after = _records(3, log_ids[0]), _records(2, log_ids[1], volts=240.0)
    for record in after:
        record["start_utc"] = "2031" + record["start_utc"][4:]
    assert fill(tmp_path, "m", "Bay", before) + fill(tmp_path, "m", "Bay", after) == 5
    assert sorted(record["channels"]["Ua"]["rms"] for record in archived(tmp_path)) == [230] * 3 + [240] * 2


def test_each_monitors_records_lie_together_though_they_arrive_in_turn(tmp_path):
    for record in _records(4):
        for monitor in ("a", "b"):
            fill(tmp_path, monitor, monitor, [record])
    first, second = (Archive(Database(tmp_path)).numbers(monitor) for monitor in ("a", "b"))
    assert len(first) == len(second) == 4 and max(first) < min(second)


def test_it_says_what_it_never_got(tmp_path):
    records = _records(9)
    fill(tmp_path, "m", "Bay", records[2:4] + records[7:])
    assert Archive(Database(tmp_path)).gaps("m") == [(1, 2), (5, 7)]
    assert "5 to 7" in run("log", "--archive", tmp_path).stderr


def test_records_from_before_the_clock_was_set_are_dated_by_a_later_one(tmp_path):
    records = _records(3)
    undated = [record | {"time_known": False, "start_utc": None, "end_utc": None} for record in records[:2]]
    fill(tmp_path, "m", "Bay", undated)
    assert archived(tmp_path)[0]["start_utc"] is None
    fill(tmp_path, "m", "Bay", records[2:])
    assert len(trends.levels(Archive(Database(tmp_path)), "m", WHOLE)["start_ms"]) == 3
    assert [record["start_utc"][:19] for record in archived(tmp_path)] == [each["start_utc"][:19] for each in records]


def test_a_long_trend_keeps_its_mean_and_its_extremes(tmp_path):
    records = [weeks.interval(600 * at, volts=100.0 if at == 1234 else 230.0, fifth_pct=3) for at in range(2400)]
    periods = [weeks.period(600 * at, {"Mill": 60, "Bakery": 10}, radius_pct=1 if at else 90) for at in range(3)]
    fill(tmp_path, "m", "Bay", weeks.log(records + periods)["records"])
    place = (Archive(Database(tmp_path)), "m", WHOLE)
    levels = trends.levels(*place)
    assert len(levels["start_ms"]) == 800 and levels["step_ms"] == 1_800_000
    assert min(levels["values"]["rms_min"]["Ub"]) == 100
    assert min(levels["values"]["rms"]["Ub"]) == pytest.approx((100 + 2 * 230) / 3, rel=1e-5)
    assert set(trends.harmonic(*place, 5)["values"]["harmonic_pct"]["Uc"]) == {3}
    assert trends.shares(*place, 2, 5)["values"]["share_pct"]["utility"] == [None, 30, 30]


def test_a_name_serves_as_an_id_only_while_it_is_unique(tmp_path):
    fill(tmp_path, "a1", "Bay", _records(1))
    assert len(archived(tmp_path, "Bay")) == 1
    fill(tmp_path, "b2", "Bay", _records(2))
    assert "a1" in run_refused("log", "--archive", tmp_path, "--monitor", "Bay") and len(archived(tmp_path, "b2")) == 2


def test_a_backup_is_an_archive_and_a_newer_one_is_refused(tmp_path):
    fill(tmp_path / "live", "m", "Bay", _records())
    assert run("archive", "backup", tmp_path / "copy", "--archive", tmp_path / "live").returncode == 0
    assert archived(tmp_path / "copy") == _records()
    sqlite3.connect(tmp_path / "copy" / FILE).execute("PRAGMA user_version = 99").connection.close()
    with pytest.raises(InputError, match="version 99.*Upgrade"):
        archived(tmp_path / "copy")


@pytest.mark.parametrize(
    "payload",
    [b"[]", b"{", b'{"kind": "interval"}', b" " * (MAX_MESSAGE_BYTES + 1), b'{"monitor_id": 5}', b'{"seq": NaN}'],
    ids=lambda payload: payload[:20].decode(),
)
@pytest.mark.parametrize("topic", ["records/interval", "health"])
def test_a_bad_message_stores_nothing(tmp_path, payload, topic):
    database = Database(tmp_path, create=True)
    link = MqttLink(Broker("127.0.0.1", 1), "pqedge", database, Live())
    with pytest.raises((ValueError, LookupError, TypeError)):
        link.take(f"pqedge/Bay/{topic}", payload)
    assert Archive(database).monitors() == []

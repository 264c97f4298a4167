import binascii
import errno
import itertools
import json

import numpy as np
import pytest

from pqedge.store import log
from pqedge.store.record import EVENT, Record
from pqhost.device import logfile
from pqhost.engine.runtimes.micropython import MicroPython
from support import needs
from support.device import MemoryFlash, PowerCut, Rig, document
from support.needs import ROOT


def _record(number):
    record = Record(EVENT, 1, 0, number, 0)
    record.site, record.site_id, record.payload = b"{}", binascii.crc32(b"{}"), bytes([number % 256]) * 900
    return record


def _stored(flash):
    files = [data for name, data in sorted(flash.files.items())]
    return {record.seq: record.payload for data in files for record in logfile.stored_records([data])}


@pytest.mark.parametrize("torn", [0, 0.01, 0.5, 0.999, 1])
def test_a_power_cut_at_every_write_of_appends_and_rotations(torn):
    for cut_at in range(1, 45):
        flash = MemoryFlash()
        flash.cut_at, flash.torn = cut_at, torn
        writer = log.Log(flash, blocks=4, file_blocks=1)
        with pytest.raises(PowerCut):
            for number in itertools.count(1):
                before = _stored(flash)
                writer.append(_record(number))
        rebooted = log.Log(flash, blocks=99, file_blocks=1)
        rebooted.append(_record(200))
        after = _stored(flash)
        expired = set(before) - set(after)  # only a rotation may take the oldest file of four records
        assert expired in (set(), set(sorted(before)[:4])) and len(after) >= min(len(before), 12)
        assert all(after[seq] == before[seq] for seq in set(before) - expired)
        assert list(after) == list(range(min(after), max(after) + 1)) and after[max(after)][0] == 200


@pytest.mark.parametrize("torn", [0, 0.5, 1])
def test_a_power_cut_at_every_write_of_a_change_of_settings(torn):
    old, new = document(interval_s=0.4), document(interval_s=0.6)
    for step in itertools.count(1):
        rig = Rig()
        rig.ask("set_settings", document=old)
        before = rig.run(1).flash.records()
        rig.flash.cut_at, rig.flash.torn = rig.flash.changes + step, torn
        try:
            rig.ask("set_settings", document=new)
            break
        except PowerCut:
            rebooted = Rig(MemoryFlash(rig.flash.files))
        assert rebooted.ask("get_settings") in (old, new)
        assert rebooted.run(1).flash.records()[: len(before)] == before != []
    assert step > 3


@pytest.mark.parametrize(("error", "fault"), [(errno.ENOSPC, "flash_full"), (errno.EIO, "flash_failing")])
def test_a_bad_flash_is_reported_and_measuring_goes_on(error, fault):
    rig = Rig(settings=document(interval_s=1))
    rig.flash.error = error
    status = rig.run(3).ask("status")
    assert status["health"]["faults"] == [fault]
    assert status["channels"]["U"]["rms"] == pytest.approx(230, abs=0.1)
    with pytest.raises(ValueError, match="nothing was changed"):
        rig.ask("set_settings", document=document() | {"name": "other"})
    rig.flash.error = None
    assert rig.run(6).faults() == []
    assert len(rig.flash.records()) >= 8


def test_a_dip_is_logged_with_its_waveform():
    rig = Rig().run(1)
    rig.gains[0] = 0.7
    rig.run(0.1).gains[0] = 1
    (record,) = rig.run(1).flash.records()
    assert (record["event"], record["channels"], record["time_known"]) == ("dip", ["U"], False)
    assert record["duration_s"] == pytest.approx(0.1, abs=0.02)
    assert record["extreme_v"] == pytest.approx(161, abs=0.46)
    waveform = logfile.decode_waveform(rig.flash.files["wave-0000000001"])
    stretches = [part.frames[:, 0] * part.scales[0] for part in (waveform, waveform.end) if part]
    cycles = np.concatenate(stretches).reshape(-1, 64)
    assert waveform.rate_hz == pytest.approx(64 * 50, rel=1e-3)
    assert np.sqrt(np.mean(cycles**2, axis=1))[[0, 3, -1]] == pytest.approx([230, 161, 230], abs=0.5)


def test_a_flash_of_version_1_opens_whole_and_the_log_goes_on():
    sample = ROOT / "tests/samples/flash/v1"
    expected = json.loads((sample.parent / "v1-log.json").read_text())["records"]
    assert {record["kind"] for record in expected} == {"interval", "period", "event"}
    rig = Rig(MemoryFlash({path.name: path.read_bytes() for path in sample.iterdir()}))
    assert rig.flash.records() == expected
    assert rig.ask("files")["log_id"] == Rig(MemoryFlash(rig.flash.files)).ask("files")["log_id"]
    assert rig.ask("get_settings") == json.loads((sample / "settings.json").read_text())
    health = rig.ask("health")
    assert (health["faults"], health["calibration"], health["log"]["next_seq"]) == ([], "2026-12-25", len(expected) + 1)
    assert logfile.decode_waveform(next(sample.glob("wave-*")).read_bytes()).frames.shape[1] == 4

    rig.trial_s, rig.stuck = 0, True  # the sample's four channels are not the rig's two
    rig.flash.files.pop("calibration.json")
    rig.ask("set_settings", document=document(interval_s=0.4))
    rig.stuck, warnings = False, []
    records = rig.run(1).flash.records(warnings)
    assert records[: len(expected)] == expected and warnings == []
    assert [(record["seq"], record["kind"]) for record in records[len(expected) :]] == [
        (len(expected) + 1, "interval"),
        (len(expected) + 2, "interval"),
    ]


def _holds(found, expected):
    """Later releases may add keys."""
    if isinstance(expected, dict):
        return all(_holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(_holds, found, expected))
    return found == expected


def test_a_flash_of_version_2_opens_whole():
    """MicroPython wrote it, and was killed during an interruption. The scenario had Z = 0.02 Ω + 0.25 mH."""
    sample = ROOT / "tests/samples/flash/v2"
    expected = json.loads((sample.parent / "v2-log.json").read_text())["records"]
    rig = Rig(MemoryFlash({path.name: path.read_bytes() for path in sample.iterdir()}))
    records = rig.flash.records()
    assert _holds(records, expected) and [record.get("event") for record in records[1::4]] == ["dip", "interruption"]
    fifth = next(entry for entry in records[2]["assessments"] if entry["order"] == 5)
    assert complex(*fifth["z_utility_ohm"].values()) == pytest.approx(0.02 + 0.3927j, rel=0.01)
    assert (
        rig.ask("status")["feeders"]["Mill"]["import_total_wh"] == records[4]["feeders"]["Mill"]["import_total_wh"] > 0
    )
    assert rig.ask("files")["waves"] == [2, 6] and rig.ask("files")["log_id"] == records[0]["site"]["monitor"]["log_id"]


def test_a_write_that_keeps_failing_does_not_read_the_file_again_and_again(monkeypatch):
    flash = MemoryFlash()
    writer = log.Log(flash)
    for number in range(50):
        writer.append(_record(number))
    reads, read, waiting = [], flash.read, _record(50)
    monkeypatch.setattr(flash, "read", lambda *place: reads.append(place) or read(*place))
    flash.error = errno.ENOSPC
    for _ in range(3):
        with pytest.raises(OSError):
            writer.append(waiting)
        writer.shrink()
    assert len(reads) < 30, "each read stalls a board"
    flash.error = None
    writer.append(waiting)
    assert list(_stored(flash)) == list(range(1, 52)) and len(flash.files) == 1


_PUBLISH = """
from pqedge.store.decode import json_pieces
from pqedge.store.folder import FolderFlash
from pqedge.store.log import Log
log = Log(FolderFlash("/flash"))
log.recover()
reader = log.reader(1)
while reader.seq < log.next_seq:
    record = reader.next()
    if record:
        print("".join(json_pieces(record)))
"""


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_micropython_mends_a_site_and_publishes_what_the_host_reads(version, tmp_path):
    needs.program("node")
    whole = (ROOT / "tests/samples/flash" / version / "log-0000000001").read_bytes()
    (tmp_path / "log-0000000001").write_bytes(whole[:200] + bytes([whole[200] ^ 0x84]) + whole[201:])
    with MicroPython(mounts={"/flash": tmp_path}) as board:
        published = [json.loads(line) for line in board.run(_PUBLISH).splitlines()]
    assert published == list(logfile.decoded(logfile.stored_records([whole]))) != []

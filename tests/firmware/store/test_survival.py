"""One eventful life of a monitor, whose flash is then cut off at any write, or damaged at any byte."""

import itertools
from functools import cache

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from pqedge.store import log
from pqedge.store.record import read_record
from pqhost.device import logfile
from support.device import MemoryFlash, PowerCut, Rig, document
from support.needs import ROOT

# The start in ms, the length in ms, and the voltage as a part of the nominal.
_EVENTS = {"dip": (1300, 400, 0.6), "swell": (2700, 40, 1.3), "interruption": (7000, 2600, 0.0)}
_NOTICED_MS = 200  # by when an event must be on the flash, counted from its start or, if it is short, its end


class _Diary(MemoryFlash):
    """Notes each change with its time, so that the flash can be rebuilt as any power cut would have left it."""

    def __init__(self):
        super().__init__()
        self.entries, self.rig = [], None

    def _note(self, *change):
        self.entries.append((self.rig.ticks if self.rig else 0, change))
        getattr(super(), change[0])(*change[1:])

    def append(self, name, data):
        self._note("append", name, bytes(data))

    def rename(self, old, new):
        self._note("rename", old, new)

    def remove(self, name):
        self._note("remove", name)

    def until(self, count, torn=0.0):
        """After `count` whole changes, and a part of the next."""
        flash = MemoryFlash()
        flash.cut_at, flash.torn = count + 1, torn
        try:
            for _, (method, *arguments) in self.entries:
                getattr(flash, method)(*arguments)
        except PowerCut:
            pass
        return MemoryFlash(flash.files)


@cache
def _life():
    flash = _Diary()
    rig = flash.rig = Rig(flash, document(interval_s=2, period_s=4, max_order=7))
    for start_ms, length_ms, gain in _EVENTS.values():
        rig.run((start_ms - rig.ticks) / 1000).gains = [gain, gain]
        rig.run(length_ms / 1000).gains = [1, 1]
        if gain > 1:
            rig.run(0.5).ask("set_settings", document=document(interval_s=3, max_order=7))
            rig.monitor.log._sealed = True  # as if the file were full
    rig.run(3)
    return flash


def _folder_records(flash, folder):
    folder.mkdir()
    for name, data in flash.files.items():
        (folder / name).write_bytes(data)
    try:
        return logfile.Folder(folder).log()["records"]
    except logfile.InputError:
        return []


def _check_cut(count, torn, folder):
    life = _life()
    cut_ms, flash = life.entries[count][0], life.until(count, torn)
    durable, read_in_place = life.until(count).records(), _folder_records(flash, folder)
    rig = Rig(flash, document(max_order=7))
    records = flash.records()
    assert rig.faults() == [] and records == read_in_place and records[: len(durable)] == durable
    assert [record["seq"] for record in records] == list(range(1, len(records) + 1))

    events = [record for record in records if record["kind"] == "event"]
    assert len({record["event"] for record in events}) == len(events), "an event is there twice"
    for kind, (start_ms, length_ms, _) in _EVENTS.items():
        found = [record for record in events if record["event"] == kind]
        assert found or cut_ms < start_ms + _NOTICED_MS, f"the {kind} is lost"
        if found and cut_ms > start_ms + length_ms + _NOTICED_MS:
            assert found[0]["ended"] and found[0]["duration_s"] == pytest.approx(length_ms / 1000, abs=0.04)
        elif found and cut_ms < start_ms + length_ms:
            assert found[0]["open"] and not found[0]["ended"]

    intervals = [record for record in records if record["kind"] == "interval"]
    ends_ms = [record["uptime_ms"] + round(1000 * record["duration_s"]) for record in intervals]
    assert all(record["uptime_ms"] >= end_ms for record, end_ms in zip(intervals[1:], ends_ms, strict=False))
    if cut_ms > _EVENTS["interruption"][0] + _NOTICED_MS:
        assert ends_ms[-1] >= _EVENTS["interruption"][0] - 200, "the interval before the supply failed is lost"
    total_wh = rig.ask("status")["feeders"]["F"]["import_total_wh"]
    assert total_wh == (intervals[-1]["feeders"]["F"]["import_total_wh"] if intervals else 0)
    return records


@pytest.mark.parametrize("torn", [0.0, 0.5])
def test_a_power_cut_at_every_write(torn, tmp_path):
    assert len(_life().entries) > 30
    for count in range(len(_life().entries)):
        _check_cut(count, torn, tmp_path / str(count))


@settings(max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.data())
def test_a_power_cut_after_any_byte_of_any_write(tmp_path_factory, data):
    count = data.draw(st.integers(0, len(_life().entries) - 1))
    _check_cut(count, data.draw(st.floats(0, 1)), tmp_path_factory.mktemp("cut") / "flash")


def test_more_power_cuts_during_the_recovery_change_nothing():
    count = next(at for at, (ms, _) in enumerate(_life().entries) if ms > 8500)
    expected = Rig(_life().until(count)).flash.records()
    assert [record.get("event") for record in expected[-2:]] == [None, "interruption"]
    for cut_at, torn in itertools.product(range(1, 10), (0.5, 1)):
        flash = _life().until(count)
        flash.cut_at, flash.torn = cut_at, torn
        try:
            Rig(flash)
        except PowerCut:
            flash = Rig(MemoryFlash(flash.files)).flash
        assert flash.records() == expected


def _whole_flash(version):
    if version == 1:
        return MemoryFlash({path.name: path.read_bytes() for path in (ROOT / "tests/samples/flash/v1").iterdir()})
    return MemoryFlash(_life().files)


def _damaged(flash, name, at, mask):
    data = flash.files[name]
    return MemoryFlash(flash.files | {name: data[:at] + bytes([data[at] ^ mask]) + data[at + 1 :]})


def _raw(flash, warnings=None):
    files = [data for name, data in sorted(flash.files.items()) if name.startswith(log.PREFIX)]
    return {each.seq: (logfile.raw_bytes(each), each.site) for each in logfile.stored_records(files, 1, warnings)}


@pytest.mark.parametrize("version", [1, 2])
def test_each_byte_of_the_log_can_cost_at_most_one_record_and_never_in_silence(version):
    flash = _whole_flash(version)
    whole = _raw(flash)
    for name in (name for name in flash.files if name.startswith(log.PREFIX)):
        for at in range(len(flash.files[name])):
            warnings = []
            found = _raw(_damaged(flash, name, at, 1 + at * 37 % 255), warnings)
            assert found.items() <= whole.items() and len(found) >= len(whole) - 1, (name, at)
            assert warnings, (name, at)


@settings(max_examples=40, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.sampled_from([1, 2]), st.data())
def test_a_monitor_goes_on_from_a_flash_with_any_byte_damaged(version, data):
    flash = _whole_flash(version)
    whole, name = (
        _raw(flash),
        data.draw(st.sampled_from(sorted(flash.files) + [min(n for n in flash.files if n[:4] == "log-")] * 4)),
    )
    flash = _damaged(flash, name, data.draw(st.integers(0, len(flash.files[name]) - 1)), data.draw(st.integers(1, 255)))
    rig = Rig(flash)
    for document_name in ("settings.json", "calibration.json"):  # whose damage is not the log's
        flash.files.pop(document_name, None)
    rig = Rig(flash, document(interval_s=0.4, max_order=5)).run(0.7)
    found = _raw(flash)
    kept, added = ({seq: found[seq] for seq in found if (seq in whole) is old} for old in (True, False))
    assert kept.items() <= whole.items() and len(kept) >= len(whole) - 1
    assert added and min(added) > max(whole), "a number that may have been collected is used again"

    reader, published = rig.monitor.log.reader(1), []
    while reader.seq < rig.monitor.log.next_seq:
        published += [record.seq for record in [reader.next()] if record]
    assert published == sorted(found)


def test_a_site_that_is_beyond_mending_is_taken_from_another_file():
    flash = MemoryFlash(_life().files)
    rig = Rig(flash, document(interval_s=0.4))
    for _ in range(2):
        rig.monitor.log._sealed = True
        rig.run(3.3)
    whole, name = _raw(flash), sorted(name for name in flash.files if name.startswith(log.PREFIX))[-2]
    assert read_record(lambda at, count: flash.files[name][at : at + count], 0)[0].kind_name == "site"
    flash.files[name] = flash.files[name][:60] + bytes(100) + flash.files[name][160:]
    warnings = []
    assert _raw(flash, warnings) == whole and len(warnings) == 1

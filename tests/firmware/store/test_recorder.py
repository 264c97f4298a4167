import struct

import pytest

from pqedge import results
from pqedge.link import registers
from pqedge.store import quota, unfinished
from pqhost.device import logfile
from support.device import MemoryFlash, Rig, document

NOON_MS = 1798200000000  # 2026-12-25T12:00Z
POWER_W = 230 * 20  # the rig's fifth harmonic is in quadrature


def _kind(records, kind):
    return [record for record in records if record["kind"] == kind]


def _dip(rig, seconds, then_s, gain=0.6):
    rig.gains[0] = gain
    rig.run(seconds).gains[0] = 1
    return rig.run(then_s)


def _document(**measurement):
    return document(max_order=5, **measurement)


def test_setting_the_clock_closes_the_interval_and_the_period():
    rig = Rig(settings=_document(interval_s=4, period_s=4)).run(3)
    rig.ask("set_time", utc_ms=NOON_MS + 400)  # just past a tick, so that an open interval would last 6.6 s
    records = rig.run(9).flash.records()
    for kind in ("interval", "period"):
        assert [record["duration_s"] for record in _kind(records, kind)][:2] == pytest.approx([3, 3.6], abs=0.25)
    assert _kind(records, "interval")[2]["start_utc"][11:21] in ("12:00:04.0", "12:00:04.1")


@pytest.mark.parametrize("step_ms", [-700, 700])
def test_a_small_correction_across_a_tick_neither_doubles_nor_splits_an_interval(step_ms):
    rig = Rig(settings=_document(interval_s=4))
    rig.ask("set_time", utc_ms=NOON_MS)
    rig.run(4 - step_ms / 2000)
    rig.ask("set_time", utc_ms=NOON_MS + rig.ticks + step_ms)
    durations_s = [record["duration_s"] for record in _kind(rig.run(6).flash.records(), "interval")]
    assert len(durations_s) == 2 and sum(durations_s) == pytest.approx(8 - step_ms / 1000, abs=0.25)


def test_the_earlier_records_of_a_boot_are_dated_once_its_time_is_set():
    first = Rig(settings=_document(interval_s=1)).run(1.5)
    second = Rig(first.flash, _document(interval_s=1)).run(2.5)
    second.ask("set_time", utc_ms=NOON_MS)
    records = logfile.log_document(None, _kind(second.run(0.1).flash.records(), "interval"))["records"]
    assert [(record["boot"], record["time_known"]) for record in records] == [(1, False), *[(2, False)] * 2, (2, True)]
    assert [record["start_utc"] and record["start_utc"][11:21] for record in records] == [
        None,
        "11:59:57.5",
        "11:59:58.5",
        "11:59:59.5",
    ]


def test_a_failed_supply_shows_as_open_and_outlives_the_monitors_own_power():
    rig = Rig(settings=_document()).run(3)
    rig.gains = [0, 0]
    (shown,) = rig.run(12).ask("status")["events"]
    assert (shown["kind"], shown["ended"], shown["open"]) == ("interruption", False, True)

    flash = Rig(MemoryFlash(rig.flash.files)).flash
    interval, event = flash.records()
    assert (event["event"], event["ended"], event["open"], event["boot"]) == ("interruption", False, True, 1)
    assert event["uptime_ms"] == pytest.approx(3000, abs=40) and 10 <= event["duration_s"] <= 12
    assert interval["channels"]["U"]["rms_max"] == pytest.approx(230, abs=0.2) and interval["duration_s"] > 2.8
    assert logfile.decode_waveform(flash.files["wave-0000000002"]).frames[:64, 0].any()

    rig.gains = [1, 1]
    rig.run(4)
    (event,) = Rig(MemoryFlash(rig.flash.files)).flash.records()[:1]
    assert (event["ended"], event["open"], event["duration_s"]) == (True, False, pytest.approx(12, abs=0.04))
    assert len(_kind(Rig(rig.flash).flash.records(), "event")) == 1
    assert unfinished.EVENTS_FILE not in rig.flash.files


def test_the_open_interval_is_of_one_moment_however_slowly_it_is_packed(monkeypatch):
    rig, channel = Rig(settings=_document()).run(2), results.aggregate_channel

    def after_another_window(config, values, index):
        running = rig.monitor.analyser.aggregation.running
        if index == 0:
            windows.append(values.windows)
            running.add(rig.monitor.analyser.window)
        windows.append(values.windows)
        return channel(config, values, index)

    windows = []
    monkeypatch.setattr(results, "aggregate_channel", after_another_window)
    _dip(rig, 0.1, 0.1)
    assert len(windows) == 3 and len(set(windows)) == 1


def test_a_dip_every_second_is_counted_and_spares_the_flash(monkeypatch):
    monkeypatch.setattr(quota, "EVENTS", (12, 600))  # so that the test need not last a minute longer
    rig = Rig(settings=_document(interval_s=10)).run(1)
    for _ in range(14):
        _dip(rig, 0.2, 0.8)
    changes = rig.flash.changes
    for _ in range(14):
        _dip(rig, 0.2, 0.8)
    assert rig.flash.changes - changes <= 2, "once the quota is used up, only the intervals are written"
    records = _dip(rig, 0.3, 1.5, gain=0).flash.records()
    assert [record["event"] for record in _kind(records, "event")] == ["dip"] * 12 + ["interruption"]
    dropped = rig.ask("health")["log"]["dropped"]
    assert dropped["dip"] == 16 == sum(record["dropped"].get("dip", 0) for record in _kind(records, "interval"))
    assert dropped["waveform"] >= 28 - quota.WAVEFORMS[0]
    assert rig.ask("files")["waves"] == [
        record["seq"] for record in _kind(records, "event")[:8] + _kind(records, "event")[-1:]
    ]


def test_a_week_of_a_dip_every_second_takes_a_small_part_of_the_log():
    allowance = quota.Quota()
    allowed = sum(allowance.allows("dip", quota.EVENTS, second) for second in range(7 * 86400))
    assert 7 * 144 <= allowed <= 7 * 144 + 50


def test_each_record_keeps_the_settings_that_it_was_measured_with():
    rig = Rig(settings=_document(interval_s=1)).run(1.5)
    rig.trial_s = 0
    changed = document(interval_s=1, max_order=7, events={"dip_pct": 80})
    changed["measurement"]["nominal_v"] = 240
    rig.ask("set_settings", document=changed)
    rig.run(1.3).ask("set_settings", document=changed | {"name": "renamed"})
    rig.run(0.2).ask("set_calibration", document={"date": "2026-12-01", "channels": {"U": {"offset": 1}}})
    sites = [record["site"] for record in _kind(rig.run(1.5).flash.records(), "interval")]
    seen = [
        (site["nominal_v"], site["max_order"], site["events"]["dip_pct"], site["monitor"]["name"], site["calibration"])
        for site in sites
    ]
    calibration = {"date": "2026-12-01", "reference": None, "method": None}
    assert seen == [(230, 5, 90, "test", None)] * 2 + [
        (240, 7, 80, "test", None),
        (240, 7, 80, "renamed", None),
        (240, 7, 80, "renamed", calibration),
    ]
    assert sites[0]["scales"] == [0.02, 0.02] and len({site["monitor"]["log_id"] for site in sites}) == 1


def _feeder_document(name, scale=200.0):
    """A scale that makes 46 MW of the rig's current, so that seconds give many watt-hours."""
    changed = _document(interval_s=3, feeders=[{"name": name, "channels": ["I"]}] if name else [])
    changed["measurement"]["channels"][1]["scale"] = scale
    return changed


def _total_wh(rig, name):
    return [rig.ask("status")["feeders"][name][key] for key in ("import_total_wh", "export_total_wh")]


def test_energy_totals_outlive_reboots_and_changes_of_settings():
    each_second_wh = POWER_W * 1e4 / 3600
    rig = Rig(settings=_feeder_document("Mill")).run(4.1)
    for name in ("Mill renamed", None):
        rig.ask("set_settings", document=_feeder_document(name))
        rig.run(2.1)
    rig.ask("maintenance")
    rig.flash.files.pop("maintenance", None)
    rig = Rig(MemoryFlash(rig.flash.files))
    rig.ask("set_settings", document=_feeder_document("Mill renamed", -200.0))
    assert _total_wh(rig, "Mill renamed") == [pytest.approx(6 * each_second_wh, rel=1e-3), 0]
    rig = Rig(MemoryFlash(rig.run(3.3).flash.files))  # a power cut
    assert _total_wh(rig, "Mill renamed") == pytest.approx([6 * each_second_wh, 3 * each_second_wh], rel=1e-3)


def test_a_large_total_still_counts_small_amounts():
    rig = Rig(settings=_document(interval_s=3))
    rig.monitor.recorder.energy.earlier_uwh["F"][0] = 10**18  # a terawatt-hour, where a float32 steps by 65 kWh
    rig = Rig(MemoryFlash(rig.run(3.3).flash.files), _document())
    expected = [10**12 + int(POWER_W * 3 / 3600), 0]
    assert _total_wh(rig, "F") == expected
    assert list(struct.unpack(">QQ", registers.read(rig.run(0.5).monitor, 8034, 8))) == expected
    assert rig.ask("readings")["feeders"]["F"]["import_total_wh"] == expected[0]


def test_an_erased_flash_and_another_board_do_not_pass_for_the_same_log():
    def listing(rig):
        files = [data for name, data in sorted(rig.flash.files.items()) if name.startswith("log-")]
        return rig.ask("files")["log_id"], rig.ask("files")["next_seq"], next(logfile.stored_records(files, 2), None)

    rig = Rig(settings=_document(interval_s=0.4)).run(1)
    log_id, _, last = listing(rig)
    mark = logfile.Mark("a", log_id, last.seq, last.boot, last.start_ms)
    assert logfile.continues(mark, "a", *listing(Rig(rig.flash, _document(interval_s=0.4)).run(0.5)))
    assert not logfile.continues(mark, "b", *listing(rig))
    assert not logfile.continues(mark, "a", *listing(Rig(settings=_document(interval_s=0.4)).run(1)))
    unnamed = mark._replace(log_id=None)  # made on a 0.1.0 monitor
    assert logfile.continues(unnamed, "a", *listing(rig))
    assert not logfile.continues(unnamed, "a", *listing(Rig(settings=_document(interval_s=0.6)).run(1.5)))

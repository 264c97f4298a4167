"""Boots that fail, and changes with their way back."""

import contextlib
import errno
import gc
import json
import weakref

import pytest
from pytest import approx

from pqedge import boot, commands, kernels, state
from pqedge.link import frames
from support.device import MemoryFlash, PowerCut, Rig, document

NOON_MS = 1_800_014_400_000
SMALLER = document(assess_order=7)
CALIBRATION = {"date": "2027-01-01", "channels": {"I": {"response": [[50, 1.1, 0]]}}}


class Hang(BaseException):
    """Stands for code that never returns, until the watchdog resets the board."""


def _doubled():
    settings = document()
    settings["measurement"]["channels"][1]["scale"] *= 2
    return settings


def _amperes(rig):
    return rig.run(0.6).ask("status")["channels"]["I"]["harmonics"]["1"]["rms"]


def _fail_builds(monkeypatch, error, when=lambda config: True):
    build = state.Analyser

    def failing(config, *arguments, **options):
        if when(config):
            raise error
        return build(config, *arguments, **options)

    monkeypatch.setattr(state, "Analyser", failing)


def _watchdog_boots(rig, count):
    for _ in range(count):
        with contextlib.suppress(Hang):
            rig.reboot(by_watchdog=True)


def test_three_failed_boots_end_in_a_safe_mode_that_deploy_can_leave(monkeypatch):
    rig = Rig()
    rig.ticks += 61_000
    rig.run(0.1)
    _fail_builds(monkeypatch, Hang)
    for _ in range(3):
        with pytest.raises(Hang):
            rig.reboot(by_watchdog=True)
    rig.reboot(by_watchdog=True)
    health = rig.run(0.1).ask("health")
    assert (health["mode"], health["faults"], list(health["links"])) == ("safe", ["boot_failed"], ["modbus"])
    with pytest.raises(ValueError, match="safe mode"):
        rig.ask("begin_test")
    rig.ask("maintenance")
    assert rig.monitor is None  # the REPL
    monkeypatch.undo()
    rig.reboot()
    assert rig.ask("info")["mode"] == "measuring"


def test_safe_mode_names_the_error_and_new_settings_end_it(monkeypatch):
    rig = Rig()
    rig.warm_start = True
    with monkeypatch.context() as patch:
        patch.setattr(state.State, "_count_boot", lambda _: 1 // 0)
        for _ in range(2):
            with pytest.raises(ZeroDivisionError):
                boot.run(rig)
    rig.reboot(by_watchdog=True)
    assert "ZeroDivisionError" in rig.ask("health")["details"]["boot_failed"]
    rig.ask("set_settings", document=document())
    assert (rig.run(0.1).ask("info")["mode"], rig.faults()) == ("measuring", [])


def test_if_safe_mode_fails_too_the_board_stays_at_the_repl(monkeypatch):
    rig = Rig()
    monkeypatch.setattr(state.State, "_count_boot", lambda _: (_ for _ in ()).throw(Hang))
    _watchdog_boots(rig, 4)
    rig.start_watchdog = lambda: pytest.fail("the watchdog would interrupt deploy")
    rig.reboot(by_watchdog=True)
    assert rig.monitor is None


def test_power_cuts_during_the_boot_are_no_failures():
    flash = MemoryFlash()
    for _ in range(6):
        rig = Rig(flash)
    assert rig.ask("info")["mode"] == "measuring"


def test_the_watchdog_is_fed_on_both_sides_of_the_build(monkeypatch):
    story = []
    monkeypatch.setattr(Rig, "feed_watchdog", lambda _: story.append("fed"))
    _fail_builds(monkeypatch, Hang, lambda config: story.append("built"))
    Rig()
    assert story[story.index("built") - 1] == story[story.index("built") + 1] == "fed"


def test_a_name_changes_with_no_break_and_a_scale_with_no_reboot():
    rig = Rig().run(0.5)
    assert rig.ask("set_settings", document=document() | {"name": "Bay 4"}) is None
    assert rig.ask("progress")["now_ms"] == 500
    assert rig.ask("set_settings", document=_doubled()) is None
    assert _amperes(rig) == approx(40, rel=0.003) and rig.ask("info")["boot"] == 1
    assert rig.flash.records()[0]["site"]["monitor"]["name"] == "Bay 4"
    assert _amperes(Rig(rig.flash)) == approx(40, rel=0.003)


def test_another_size_is_tried_after_a_reboot_that_keeps_the_time():
    rig = Rig().run(0.5)
    rig.ask("set_time", utc_ms=NOON_MS)
    assert rig.ask("set_settings", document=SMALLER) == {"reboot": 1}
    assert rig.ask("info")["on_trial"] and rig.ask("get_settings") == SMALLER
    assert "settings.json" not in rig.flash.files
    health = rig.run(5.5).ask("health")
    assert (health["boot"], health["rolled_back"], rig.ask("info")["on_trial"]) == (2, None, False)
    assert health["utc_ms"] == approx(NOON_MS + 5500, abs=500)
    assert json.loads(rig.flash.files["settings.json"]) == SMALLER


def test_the_time_is_not_carried_over_a_power_cut():
    rig = Rig()
    rig.ask("set_time", utc_ms=NOON_MS)
    rig.reboot = lambda: None
    rig.ask("set_settings", document=SMALLER)
    assert Rig(rig.flash).ask("health")["utc_ms"] is None


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [("no_memory", "memory"), ("little_memory", "memory"), ("hang", "restarted"), ("overruns", "too slow")],
)
def test_settings_that_fail_their_trial_give_way_to_the_old(monkeypatch, trouble, reason):
    rig = Rig()
    if trouble in ("no_memory", "hang"):
        _fail_builds(monkeypatch, Hang if trouble == "hang" else MemoryError, lambda config: config.assess_order == 7)
    rig.free_heap_bytes = lambda: 9000 if trouble == "little_memory" else 60_000
    try:
        rig.ask("set_settings", document=SMALLER)
    except Hang:
        rig.reboot(by_watchdog=True)
    for _ in range(6):
        rig.adc.lost = 256 * (trouble == "overruns")
        rig.run(1)
    assert reason in rig.ask("health")["rolled_back"] and rig.ask("get_settings") == document()
    assert _amperes(rig) == approx(20, rel=0.003) and not rig.ask("info")["on_trial"]
    assert not [name for name in rig.flash.files if name.startswith("tri")]


@pytest.mark.parametrize("new", [_doubled(), SMALLER])
def test_a_power_cut_at_any_write_leaves_the_old_settings_or_the_new(new):
    old, outcomes = document() | {"name": "old"}, []
    for cut_at in range(1, 40):
        rig = Rig(MemoryFlash({"settings.json": json.dumps(old).encode()}))
        rig.trial_s, rig.flash.cut_at, rig.flash.torn = 0, rig.flash.changes + cut_at, 0.5
        with contextlib.suppress(PowerCut):
            rig.ask("set_settings", document=new)
            break
        after = Rig(MemoryFlash(rig.flash.files))
        outcomes.append(after.ask("get_settings"))
        assert after.ask("info")["mode"] == "measuring" and outcomes[-1] in (old, new)
    assert old in outcomes and rig.ask("get_settings") == new


@pytest.mark.parametrize("cramped_by", ["an error", "a leak", "the old analyser", "its size"])
def test_a_cramped_heap_turns_calibration_and_bench_mode_into_reboots(monkeypatch, cramped_by):
    rig = Rig()
    rig.trial_s, builds = 0, []

    def is_rebuild(config):
        builds.append(rig.flash.files["boots"])
        return builds.count(builds[-1]) > 1

    _fail_builds(monkeypatch, MemoryError, lambda config: is_rebuild(config) and cramped_by == "an error")

    def free_heap_bytes():
        if not builds or rig.monitor.running and rig.monitor.analyser is None:
            return 120_000 if cramped_by == "the old analyser" else 300_000
        if cramped_by == "its size":
            return 60_000
        return 20_000 if cramped_by == "a leak" and builds.count(builds[-1]) > 1 else 120_000

    rig.free_heap_bytes = free_heap_bytes
    rig.reboot()
    assert rig.ask("set_calibration", document=CALIBRATION) == {"reboot": 2}
    assert _amperes(rig) == approx(20 / 1.1, rel=0.003)
    assert rig.ask("begin_test", calibration={"channels": {}}) == {"reboot": 3}
    assert _amperes(rig) == approx(20, rel=0.003) and rig.ask("info")["mode"] == "test"
    assert rig.ask("end_test") == {"reboot": 4}
    assert _amperes(rig) == approx(20 / 1.1, rel=0.003) and rig.ask("info")["mode"] == "measuring"


def test_a_change_too_large_to_read_takes_the_analysers_memory(monkeypatch):
    rig, loads = Rig().run(0.1), json.loads

    def short_of_memory(text):
        if rig.monitor.analyser and b"set_calibration" in text:
            raise MemoryError
        return loads(text)

    with monkeypatch.context() as patch:
        patch.setattr(commands.json, "loads", short_of_memory)
        assert rig.ask("set_calibration", document=CALIBRATION) is None
    assert _amperes(rig) == approx(20 / 1.1, rel=0.003)


def test_a_calibration_follows_its_input_through_a_renaming():
    rig = Rig(MemoryFlash({"calibration.json": json.dumps(CALIBRATION).encode()}))
    rig.ask("set_settings", document=json.loads(json.dumps(document()).replace('"I"', '"Mill"')))
    assert rig.run(0.6).ask("status")["channels"]["Mill"]["harmonics"]["1"]["rms"] == approx(20 / 1.1, rel=0.003)


def test_a_flash_that_fails_changes_nothing():
    rig = Rig().run(0.1)
    rig.flash.error = errno.EIO
    for new in (document() | {"name": "new"}, _doubled(), SMALLER):
        with pytest.raises(ValueError, match="nothing was changed"):
            rig.ask("set_settings", document=new)
        assert _amperes(rig) == approx(20, rel=0.003) and rig.ask("info")["name"] == "test"


@pytest.mark.parametrize("place", [(frames.Parser, "feed"), (frames, "encode")])
def test_running_out_of_memory_on_the_port_costs_only_the_request(monkeypatch, place):
    rig = Rig().run(0.1)
    with monkeypatch.context() as patch:
        patch.setattr(*place, _no_memory)
        rig.service_port.incoming += _STATUS
        rig.run(0.1)
    health = rig.ask("health")
    assert (health["boot"], health["internal_errors"], rig.ask("progress")["now_ms"]) == (1, 0, 200)


_STATUS = frames.encode(frames.LAST, 1, 0, b'{"do":"status"}')


def _no_memory(*_):
    raise MemoryError


def test_a_line_that_echoes_the_monitor_falls_silent():
    rig = Rig()
    rig.send("info")
    for _ in range(3):
        rig.settle()
        rig.service_port.incoming, rig.service_port.outgoing = rig.service_port.outgoing, b""
    assert rig.service_port.incoming == b""


def test_portable_kernels_are_a_fault_only_on_a_board(monkeypatch):
    monkeypatch.setattr(kernels, "selected", "portable")
    assert Rig().faults() == []
    monkeypatch.setattr(Rig, "free_heap_bytes", lambda _: 60_000)
    status = Rig().ask("status")
    assert (status["health"]["faults"], status["monitor"]["kernels"]) == (["slow_kernels"], "portable")
    assert status["health"]["free_heap_bytes"] == 60_000


def test_the_load_is_the_share_of_the_time_spent_working():
    rig = Rig()
    feed = rig.monitor.analyser.feed

    def slow_feed(block):
        rig.ticks += 5
        feed(block)

    rig.monitor.analyser.feed = slow_feed
    assert rig.run(3).ask("health")["load_pct"] == approx(100 * 5 / 25, abs=2)


@pytest.mark.parametrize("request_", ["set_settings", "set_calibration", "begin_test"])
def test_nothing_holds_the_old_analyser_while_the_new_is_built(monkeypatch, request_):
    rig = Rig().run(0.6)
    rig.gains = [0.5, 1]
    rig.run(0.3).ask("status")
    rig.send("capture")
    analyser = rig.run(0.1).monitor.analyser
    parts = [weakref.ref(part) for part in (analyser, analyser.meter, analyser.assessor, analyser.aggregation)]
    del analyser
    held = []
    _fail_builds(monkeypatch, Hang, lambda _: held.append([part() for part in parts if gc.collect() >= 0]))
    rig.ask(request_, document=_doubled() if request_ == "set_settings" else CALIBRATION)
    assert held == [[None] * 4]


def test_running_out_of_memory_while_measuring_reboots_and_says_why():
    rig = Rig().run(0.1)
    rig.monitor.analyser.feed = _no_memory
    health = rig.run(0.1).ask("health")
    assert (health["boot"], health["details"]) == (2, {"internal_error": "MemoryError()"})
    assert _amperes(rig) == approx(20, rel=0.003)

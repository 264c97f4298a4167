"""On a cramped heap, a request, the log and a solve wait for one another."""

import json

import pytest

from pqedge import monitor
from pqedge.link import frames
from support.device import Rig, document


def _held_in_a_solve(monkeypatch, free_bytes):
    """The monitor's first solve has begun, and gets no further until `monkeypatch.undo()`."""
    rig = Rig(settings=document(interval_s=4))
    rig.free_heap_bytes = lambda: free_bytes
    rig.reboot()
    assessor, slices = rig.monitor.analyser.assessor, []
    work = assessor.work

    def work_short_of_a_solve():
        if not assessor.is_solving():
            return work()
        slices.append(1)
        return False

    monkeypatch.setattr(assessor, "work", work_short_of_a_solve)
    while not slices:
        rig.run(0.02)
    return rig


def _heard(rig):
    return [(flags, payload) for _, flags, _, _, payload in frames.Parser().feed(rig.service_port.outgoing)]


def test_a_request_waits_for_a_solve_and_gives_signs_of_life(monkeypatch):
    rig = _held_in_a_solve(monkeypatch, 60_000)
    rig.send("info")
    assert _heard(rig.run(2.2)) == [(0, b"")] * 4
    monkeypatch.undo()
    flags, payload = _heard(rig.run(0.1))[-1]
    assert flags == frames.LAST and json.loads(payload)["mode"] == "measuring"


def test_a_solve_that_does_not_end_keeps_nobody_waiting_for_more_than_ten_seconds(monkeypatch):
    rig = _held_in_a_solve(monkeypatch, 60_000)
    rig.send("info")
    assert _heard(rig.run(11))[-1][0] == frames.LAST
    assert [record["uptime_ms"] for record in rig.flash.records()] == [0, 4000] and not rig.faults()


@pytest.mark.parametrize(("free_bytes", "waits"), [(60_000, True), (120_000, False)])
def test_the_log_waits_for_a_solve_only_where_the_heap_is_cramped(monkeypatch, free_bytes, waits):
    rig = _held_in_a_solve(monkeypatch, free_bytes).run(4)
    assert bool(rig.flash.records()) != waits
    monkeypatch.undo()
    assert [record["kind"] for record in rig.run(0.1).flash.records()] == ["interval"]


def test_a_failing_flash_does_not_hold_up_requests():
    rig = Rig(settings=document(interval_s=1))
    rig.free_heap_bytes = lambda: 60_000
    rig.reboot()
    rig.flash.error = 5
    assert "flash_failing" in rig.run(3).faults()


def test_a_request_that_has_waited_goes_before_the_next_job(monkeypatch):
    """The loop does not always poll the port between the end of one job and the start of another."""
    rig = _held_in_a_solve(monkeypatch, 60_000)
    rig.send("info")
    rig.run(0.1)
    monkeypatch.setattr(rig.monitor.analyser.assessor, "is_solving", lambda: False)
    assert not rig.monitor._turns.take(monitor._LOG)
    assert _heard(rig.run(0.1))[-1][0] == frames.LAST
    assert rig.monitor._turns.take(monitor._LOG)

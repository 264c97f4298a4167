import gc
import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.hardware import TICKS_MASK
from pqedge.link import frames
from support.device import MemoryFlash, Rig, document

NOON_MS = 1_800_014_400_000


def test_a_stuck_adc_is_restarted():
    rig = Rig().run(1)
    rig.stuck = True
    assert rig.run(3).faults() == ["adc_stuck"]
    rig.stuck = False
    health = rig.run(2).ask("health")
    assert (health["faults"], health["locked"]) == ([], True) and health["adc_restarts"] >= 1


@pytest.mark.parametrize(("gains", "faults"), [([1, 0], ["dead_channel"]), ([0, 0], ["no_mains"])])
def test_a_lost_input_shows_until_it_returns(gains, faults):
    rig = Rig().run(1)
    rig.gains = gains
    assert rig.run(5).faults() == faults
    rig.gains = [1, 1]
    assert rig.run(2).faults() == []
    assert rig.run(7).ask("status")["channels"]["I"]["harmonics"]["1"]["rms"] == pytest.approx(20, rel=0.003)


def test_an_overrun_is_flagged():
    rig = Rig().run(1)
    rig.adc.lost, rig.ticks = 2560, rig.ticks + 200
    status = rig.run(1).ask("status")
    assert (status["health"]["faults"], status["coverage"]["lost_samples"]) == (["overrun"], 2560)
    assert status["coverage"]["flagged"] > 0
    assert rig.run(11).faults() == []


@pytest.mark.parametrize("stored", [b"{not json", b"[]", b'{"measurement": {"rate_hz": 1}}', b'{"version": 99}'])
def test_bad_settings_leave_a_safe_mode_that_answers(stored):
    rig = Rig(MemoryFlash({"settings.json": stored})).run(0.1)
    assert (rig.ask("status")["monitor"]["mode"], rig.faults()) == ("safe", ["bad_settings"])
    rig.ask("set_settings", document=document())
    assert (rig.run(1).ask("info")["mode"], rig.faults()) == ("measuring", [])


def test_refused_settings_change_nothing():
    rig = Rig().run(1)
    with pytest.raises(ValueError, match="measurement.period_s"):
        rig.ask("set_settings", document=document(period_s=-1))
    assert rig.ask("get_settings") == document() and rig.ask("health")["locked"]


def test_a_port_that_nobody_reads_does_not_stall_sampling():
    rig = Rig()
    rig.service_port.blocked = True
    for request in ("status", "capture"):
        rig.run(0.5).send(request)
        rig.run(6)
    rig.service_port.blocked = False
    assert rig.ask("status")["coverage"]["cycles"] >= 13 * 50 - 25


_GOOD = frames.encode(frames.LAST, 1, 0, b'{"do":"status"}')
_JSON = st.recursive(st.none() | st.integers() | st.text(max_size=5), lambda inner: st.lists(inner), max_leaves=3)
_NOISE = st.one_of(
    st.binary(max_size=3000),
    st.integers(0, len(_GOOD)).map(lambda count: _GOOD[:count]),
    st.integers(1100, 40000).map(lambda count: frames.encode(1, 2, 0, b"x" * count)),
    st.builds(frames.encode, st.integers(0, 3), st.just(3), st.integers(0, 2), st.binary(max_size=1024)),
    st.just(b"".join(frames.encode(0, 4, index, b"[" * 1024) for index in range(20))),
)


@given(st.lists(_NOISE, max_size=8))
def test_the_next_good_request_is_answered_after_any_noise(noises):
    rig = Rig()
    for noise in noises:
        rig.service_port.incoming += noise
        rig.settle()
        assert len(rig.monitor.service.parser.partial) <= frames.MAX_LINE_BYTES
        assert sum(map(len, rig.monitor.service._request or ())) <= frames.MAX_REQUEST_BYTES
    assert rig.ask("info")["name"] == "test"


@given(st.sampled_from(["status", "read", "set_time", "set_settings", "set_calibration", "feed", "x"]), _JSON)
def test_bad_arguments_never_stop_the_measurement(request, value):
    rig = Rig()
    try:
        rig.ask(request, orders=value, kind=value, utc_ms=value, document=value, at=value)
    except ValueError as error:
        assert str(error)
    assert (rig.run(0.1).ask("info")["mode"], rig.faults()) == ("measuring", [])


def test_thirty_days_keep_the_time_exact_and_the_memory_flat():
    rig = Rig(ticks=TICKS_MASK - 500)
    rig.ask("set_time", utc_ms=NOON_MS)
    rig.flash.append = lambda name, data: rig.flash.files.update({name: data[-4000:]})  # the flash is not the heap
    began, sizes = rig.ticks, []
    tracemalloc.start()
    for _ in range(30):
        for _ in range(4):
            skipped_ms = 6 * 3600_000 - 400
            rig.ticks, rig.adc.lost = rig.ticks + skipped_ms, skipped_ms * 64 // 5
            rig.run(0.4)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0] - sum(map(len, rig.flash.files.values())))
    tracemalloc.stop()
    status = rig.ask("status")
    assert rig.ticks - began == 30 * 86400_000
    assert status["health"]["utc_ms"] == NOON_MS + 30 * 86400_000
    assert status["origin_utc_ms"] + rig.monitor.analyser.now_ms == status["health"]["utc_ms"]
    assert max(sizes[15:]) - max(sizes[5:15]) < 8000
    assert status["frequency_hz"] == pytest.approx(50, abs=0.001)


def test_records_carry_the_boot_the_sequence_and_the_time():
    first = Rig(settings=document(interval_s=1)).run(2.5)
    second = Rig(first.flash, document(interval_s=1))
    second.ask("set_time", utc_ms=NOON_MS)
    records = second.run(3.5).flash.records()
    assert [(record["seq"], record["boot"], record["time_known"]) for record in records] == [
        (1, 1, False),
        (2, 1, False),
        (3, 2, True),
        (4, 2, True),
        (5, 2, True),
    ]
    assert [record["end_utc"][:19] for record in records[2:]] == [f"2027-01-15T12:00:0{second}" for second in (1, 2, 3)]


def test_samples_from_the_wire_stay_out_of_the_log():
    rig = Rig(settings=document(interval_s=0.2))
    rig.ask("begin_test", timeout_s=2)
    assert rig.run(1).ask("info")["mode"] == "test" and not rig.flash.records()
    assert rig.run(4).ask("info")["mode"] == "measuring" and rig.flash.records()


def test_readings_never_mix_two_aggregates():
    rig = Rig().run(3.2)
    rig.gains = [1, 2]
    rig.run(2.7).send("readings", span="short")
    for _ in range(4):  # into the midst of the reply
        rig.monitor.step()
    rig.monitor.service.poll = lambda ticks: False
    rig.run(0.4)
    del rig.monitor.service.poll
    rig.settle()
    reply = json.loads(b"".join(frame[4] for frame in frames.Parser().feed(rig.service_port.outgoing)))
    assert rig.monitor.analyser.short.rms(1) > 35  # the next one has come meanwhile
    assert reply["end_s"] == pytest.approx(3, abs=0.1) and reply["channels"]["I"]["rms"] == pytest.approx(20.4, abs=0.1)

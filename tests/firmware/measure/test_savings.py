"""What spares a board memory or time must give the values of the long way."""

import numpy as np
import pytest

from pqedge.measure.cycle import CLIPPED
from pqedge.measure.tracker import Tracker
from support.signals import Run, measure, polar, settings, tones, turns_at

RATE_HZ = 12800


@pytest.mark.parametrize(("gap_s", "searches"), [(0.1, 1), (0.6, 2)])
def test_only_a_long_gap_needs_a_new_search(gap_s, searches, monkeypatch):
    calls, search = [], Tracker.search
    monkeypatch.setattr(Tracker, "search", lambda *arguments: (calls.append(1), search(*arguments)))
    voltage, lost = tones(turns_at(49.3, RATE_HZ, 2), {1: 230, 5: 9}), round(gap_s * RATE_HZ)
    run = Run(settings(RATE_HZ)).feed(voltage[:6000])
    run.analyser.gap(lost)
    window = run.feed(voltage[6000 + lost :]).finish().heard["window"][-1]
    assert len(calls) == searches
    assert window["frequency_hz"] == pytest.approx(49.3, abs=1e-3) and not window["flags"]
    assert window["channels"]["U"]["subgroups"][4] == pytest.approx(9, rel=1e-3)


def test_a_live_summary_gives_each_orders_power_and_angle():
    turns = turns_at(50, RATE_HZ, 1)
    voltage = tones(turns, {1: 230, 5: polar(10, 40), 23: polar(2, 10)})
    current = tones(turns, {1: polar(20, -30), 5: polar(4, 160), 23: polar(1, 70)})
    run = Run(settings(RATE_HZ, currents=["I"], assess_order=13), live=True).feed(voltage, current)
    powers = run.feeder()["phases"]["U"]["harmonics"]
    for order, expected in {1: polar(4600, 30), 5: polar(40, -120), 23: polar(2, -60)}.items():
        assert complex(powers[str(order)]["p_w"], powers[str(order)]["q_var"]) == pytest.approx(expected, rel=1e-3)
    assert run.channel("I")["harmonics"]["23"]["angle_deg"] == pytest.approx(70, abs=0.1)


@pytest.mark.parametrize(("demand_a", "over"), [(None, 0), (63, 1)])
def test_a_feeders_three_second_limits_follow_its_own_demand_current(demand_a, over):
    """At Isc/IL of 36 and 317 the fifth may reach twice 7 % of 560 A, and twice 12 % of 63 A."""
    values = settings(RATE_HZ, currents=["I"], nominal_v=230, isc_a=20000, il_a=560)
    values["feeders"][0]["il_a"] = demand_a
    turns = turns_at(50, RATE_HZ, 3.2)
    run = measure(values, tones(turns, {1: 230}), tones(turns, {1: 60, 5: 20}))
    assert run.whole()["channels"]["I"]["short_over_limit"][4] == over


def test_cycles_keep_their_times_when_the_count_of_frames_starts_afresh():
    cycles = measure(settings(RATE_HZ), tones(turns_at(50, RATE_HZ, 10), {1: 230})).heard["cycle"]
    assert set(np.diff([cycle.end_ms for cycle in cycles])) == {20} and cycles[-1].end_ms == 10000


@pytest.mark.parametrize("integer", [True, False])
def test_groups_of_lanes_give_each_channel_its_own_values(in_groups, integer):
    """Eleven channels, whose voltages lie on both sides of the groups' border. The last one dips to half."""
    turns = turns_at(50.2, RATE_HZ, 0.9)
    currents = {f"I{at}": tones(turns, {1: polar(1000 * (at + 1), -60), 7: 100 * (at + 1)}) for at in range(7)}
    voltages = {f"U{at}": tones(turns - at / 3, {1: 20000, 5: 300 * (at + 1)}) for at in range(3)}
    voltages["U2"] += tones(turns * 2.5, {1: 200})
    voltages["U1"] += tones(turns * 10.9, {1: 120}) + tones(turns * 11.1, {1: 50})
    voltages["U2"][9000:10000] /= 2
    signals = currents | voltages | {"last": tones(turns, {0: 50, 1: 700})}
    values = {"rate_hz": RATE_HZ, "voltages": list(voltages), "nominal_v": 20000, "interharmonics": True}
    values["channels"] = [{"name": name, "unit": "V" if name in voltages else "A"} for name in signals]
    values["feeders"] = [{"name": "F", "channels": ["I0", "I1", "last"]}]
    run = Run(values, live=True, integer=integer).feed(*np.round(list(signals.values())).astype(np.int16)).finish()
    window = run.heard["window"][1]
    found = window["channels"]
    assert [found[name]["subgroups"][6] for name in currents] == pytest.approx(np.arange(1, 8) * 100, rel=2e-3)
    assert [found[name]["subgroups"][4] for name in voltages] == pytest.approx([300, 600, 900], rel=2e-3)
    assert found["U1"]["subgroups"][10] == pytest.approx(130, rel=2e-3)
    assert found["U0"]["subgroups"][1] < 1e-4 * 20000
    assert found["U2"]["interharmonics"][2] == pytest.approx(200, rel=2e-3)
    assert found["last"]["rms"] == pytest.approx(np.hypot(50, 700), rel=1e-3)
    assert window["feeders"]["F"]["p_w"] == pytest.approx(20000 * (500 + 1000 - 350), rel=1e-3)
    [dip] = run.events()
    assert dip["channels"] == ["U2"] and dip["extreme_v"] == pytest.approx(10010, rel=2e-3)
    part = run.heard["waveform"][0]
    peaks = abs(part.frames[:32] * np.array(part.scales)).max(axis=0)
    assert peaks[[6, 9]] == pytest.approx([abs(signals[name][:1024]).max() for name in ("I6", "U2")], rel=0.02)


@pytest.mark.parametrize(("offset", "clipped"), [(4000, False), (5000, True)])
def test_an_offset_that_takes_the_counts_beyond_16_bits_is_flagged(in_groups, offset, clipped):
    values = settings(RATE_HZ)
    values["channels"][0]["offset"] = offset
    run = Run(values, integer=True).feed(tones(turns_at(50, RATE_HZ, 0.2), {1: 20000}).astype(np.int16)).finish()
    assert bool(run.heard["cycle"][-1].flags & CLIPPED) == clipped


def test_a_live_summary_forgets_the_powers_once_the_supply_has_gone():
    turns = turns_at(50, RATE_HZ, 3)
    live = np.arange(len(turns)) < 2 * RATE_HZ
    run = Run(settings(RATE_HZ, currents=["I"], nominal_v=230), live=True)
    run.feed(tones(turns, {1: 230}) * live, tones(turns, {1: 20}) * live)
    assert run.feeder()["p_w"] is None and run.overview()["frequency_hz"] is None
    assert run.channel("U")["rms"] == 0 and run.channel("U")["thd_pct"] is None


def test_the_energy_totals_hold_all_of_an_interval_when_it_ends():
    """10 s is no whole number of 3 s values."""
    turns = turns_at(50, RATE_HZ, 10.1)
    run = Run(settings(RATE_HZ, currents=["I"], interval_s=10)).feed(tones(turns, {1: 230}), tones(turns, {1: 20}))
    [interval], [(imported_uwh, _)] = run.heard["interval"], run.analyser.aggregation.energy_uwh
    assert imported_uwh / 1e6 == pytest.approx(interval["feeders"]["F"]["import_wh"], rel=1e-6)
    assert imported_uwh / 1e6 == pytest.approx(4600 * 10 / 3600, rel=1e-3)

"""Evidence that outlasts periods, gaps and reboots, and what ends it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.estimate.moments import Block
from support.bus import Bus, Feeder
from support.needs import ROOT
from support.population import span

DEVICE = {1: 5, 5: 2j}
SAMPLE = ROOT / "tests/samples/evidence/v1.bin"  # what `busy(20)` left


def busy(seconds, seed=0, volts=0.015, until_s=np.inf):
    bus = Bus(seconds, seed)
    bus.supply({5: 5}).supply({5: volts}, bus.wander(0.05) + 30 * bus.wander(100))
    return bus.draw(DEVICE, bus.switching(2, until_s=until_s))


def drifting(seconds, seed=0):
    bus = Bus(seconds, seed).supply({5: 5})
    return bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3))


def steady(seconds=5):
    return Bus(seconds).supply({5: 5}).draw(DEVICE)


@pytest.fixture(scope="module")
def saved():
    return bytes(busy(20).assess().assessor.save())


def test_the_radius_narrows_from_period_to_period():
    bus = busy(80, volts=0.1)
    radii = [period["Ua", 5]["z_uncertainty_ohm"] for period in bus.assess(period_s=20).periods]
    assert radii[-1] < 0.7 * radii[0]


def test_a_steady_period_has_the_pooled_impedance_and_its_own_shares():
    bus = busy(30, until_s=19)
    bus.current[bus.times_s >= 20, 0, 4] = 0
    entry = bus.assess(period_s=20).last(5)
    assert entry["verdict"] == "identified" and bus.miss(entry, 5) < 1
    assert entry["responsibility_pct"] == pytest.approx({"F": 0, "utility": 100}, abs=1e-3)


def test_old_evidence_widens_and_at_last_lapses():
    feeder, verdicts = Feeder(steady().settings()).feed(busy(20).phasors()), []
    for hours in (0.2, 12, 200):
        feeder.feed(steady().phasors(), after_s=3600 * hours).assessor.close_period()
        verdicts.append(feeder.last(5)["verdict"])
    assert verdicts == ["identified", "indicative", "no_excitation"]


def test_an_impedance_that_drifts_is_followed():
    feeder = Feeder(steady().settings())
    for hour, factor in enumerate(np.linspace(1, 1.2, 11)):
        bus = busy(12, hour, volts=0.01)
        bus.factor *= factor
        feeder.feed(bus.phasors(), after_s=3600)
    entry = feeder.finish().last(5, "events")
    assert bus.error(entry, 5, 1.2) < 0.025 and bus.miss(entry, 5, 1.2) < 1  # the mean of all is 8 % off


@pytest.mark.parametrize("paced", [False, True])
def test_a_change_starts_the_pool_afresh(paced):
    bus = busy(70, volts=0.04)
    bus.factor[bus.times_s > 40] = 1.4
    feeder = Feeder(bus.settings(), paced=paced).feed(bus.phasors()).finish()
    before, after = (period["Ua", 5] for period in feeder.periods)
    assert before["end_s"] == after["start_s"] == pytest.approx(40, abs=2.5)
    assert bus.miss(before, 5) < 1 and bus.error(after, 5, 1.4) < 0.05


def test_the_shares_of_a_period_that_ended_late_allow_for_it():
    bus = Bus(90).supply({5: 0.5}).draw({5: 4j})
    bus.supply({5: 0.003}, bus.wander()).draw(DEVICE, bus.switching(7))  # too seldom for the blocks to show a change
    bus.factor[bus.times_s > 52.4] = 1.6
    first = bus.assess().periods[0]
    voltage, current = bus.phasors()[bus.times_s < 52.4, :, 4].T
    true_pct = -100 * np.mean(bus.true_ohm(5) * current * voltage.conj()).real / np.mean(abs(voltage) ** 2)
    assert span(first)[1] == pytest.approx(52.4, abs=5)
    assert (
        abs(first["Ua", 5]["responsibility_pct"]["F"] - true_pct)
        < first["Ua", 5]["responsibility_uncertainty_pct"]["F"]
    )


def test_a_change_during_a_gap_is_found():
    changed = busy(30, seed=1)
    changed.factor *= 0.6
    feeder = Feeder(changed.settings()).feed(busy(20).phasors()).feed(changed.phasors(), after_s=900).finish()
    assert changed.error(feeder.last(5), 5, 0.6) < 0.1


def test_an_earlier_period_stands_in_for_a_steady_one():
    feeder = Feeder(steady().settings(period_s=10)).feed(drifting(10).phasors()).feed(steady().phasors()).finish()
    entry = feeder.last(5)
    assert entry["verdict"] == "indicative" and "earlier" in entry["reason"] and steady().error(entry, 5) < 0.01


def test_a_period_that_contradicts_the_earlier_ones_replaces_them():
    changed = drifting(10, seed=1)
    changed.factor *= 1.5
    changed.supply({5: 0.02}, changed.wander(0.1))
    feeder = Feeder(steady().settings(period_s=10)).feed(drifting(10).phasors())
    feeder.assessor.close_period()
    feeder.assessor.restart()
    feeder.feed(changed.phasors()).feed(changed.phasors()[:1].repeat(150, axis=0)).finish()
    assert changed.error(feeder.last(5), 5, 1.5) < 0.03


def test_the_pool_yields_to_a_period_that_shows_another_impedance():
    old, new = Bus(20), Bus(10, seed=1)
    old.draw({1: 5, 3: 2, 5: 2}, old.switching(2))
    new.draw({3: 4}, 1 + 0.2 * new.wander(0.3)).draw({5: 4}, 1 + 0.2 * new.wander(0.3)).factor *= 1.5
    feeder = Feeder(old.settings(period_s=10))
    feeder.assessor.restore(old.assess().assessor.save())
    feeder.feed(new.phasors()).feed(new.phasors()).finish()
    assert [period["Ua", 5]["verdict"] for period in feeder.periods] == ["uncertain", "identified"]
    assert new.error(feeder.last(5), 5, 1.5) < 0.01


def restored(data, age_s=0, change=lambda values: None):
    values = steady().settings()
    change(values)
    feeder = Feeder(values)
    taken = feeder.assessor.restore(data, age_s)
    return taken, feeder.feed(steady().phasors()[:, :, : values["max_order"]]).finish().last(5)


def test_a_reboot_keeps_the_evidence(saved):
    taken, entry = restored(saved)
    assert taken and entry["z_utility_ohm"] == pytest.approx(busy(20).assess().last(5)["z_utility_ohm"], rel=1e-4)
    assert restored(saved, age_s=12 * 3600)[1]["verdict"] == "indicative"


def test_evidence_of_version_1_still_reads():
    taken, entry = restored(SAMPLE.read_bytes())
    assert taken and steady().error(entry, 5) < 0.05


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        (lambda values: values.update(max_order=5, period_s=60, nominal_v=230, rate_hz=10000), True),
        (lambda values: values["feeders"][0].update(name="Mill"), True),
        (lambda values: values["channels"][1].update(scale=2), False),
        (lambda values: values["channels"][0].update(scale=-1), False),
        (lambda values: values.update(feeders=[], incomer=["Ia"]), False),
    ],
)
def test_only_wiring_and_ratios_end_the_evidence(saved, change, kept):
    taken, entry = restored(saved, change=change)
    assert taken == kept == (entry["verdict"] == "identified")


@given(st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_damaged_evidence_is_ignored(saved, place, flip, cut):
    damaged, at = bytearray(saved), place % len(saved)
    damaged[at] ^= flip
    assert not Feeder(steady().settings()).assessor.restore(damaged[:at] if cut else damaged)


@pytest.mark.parametrize("paced", [False, True])
def test_a_wiring_fault_withholds_all_values_and_drops_the_evidence(paced):
    feeder = Feeder(steady().settings(), paced=paced).feed(busy(20).phasors())
    feeder.assessor.withhold(True)
    assert feeder.assessor.running.assessment(0, 5)["verdict"] == "wiring_fault"
    feeder.feed(busy(20).phasors()).assessor.withhold(False)
    feeder.feed(steady().phasors()).finish()
    assert {entry["verdict"] for entry in feeder.periods[0].values()} == {"wiring_fault"}
    assert feeder.periods[0]["Ua", 5]["voltage_v"] > 0 and feeder.last(5)["verdict"] == "no_excitation"


def test_a_board_with_no_time_to_spare_pools_the_same_events():
    bus = busy(20)
    plain, starved = Feeder(bus.settings()), Feeder(bus.settings(), paced=True, slices=0)
    found = [feeder.feed(bus.phasors()).finish().last(5, "events") for feeder in (plain, starved)]
    assert found[0]["verdict"] == "identified"
    assert found[1]["z_utility_ohm"] == pytest.approx(found[0]["z_utility_ohm"], abs=1e-4)  # they age at other times


@pytest.mark.parametrize("cycles", [20, 21, 100, 101], ids=["first block", "rough Z", "fifth block", "first refresh"])
def test_a_board_never_solves_at_once_to_end_a_period(cycles, monkeypatch):
    bus, solved = drifting(4), []
    feeder, phasors = Feeder(bus.settings(), paced=True), bus.phasors()
    feeder.feed(phasors[: cycles // 20 * 20 - 1])
    feeder.slices = 0
    feeder.feed(phasors[cycles // 20 * 20 - 1 : cycles])
    original = Block.set_rough
    monkeypatch.setattr(Block, "set_rough", lambda *arguments: solved.append(original(*arguments)))
    feeder.assessor.close_period()
    feeder.feed(phasors[cycles : cycles + 10]).assessor.close_period()  # as when the clock is set just before a tick
    assert not solved and not feeder.periods
    assert [span(period) for period in feeder.finish().periods] == [(0, cycles * 0.02)]


def test_only_the_orders_that_have_evidence_are_saved():
    sizes = []
    for orders in (7, 25):
        bus = Bus(10, orders=orders).supply({5: 5})
        sizes.append(len(bus.draw(DEVICE, bus.switching(2)).assess().assessor.save()))
    assert sizes[0] == sizes[1] < 200

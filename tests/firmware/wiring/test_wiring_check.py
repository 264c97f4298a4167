"""The wiring check on the phasors of a four-feeder bus: every single mistake is named and mended, and nothing else."""

import itertools

import numpy as np
import pytest

from pqedge.config import Config
from pqedge.measure.cycle import EVENT, Cycle
from pqedge.wiring.check import WiringCheck
from pqhost.model.wiring import Mend, with_remedies
from support.signals import polar

VOLTAGES = ["Ua", "Ub", "Uc"]
TURNS = polar(1, -120 * np.arange(3))


def bus(seed, line_to_line=False, **feeders):
    """Each channel's orders 1 and 5. Feeders that are not given, as three currents, are ordinary loads."""
    rng = np.random.default_rng(seed)
    voltages = np.array([6350 * TURNS * rng.uniform(0.98, 1.02, 3), polar(150, rng.uniform(0, 360)) * TURNS**5])
    values = dict(zip(VOLTAGES, (voltages - line_to_line * np.roll(voltages, -1, axis=1)).T, strict=True))
    for name in "FGHK":
        first = polar(rng.uniform(60, 500) * rng.uniform(0.85, 1.15, 3), rng.uniform(-3, 3, 3) - rng.uniform(5, 24))
        fifth = polar(0.1 * abs(first), rng.uniform(0, 360)) * TURNS**5
        if name in feeders:
            first = feeders[name] * np.ones(3)
            fifth = (
                first * np.where(np.angle(first, deg=True) < -85, 1 / 5, 5) / 6350 * voltages[1]
            )  # a coil draws less
        values |= {name + phase: np.array([first[at] * TURNS[at], fifth[at]]) for at, phase in enumerate("abc")}
    return values


def site(**more):
    return {"voltages": VOLTAGES, "feeders": {name: [name + phase for phase in "abc"] for name in "FGHK"}} | more


class Watch:
    def __init__(self, values, wiring=None, generates=(), **more):
        wiring = wiring or site()
        self.config = Config(
            {
                "rate_hz": 12800,
                "max_order": 7,
                "channels": [{"name": name, "unit": "V" if name[0] == "U" else "A"} for name in values],
                "voltages": wiring["voltages"],
                "incomer": wiring.get("incomer"),
                "feeders": [
                    {"name": name, "channels": names, "generates": name in generates}
                    for name, names in wiring["feeders"].items()
                ],
            }
            | more
        )
        self.changes = []
        self.check = WiringCheck(self.config, self.changes.append)
        self._cycle, self._noise = Cycle(self.config.row_count, 7), np.random.default_rng(0)

    def run(self, values, seconds, flags=0):
        cycle, count = self._cycle, len(values)
        phasors = self._noise.normal(0, 0.01, (count, 7)) + 0j
        phasors[:, [0, 4, 6][: len(values["Ua"])]] += list(values.values())
        cycle.re[:count], cycle.im[:count], cycle.flags = phasors.real, phasors.imag, flags
        for _ in range(round(50 * seconds)):
            cycle.start_ms += 20
            self.check.add(cycle)
        return [(fault["kind"], fault["feeder"], fault["channels"]) for fault in self.check.faults]


def faults(values, wiring=None, **more):
    return Watch(values, wiring, **more).run(values, 1)


def moved(values, names, order):
    return values | {name: values[names[at]] for name, at in zip(names, order, strict=True)}


def single_mistakes(values):
    """The miswired values, the fault's kind and feeder, and the channels that it must name."""
    for feeder, names in [(None, VOLTAGES), *site()["feeders"].items()]:
        for name in names:
            yield values | {name: -values[name]}, "reversed_ct" if feeder else "reversed_vt", feeder, {name}
            yield values | {name: 0 * values[name]}, "dead_input", feeder, {name}
        for order in list(itertools.permutations(range(3)))[1:]:
            wrong = {name for at, name in enumerate(names) if order[at] != at}
            kind = ("swapped" if len(wrong) == 2 else "rotated") + ("_currents" if feeder else "_voltages")
            yield moved(values, names, order), kind, feeder, wrong


@pytest.mark.parametrize("connection", ["wye", "line_to_line"])
@pytest.mark.parametrize("seed", range(4))
def test_every_single_mistake_is_named_and_its_mend_restores_the_bus(seed, connection):
    right = bus(seed, connection != "wye")
    assert faults(right, connection=connection) == []
    for values, kind, feeder, channels in single_mistakes(right):
        watch = Watch(values, connection=connection)
        assert [(*found[:2], set(found[2])) for found in watch.run(values, 0.2)] == [(kind, feeder, channels)]
        assert watch.check.inconsistent
        (fault,) = with_remedies(watch.check.faults, site())
        assert all(name in fault["remedy"] for name in channels)
        mend = Mend.of(site())
        mend.apply(fault)
        mended = [values[name] * (-1 if name in mend.inverted else 1) for group in mend.groups() for name in group]
        assert kind == "dead_input" or np.array_equal(mended, list(right.values()))


@pytest.mark.parametrize("seed", range(3))
def test_a_capacitor_bank_is_not_taken_for_a_load_when_phases_are_mixed_up(seed):
    right = bus(seed, G=polar(200, 89.5))
    for values, kind, feeder, channels in single_mistakes(right):
        if feeder in (None, "G"):
            assert [(*found[:2], set(found[2])) for found in faults(values)] == [(kind, feeder, channels)]


@pytest.mark.parametrize("lag_deg", [35, 37, 43])
def test_a_distorting_load_with_a_poor_power_factor_is_no_generator_when_rotated(lag_deg):
    right = bus(7)
    for at, name in enumerate(["Ga", "Gb", "Gc"]):
        right[name] = np.array([polar(200, -lag_deg) * TURNS[at], polar(50, 70) * TURNS[at] ** 5])
    assert faults(right) == []
    assert faults(moved(right, ["Ga", "Gb", "Gc"], (1, 2, 0))) == [("rotated_currents", "G", ["Gc", "Ga", "Gb"])]


@pytest.mark.parametrize("names", [[], ["Ga"], ["Gc"], ["Ga", "Gc"]], ids="+".join)
@pytest.mark.parametrize("angle_deg", [89.5, -89], ids=["bank", "reactor"])
def test_the_reversed_ones_of_two_cts_are_named(angle_deg, names):
    values, wiring = bus(1, True, G=polar(200, angle_deg)), site()
    wiring["feeders"]["G"] = ["Ga", None, "Gc"]
    found = faults(values | {name: -values[name] for name in names}, wiring, connection="line_to_line")
    assert found == [("reversed_ct", "G", names)] * bool(names)


G = ["Ga", "Gb", "Gc"]
ORDERS = np.array([1, 5, 7])
OHMS = {  # at each of the ORDERS
    "bank": 0.1 - 30j / ORDERS,
    "bank with 7 % reactors": 0.1 + 30j * (0.07 * ORDERS - 1 / ORDERS),
    "bank with 14 % reactors": 0.2 + 30j * (0.14 * ORDERS - 1 / ORDERS),
    "filter for order 4.7": 0.15 + 30j * (ORDERS / 4.7**2 - 1 / ORDERS),
    "reactor": 0.5 + 30j * ORDERS,
    "motors at 0.8": np.array([polar(30, 37), 2 + 25j, 2 + 35j]),
    "motors at 0.55": np.array([polar(30, 57), 2 + 15j, 2 + 21j]),
    "heaters and chokes at 0.7": 1 / (1 / 40 + 1 / (40j * ORDERS)),
}


def bus_with_seventh(seed, current_of):
    """Feeder G draws `current_of(voltage)` at the ORDERS, and the sensors err by up to 1 % and 0.6°."""
    rng, values = np.random.default_rng(seed), bus(seed)
    seventh = polar(80, rng.uniform(0, 360)) * TURNS**7
    values = {name: np.append(value, 0) for name, value in values.items()}
    for voltage, name, volts in zip(VOLTAGES, G, seventh, strict=True):
        values[voltage][2] = volts
        values[name] = current_of(values[voltage]) * (1 + rng.uniform(-0.01, 0.01, (3, 2)) @ [1, 1j])
    return values


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", OHMS)
def test_a_passive_circuit_whose_cts_are_all_wrong_is_told_by_its_harmonics(kind, seed):
    right = bus_with_seventh(seed, lambda volts: volts / OHMS[kind])
    assert faults(right) == []
    mistakes = [(moved(right, G, order), "rotated_currents") for order in ((1, 2, 0), (2, 0, 1))]
    if " at " not in kind:  # a reversed load is like a generator
        mistakes += [(right | {name: -right[name] for name in names}, "reversed_ct") for names in (G, G[:2])]
    for values, expected in mistakes:
        watch = Watch(values)
        assert [found[:2] for found in watch.run(values, 10)] == [(expected, "G")] and watch.check.inconsistent
        assert np.array_equal(after_mending(values, watch, site()), list(right.values()))


def test_a_rotated_bank_is_named_once_the_bus_has_harmonics():
    values = moved(bus_with_seventh(0, lambda volts: volts / OHMS["bank"]), G, (1, 2, 0))
    clean = {name: value * [1, 0, 0] for name, value in values.items()}
    watch = Watch(values)
    assert watch.run(clean, 5) == []
    assert [found[:2] for found in watch.run(values, 35)] == [("rotated_currents", "G")]


@pytest.mark.parametrize("lag_deg", [30, -30, 88, -75])
def test_a_load_that_emits_is_not_taken_for_a_miswired_passive_one(lag_deg):
    rng, accused = np.random.default_rng(5), 0
    for seed in range(100):
        amps = polar(200 * np.array([1, *rng.uniform(0.01, 0.25, 2)]), np.array([-lag_deg, *rng.uniform(0, 360, 2)]))
        accused += bool(faults(bus_with_seventh(seed, lambda volts, amps=amps: amps * volts / abs(volts))))
    assert accused <= 1


@pytest.mark.parametrize("short_circuit_ratio", [10, 20, 50, 100])
def test_a_switched_reactor_that_distorts_the_bus_alone_is_no_reversed_bank(short_circuit_ratio):
    ohms = np.array([0.5 + 30j, *(-(0.02 + 30j * ORDERS[1:]) / short_circuit_ratio)])  # U = −Z·I at its harmonics
    assert faults(bus_with_seventh(1, lambda volts: volts / ohms)) == []


def test_a_dead_input_is_named_on_an_unbalanced_feeder():
    assert faults(bus(1, G=polar(np.array([0, 50, 130]), -12))) == [("dead_input", "G", ["Ga"])]


RIGHT = {
    "idle": 0j,
    "light": polar(1.5, -30),
    "cable charging": polar(4, 97),
    "magnetising": polar(np.array([5, 3.5, 5]), np.array([-50, -80, -112])),
    "capacitors": polar(200, 90.5),
    "lossy capacitors": polar(200, 85),
    "reactor": polar(200, -91),
    "unbalanced": polar(np.array([300, 120, 15]), np.array([-30, 10, -55])),
    "one phase": polar(np.array([200, 0, 0]), -20),
    "between two phases": polar(np.array([200, 200, 0]), np.array([-50, -110, 0])),
}


@pytest.mark.parametrize("kind", RIGHT)
def test_an_odd_feeder_that_is_wired_rightly_raises_none(kind):
    assert faults(bus(1, G=RIGHT[kind])) == []


@pytest.mark.parametrize("angle_deg", [180, 155, 205])
def test_a_feeder_that_exports_is_named_until_it_is_declared_and_keeps_its_values(angle_deg):
    values = bus(2, G=polar(150, angle_deg))
    watch = Watch(values)
    assert watch.run(values, 1) == [("exporting", "G", ["Ga", "Gb", "Gc"])]
    assert not (watch.check.inconsistent or watch.check.doubtful)
    assert faults(values, generates="G") == []
    assert faults(values | {"Gb": -values["Gb"]}, generates="G") == [("reversed_ct", "G", ["Gb"])]


@pytest.mark.parametrize("step", [1, -1])
def test_a_feeder_that_both_imports_and_exports_is_not_accused(step):
    watch = Watch(bus(3))
    for angle_deg in range(-20, -190, -15)[::step]:
        found = watch.run(bus(3, G=polar(150, angle_deg)), 6)
        assert not watch.check.inconsistent and not (found and step > 0)
    watch.check.finish()
    assert watch.check.faults == []


@pytest.mark.parametrize("flags", [0, EVENT])
@pytest.mark.parametrize("before_s", [0.04, 5])
def test_a_network_fault_and_an_open_pole_are_no_miswiring(before_s, flags):
    values, watch = bus(4), Watch(bus(4))
    watch.run(values, before_s)
    watch.run(values | {"Ua": values["Ua"] * (0.01 if flags else 1), "Fa": values["Fa"] * -30}, 0.5, flags)
    watch.run(values | {"Fa": values["Fa"] * 0}, 1)
    watch.check.finish()
    assert watch.changes == []


def test_a_lasting_earth_fault_on_an_isolated_network_is_no_dead_input():
    values = bus(4)
    assert Watch(values).run(values | {name: values[name] - values["Ua"] for name in VOLTAGES}, 20, EVENT) == []


@pytest.mark.parametrize(("name", "factor", "flags"), [("Ub", 0.3, EVENT), ("Hc", -1, 0), ("Hc", 0, 0)])
def test_a_fault_that_comes_later_is_named_within_ten_seconds_and_goes_when_mended(name, factor, flags):
    values, watch = bus(5), Watch(bus(5))
    watch.run(values, 61)
    ((_, _, channels),) = watch.run(values | {name: values[name] * factor}, 10, flags)
    assert channels == [name] and watch.check.inconsistent
    assert watch.run(values, 10) == [] and not watch.check.inconsistent
    watch.check.finish()
    assert len(watch.check.faults) == 1 and not watch.check.inconsistent


def test_a_fault_stands_while_its_feeder_is_idle():
    values = bus(6)
    watch = Watch(values)
    found = watch.run(values | {"Ga": -values["Ga"]}, 1)
    assert watch.run(bus(6, G=0j), 30) == found != []


def test_a_pole_that_opens_first_leaves_no_doubt_once_the_feeder_is_off():
    values, watch = bus(6), Watch(bus(6))
    watch.run(values, 5)
    watch.run(values | {"Ga": 0 * values["Ga"]}, 1.5)
    assert watch.check.doubtful
    assert watch.run(bus(6, G=0j), 2) == [] and not watch.check.doubtful


def after_mending(values, watch, wiring):
    mend = Mend.of(wiring)
    for fault in watch.check.faults:
        mend.apply(fault)
    return [values[name] * (-1 if name in mend.inverted else 1) for group in mend.groups() for name in group]


@pytest.mark.parametrize("connection", ["wye", "line_to_line"])
def test_phases_that_are_exchanged_ahead_of_the_transformers(connection):
    right = bus(7, connection != "wye")
    values = moved(right, VOLTAGES, (0, 2, 1))
    if connection != "wye":
        values = right | {"Ua": -right["Uc"], "Ub": -right["Ub"], "Uc": -right["Ua"]}
    watch = Watch(values, connection=connection)
    assert watch.run(values, 1) and watch.check.inconsistent
    assert np.array_equal(after_mending(values, watch, site(connection=connection)), list(right.values()))

    # With the currents exchanged too, the bus only rotates the other way, and keeps its estimates.
    for names in site()["feeders"].values():
        values = moved(values, names, (0, 2, 1))
    watch = Watch(values, connection=connection)
    assert watch.run(values, 1) == [("reverse_rotation", None, VOLTAGES)] and not watch.check.inconsistent
    assert np.array_equal(after_mending(values, watch, site(connection=connection)), list(right.values()))


def test_a_rotated_load_that_leads_like_a_capacitor_is_told_by_its_harmonics():
    values = bus(8, G=polar(200, -31))
    assert faults(moved(values, ["Ga", "Gb", "Gc"], (2, 0, 1)))[0][:2] == ("rotated_currents", "G")


@pytest.mark.parametrize(
    ("factor", "complete", "found"),
    [
        (1.01, True, None),
        (1.4, False, None),
        (1.4, True, "incomer_mismatch"),
        (0.7, False, "incomer_mismatch"),
        (-1, False, "reversed_ct"),
    ],
)
def test_feeders_are_held_against_the_incomer(factor, complete, found):
    values = bus(9)
    values |= {"T" + phase: factor * sum(values[name + phase] for name in "FGHK") for phase in "abc"}
    wiring = site(incomer=["Ta", "Tb", "Tc"])
    assert faults(values, wiring, feeders_complete=complete) == [(found, "incomer", wiring["incomer"])] * bool(found)
    if not found and complete:
        reversed_feeder = values | {name: -values[name] for name in wiring["feeders"]["G"]}
        assert faults(reversed_feeder, wiring) == [("reversed_ct", "G", wiring["feeders"]["G"])]


def test_two_vts_and_two_cts():
    right = {name: value for name, value in bus(10, True).items() if name in ("Ua", "Ub", "Fa", "Fc")}
    wiring = {"voltages": ["Ua", "Ub"], "feeders": {"F": ["Fa", "Fc"]}}
    assert faults(right, wiring, connection="line_to_line") == []
    for name in right:
        ((kind, _, channels),) = faults(right | {name: -right[name]}, wiring, connection="line_to_line")
        assert kind.startswith("reversed") and channels == [name]
    for names in (["Ua", "Ub"], ["Fa", "Fc"]):
        ((kind, _, channels),) = faults(moved(right, names, (1, 0)), wiring, connection="line_to_line")
        assert kind.startswith("swapped") and channels == names


def test_a_site_may_keep_its_estimates_in_spite_of_a_fault():
    values = bus(11)
    values["Fa"] = 0 * values["Fa"]
    watch = Watch(values, wiring_withholds=False)
    assert watch.run(values, 1) and not watch.check.inconsistent


@pytest.mark.parametrize(("may_wait", "seconds"), [(False, 1), (True, 25)])
def test_a_look_that_a_board_spreads_over_cycles_judges_only_the_first_of_them(may_wait, seconds):
    values = bus(0)
    values["Gb"] = -values["Gb"]
    watch = Watch(values)
    watch.check.may_wait = may_wait
    assert watch.run(values, seconds) == faults(values) != []

    watch = Watch(bus(0))
    watch.check.may_wait = False
    watch.run(bus(0), 0.04)  # one cycle loads the rules, and they are given the next
    watch.run(values, 0.26)
    assert any(watch.check._judged) and not watch.check.doubtful

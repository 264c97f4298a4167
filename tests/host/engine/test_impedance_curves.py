"""Z(f) on orders that were left out, and on supplies that do not have the model's form."""

import numpy as np
import pytest

from pqhost.engine.impedance_curves import MAX_PERIODS, impedance_curves, log_curves
from pqhost.engine.impedance_model import ImpedanceModel, Measured
from support import supplies
from support.assessments import assessment


def curve_of(measured, **fields):
    entries = [assessment(order, *value, **fields) for order, value in measured.items()]
    (curve,) = impedance_curves(entries, 50)
    return curve


def outcome(kind, seeds):
    """For each modelled order, its error as a part of |Z|, and whether its radius holds the truth."""
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        supply = kind(rng)
        for entry in curve_of(supplies.measure(rng, supply, supplies.ORDER_SETS[seed % 4]))["modelled_orders"]:
            true_ohm, value = supply(entry["order"]), entry["z_ohm"]
            error_ohm = abs(complex(value["re"], value["im"]) - true_ohm)
            found.append((error_ohm / abs(true_ohm), error_ohm <= value["uncertainty"]))
    return np.array(found).T


@pytest.mark.parametrize("kind", supplies.KINDS)
@pytest.mark.parametrize("count", [20, pytest.param(200, marks=pytest.mark.soak)])
def test_the_orders_between_lie_within_their_radii(kind, count):
    errors, held = outcome(kind, range(1000, 1000 + count))
    print(kind.__name__, len(errors), held.mean(), np.percentile(errors, 95), errors.max())
    assert len(errors) > 2.5 * count
    assert held.mean() >= 0.95
    # The model has room for one resonance. With two, the values are only as good as `indicative` promises.
    assert np.percentile(errors, 95) < (0.3 if kind is supplies.two_banks else 0.15)


def test_a_bank_on_the_bus_is_named_and_a_plain_supply_is_not():
    named = 0
    for seed in range(1000, 1020):
        rng = np.random.default_rng(seed)
        assert curve_of(supplies.measure(rng, supplies.plain(rng), (5, 7, 11, 13)))["resonance"] is None
        supply = supplies.bank_on_the_bus(rng, order=9)
        if resonance := curve_of(supplies.measure(rng, supply, (5, 7, 11, 13)))["resonance"]:
            orders = np.linspace(5, 13, 200)
            named += abs(resonance["order"] - orders[abs(supply(orders)).argmax()]) < resonance["order_uncertainty"]
            assert resonance["frequency_hz"] == pytest.approx(50 * resonance["order"])
    assert named >= 17


def test_a_resonance_that_could_hide_between_two_orders_widens_the_band():
    def radius_at_10(orders):
        model = ImpedanceModel({order: Measured(0.2 + 1j * order, 0.03 * order) for order in orders})
        return model.at(np.array([10.0]))[1][0]

    assert radius_at_10((3, 5, 19, 21)) > 1.25 * radius_at_10((7, 9, 11, 13))


def test_values_that_fit_no_supply_give_a_reason_and_no_orders():
    curve = curve_of({5: (1 + 5j, 0.1), 7: (6 - 2j, 0.1), 11: (1 + 14j, 0.2), 13: (9 - 8j, 0.2), 17: (1 + 20j, 0.3)})
    assert (curve["modelled_orders"], curve["resonance"]) == ([], None)
    assert "orders 5, 7, 11, 13, 17" in curve["reason"]


def test_modelled_orders_are_marked_and_stay_near_the_measured_ones():
    curve = curve_of({order: (0.1 + 0.1j * order, 0.003 * order) for order in (3, 7, 9)})
    assert [entry["order"] for entry in curve["modelled_orders"]] == [5, 6, 8, 10, 11]
    assert {(entry["verdict"], entry["modelled"]) for entry in curve["modelled_orders"]} == {("indicative", True)}


def test_each_sequence_and_period_has_its_own_curve():
    entries = [
        assessment(
            order, scale * 1j * order, 0.02 * order, zero=(3j * order, 0.1) if order < 9 else None, start_s=start
        )
        for start, scale in ((0, 1), (600, 2))
        for order in ((3, 5, 7, 11) if start else (5, 7, 11))
    ]
    curves = impedance_curves(entries, None)
    assert [(c["start_s"], c["sequence"]) for c in curves] == [(0, "positive"), (600, "positive"), (600, "zero")]
    sixth = [next(e["z_ohm"]["im"] for e in curve["modelled_orders"] if e["order"] == 6) for curve in curves]
    assert sixth == pytest.approx([6, 12, 18], rel=0.02)


def test_only_the_latest_periods_are_fitted():
    entries = [assessment(order, 1j * order, 0.2, start_s=600 * k) for k in range(30) for order in (5, 7, 11)]
    assert [curve["start_s"] for curve in impedance_curves(entries, 50)] == [600 * k for k in range(30)][-MAX_PERIODS:]


def test_three_phases_of_release_0_1_0_have_no_curve_since_they_mix_the_sequences():
    def stored(voltages):
        entries = [assessment(order, 1j * order, 0.2, voltage=name) for name in voltages for order in (3, 5, 7)]
        return [{k: v for k, v in e.items() if k not in ("sequence", "z_positive_ohm", "z_zero_ohm")} for e in entries]

    assert impedance_curves(stored(["Ua", "Ub", "Uc"]), 50) == []
    assert len(impedance_curves(stored(["U"]), 50)) == 1


def test_a_log_has_the_curve_of_its_latest_period_with_an_estimate():
    def period(seq, scale):
        entries = [assessment(order, scale and scale * 1j * order, 0.2) for order in (5, 7, 11)]
        return {"kind": "period", "seq": seq, "site": {"nominal_hz": 50}, "assessments": entries}

    (curve,) = log_curves([period(1, 1), period(2, 2), {"kind": "event", "seq": 3}, period(4, None)])
    assert (curve["seq"], curve["modelled_orders"][0]["z_ohm"]["im"]) == (2, pytest.approx(12, rel=0.02))

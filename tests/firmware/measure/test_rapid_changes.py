"""Rapid voltage changes: the cases of IEC 62586-2, and the rule applied the slow way to random steps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from support.signals import measure, settings, tones

PHASES = ["Ua", "Ub", "Uc"]


def events(*levels_pct, nominal_hz=50, rvc_pct=5):
    """Each phase's level is given for every half cycle."""
    turns = np.arange(len(levels_pct[0]) * 16) / 32
    voltages = [
        np.repeat(levels, 16) * tones(turns - 0.25 - phase / 3, {1: 2.3}) for phase, levels in enumerate(levels_pct)
    ]
    values = settings(32 * nominal_hz, PHASES[: len(voltages)], nominal_v=230, nominal_hz=nominal_hz)
    return measure(values | {"events": {"rvc_pct": rvc_pct}}, *voltages).events()


def steps(*changes, half_cycles=500):
    levels = np.full(half_cycles, 100.0)
    for at, level_pct in changes:
        levels[at:] = level_pct
    return levels


@pytest.mark.parametrize("nominal_hz", [50, 60])
@pytest.mark.parametrize("rvc_pct", [3.3, 5, 6])
def test_the_four_cases_of_iec_62586_2(nominal_hz, rvc_pct, float32):
    options = {"nominal_hz": nominal_hz, "rvc_pct": rvc_pct}
    assert not events(np.interp(np.arange(800), [100, 300, 400, 600], [100, 92, 92, 100]), **options)
    assert not events(steps((100, 97), (150, 100)), **options)
    assert [event["kind"] for event in events(steps((100, 93), (150, 85), (250, 100)), **options)] == ["dip"]
    (change,) = events(steps((100, 93)), **options)
    assert (change["kind"], change["channels"], change["ended"]) == ("rvc", ["Ua"], True)
    assert (change["delta_max_v"], change["delta_steady_v"]) == pytest.approx((16.1, 16.1), abs=0.15)
    assert change["start_s"] == pytest.approx(50 / nominal_hz + 0.015, abs=0.011) and change["duration_s"] < 0.025


def test_a_motor_start_on_two_phases_is_one_change():
    (change,) = events(steps(), steps((200, 92), (260, 98)), steps((200, 94), (230, 100)))
    assert change["channels"] == ["Ub", "Uc"]
    assert (change["delta_max_v"], change["delta_steady_v"]) == pytest.approx((18.4, 4.6), abs=0.15)
    assert (change["duration_s"], change["extreme_v"]) == pytest.approx((0.6, 211.6), abs=0.05)


def test_a_change_that_the_samples_cut_short_has_no_steady_value():
    (change,) = events(steps((450, 93)))
    assert (change["ended"], change["delta_steady_v"]) == (False, None)


def test_without_the_setting_there_are_none():
    assert not events(steps((100, 93)), rvc_pct=None)


def by_the_rule(levels_pct, threshold_pct):
    urms = np.sqrt((levels_pct[1:] ** 2 + levels_pct[:-1] ** 2) / 2)
    found, start = [], None
    for at in range(100, len(urms)):
        last = urms[at - 99 : at + 1]
        if start is None and max(abs(last - last.mean())) > threshold_pct:
            start, before = at, urms[at - 100 : at].mean()
        elif start and at >= start + 100 and max(abs(last - last.mean())) <= threshold_pct / 2:
            figures = max(abs(urms[start : at + 1] - before)) * 2.3, abs(last.mean() - before) * 2.3
            found.append(((start + 2) / 100, (at - 100 - start) / 100, *figures))
            start = None
    return found


@examples(max_examples=8)
@given(st.integers(0, 10000))
def test_random_steps_give_what_the_rule_does(seed):
    rng = np.random.default_rng(seed)
    levels = steps(
        *zip(110 + np.cumsum(rng.integers(3, 160, 8)), rng.uniform(94, 106, 8), strict=True), half_cycles=1600
    )
    found = [
        [event[key] for key in ("start_s", "duration_s", "delta_max_v", "delta_steady_v")] for event in events(levels)
    ]
    # A value within the measurement's error of the threshold may go either way.
    expected = [np.array(by_the_rule(levels, threshold_pct)) for threshold_pct in (5, 4.98, 5.02)]
    assert any(
        len(rows) == len(found) and np.all(abs(rows - found) <= [0.011, 0.021, 0.2, 0.2] if found else True)
        for rows in expected
    )

"""The test points of IEC 61000-4-15, in float32. A run holds three of them, one on each phase."""

import numpy as np
import pytest

from support.signals import Run, settings

PHASES = ["Ua", "Ub", "Uc"]
# The depth in % for a peak Pinst of 1, by the lamp and the mains frequency.
PINST_HZ = (0.5, 1.5, 3.5, 8.8, 15, 20, 25, 100 / 3, 40)
SINE_PCT = {
    (230, 50): (2.325, 1.067, 0.564, 0.250, 0.438, 0.704, 1.037, 2.128),
    (120, 60): (2.453, 1.126, 0.637, 0.321, 0.592, 0.977, 1.464, 2.570, 4.393),
}
SQUARE_PCT = {
    (230, 50): (0.509, 0.429, 0.342, 0.196, 0.341, 0.553, 0.764, 1.671),
    (120, 60): (0.598, 0.503, 0.408, 0.252, 0.457, 0.746, 1.088, 1.823, 3.451),
}
# Table 5: the depth in % for a Pst of 1. The last point is at 4800 changes a minute on 60 Hz mains.
CHANGES_A_MINUTE = (1, 2, 7, 39, 110, 1620, 4000)
TABLE_5_PCT = {
    (230, 50): (2.715, 2.191, 1.450, 0.894, 0.722, 0.407, 2.343),
    (230, 60): (2.719, 2.194, 1.450, 0.895, 0.723, 0.409, 3.263),
    (120, 50): (3.178, 2.561, 1.694, 1.045, 0.844, 0.545, 3.426),
    (120, 60): (3.181, 2.564, 1.694, 1.040, 0.844, 0.548, 4.837),
}
SETTLING_S = 20
soak = pytest.mark.soak


class IntervalRun(Run):
    """Keeping every cycle would take most of the time."""

    def _listen(self, kind, item):
        if kind in ("interval", "long"):
            super()._listen(kind, item)


def modulated(shape, modulation_hz, depth_pct):
    def signal(times_s, turns):
        wave = (
            np.sin(2 * np.pi * modulation_hz * times_s)
            if shape == "sine"
            else 1 - (2 * modulation_hz * times_s // 1 % 2) * 2
        )
        return np.sin(2 * np.pi * turns) * (1 + depth_pct / 200 * wave)

    return signal


def flicker(signals, seconds, mains=(230, 50), rate_hz=10000, frequency_hz=None, settling_s=SETTLING_S, **more):
    """Each signal's values in the interval that follows the settling time.

    All carriers start at a zero crossing with their modulation, as the standard's figures for square waves assume.
    """
    names = PHASES[: len(signals)]
    run = IntervalRun(
        settings(rate_hz, names, nominal_v=mains[0], nominal_hz=mains[1], max_order=1, interval_s=seconds) | more
    )
    run.analyser.set_time(-1000 * settling_s)
    for start_s in range(0, settling_s + seconds + 1, 5):
        times_s = start_s + np.arange(5 * rate_hz) / rate_hz
        turns = (frequency_hz or mains[1]) * times_s
        run.feed(*[mains[0] * 2**0.5 * signal(times_s, turns) for signal in signals])
    interval = next(values for values in run.heard["interval"] if values["start_s"] > settling_s - 0.5)
    assert interval["end_s"] == pytest.approx(settling_s + seconds, abs=0.25)
    return [interval["channels"][name] for name in names]


def in_threes(points):
    return [points[first : first + 3] for first in range(0, len(points), 3)]


@pytest.mark.parametrize("rate_hz", [10000, pytest.param(25600, marks=soak)])
@pytest.mark.parametrize("mains", SINE_PCT)
@pytest.mark.parametrize(("shape", "depths_pct"), [("sine", SINE_PCT), ("square", SQUARE_PCT)])
def test_the_peak_pinst_is_one_at_the_threshold(shape, depths_pct, mains, rate_hz, float32, record_property):
    signals = [modulated(shape, *point) for point in zip(PINST_HZ, depths_pct[mains], strict=False)]
    peaks = [
        values["pinst_max"] for part in in_threes(signals) for values in flicker(part, 4, mains, rate_hz, settling_s=10)
    ]
    record_property("pinst", peaks)
    assert peaks == pytest.approx([1] * len(signals), abs=0.04)


def table_5(mains):
    changes = (*CHANGES_A_MINUTE[:-1], 80 * mains[1])
    return [modulated("square", count / 120, depth) for count, depth in zip(changes, TABLE_5_PCT[mains], strict=True)]


@pytest.mark.parametrize("rate_hz", [10000, pytest.param(25600, marks=soak)])
@pytest.mark.parametrize("mains", TABLE_5_PCT)
def test_the_fast_points_of_table_5(mains, rate_hz, float32, record_property):
    """These repeat within a second, so ten seconds have the statistics of ten minutes."""
    found = [values["pst"] for values in flicker(table_5(mains)[4:], 12, mains, rate_hz, settling_s=10)]
    record_property("pst", found)
    assert found == pytest.approx([1] * 3, abs=0.02)


def test_the_slow_points_of_table_5_over_two_minutes(float32):
    found = [values["pst"] for values in flicker(table_5((230, 50))[:3], 120, rate_hz=1600)]
    assert found == pytest.approx([1] * 3, abs=0.02)


@soak
@pytest.mark.parametrize("rate_hz", [10000, 25600])
@pytest.mark.parametrize("mains", TABLE_5_PCT)
def test_all_of_table_5_over_ten_minutes(mains, rate_hz, float32, record_property):
    """The last point repeats every 30 or 25 ms, and gains nothing from ten minutes."""
    runs = zip(in_threes(table_5(mains)), (600, 600, 12), strict=True)
    parts = [flicker(part, seconds, mains, rate_hz, settling_s=30) for part, seconds in runs]
    found = [values["pst"] for part in parts for values in part]
    record_property("pst", found)
    assert found == pytest.approx([1] * 7, abs=0.02)


@pytest.mark.parametrize("times", [0.2, 10])
def test_pst_grows_with_the_depth(times, float32):
    signals = [modulated("square", count / 120, times * depth) for count, depth in ((110, 0.722), (1620, 0.407))]
    assert [values["pst"] for values in flicker(signals, 12, settling_s=10)] == pytest.approx([times] * 2, rel=0.03)


def test_the_filters_follow_the_mains_frequency(float32):
    (values,) = flicker([modulated("sine", 20, 0.704)], 4, frequency_hz=47.5, settling_s=10)
    assert values["pinst_max"] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("highest_hz", [(150, 450, 750), (800, 850, 860), (1550, 1650, 2000)])
def test_two_tones_ten_hertz_apart(highest_hz, float32, record_property):
    def with_tones(tone_hz):
        return lambda times_s, turns: (
            np.sin(2 * np.pi * turns)
            + 0.03611 * sum(np.sin(2 * np.pi * hertz * times_s) for hertz in (tone_hz, tone_hz - 10))
        )

    peaks = [values["pinst_max"] for values in flicker([*map(with_tones, highest_hz)], 4, settling_s=10, max_order=50)]
    record_property("pinst", peaks)
    assert peaks == pytest.approx([1] * 3, abs=0.05)


@pytest.mark.parametrize(
    ("jump_deg", "pst"),
    [(30, 0.913), *[pytest.param(*case, marks=soak) for case in ((-30, 0.913), (45, 1.060), (-45, 1.060))]],
)
def test_phase_jumps_two_minutes_apart(jump_deg, pst, float32, record_property):
    """One jump in two minutes has the statistics of five in ten."""

    def jumping(times_s, turns):
        # A jump that first shows in a sample lies half a sample before it, and belongs at a rising zero crossing.
        return np.sin(2 * np.pi * (turns + 50 / 10000 / 2 + (times_s >= 80) * jump_deg / 360))

    (values,) = flicker([jumping], 120)
    record_property("pst", values["pst"])
    assert values["pst"] == pytest.approx(pst, rel=0.05)


@pytest.mark.parametrize(
    ("more", "lamp_v"),
    [
        ({"nominal_v": 169}, 120),
        ({"nominal_v": None}, 230),
        ({"flicker_lamp_v": 120}, 120),
        ({"connection": "line_to_line"}, 120),
    ],
)
def test_the_lamp_goes_by_the_phase_voltage(more, lamp_v):
    more = {"events": {"swell_pct": 300}} | more
    values, _ = flicker(
        [modulated("sine", 8.8, {120: 0.321, 230: 0.250}[lamp_v])] * 2, 2, rate_hz=1600, settling_s=7, **more
    )
    assert values["pinst_max"] == pytest.approx(1, abs=0.04)


def test_a_steady_bus_has_none_and_a_dead_phase_no_value(float32):
    steady, dead = flicker([modulated("sine", 1, 0), lambda times_s, _: 1e-4 * np.sin(times_s**3)], 12, settling_s=0)
    assert steady["pst"] < 0.02 and (dead["pst"], dead["pinst_max"]) == (None, None)


def test_a_gap_is_no_flicker():
    times_s = np.arange(12 * 1600) / 1600
    run = IntervalRun(settings(1600, nominal_v=230, interval_s=24)).feed(325 * np.sin(314.16 * times_s))
    run.analyser.gap(13)
    run.feed(320 * np.cos(314.16 * times_s)).finish()
    assert run.heard["interval"][0]["channels"]["U"]["pst"] < 0.02


def test_plt_is_the_cubic_mean_of_the_intervals():
    times_s = np.arange(61 * 1600) / 1600
    depths_pct = np.where(times_s < 30, 0.407, 3 * 0.407)
    run = IntervalRun(settings(1600, nominal_v=230, interval_s=30))
    run.analyser.set_time(7200000 - 60000)
    run.feed(325 * modulated("square", 13.5, depths_pct)(times_s, 50 * times_s))
    first, second = (values["channels"]["U"] for values in run.heard["interval"])
    assert (first["pst"], second["pst"], first["plt"]) == (pytest.approx(1, rel=0.03), pytest.approx(3, rel=0.03), None)
    (long,) = run.heard["long"]
    # The first five seconds settle the filters.
    assert long["channels"]["U"]["plt"] == second["plt"] == pytest.approx(((25 + 30 * 27) / 55) ** (1 / 3), rel=0.03)

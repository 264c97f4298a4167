"""Magnitudes, angles and frequency against sinusoids of known size."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge import kernels
from support.signals import Run, measure, polar, settings, tones, turns_at


def all_orders(rng, fundamental, highest=50):
    harmonics = {h: polar(abs(fundamental) * rng.uniform(0.005, 0.012), rng.uniform(-180, 180)) for h in range(2, 51)}
    return {1: fundamental} | {order: value for order, value in harmonics.items() if order <= highest}


def angle_error_deg(measured_deg, phasor):
    return abs((measured_deg - np.degrees(np.angle(phasor)) + 180) % 360 - 180)


def worst_errors(run, voltage, current):
    """In % of each magnitude, and in degrees of each angle from U to I."""
    magnitude_pct = max(
        abs(run.channel(name)["harmonics"][str(order)]["rms"] / abs(value) - 1) * 100
        for name, phasors in (("U", voltage), ("I", current))
        for order, value in phasors.items()
    )
    differences = run.feeder()["phases"]["U"]["harmonics"]
    return magnitude_pct, max(
        angle_error_deg(differences[str(order)]["phase_difference_deg"], voltage[order] / current[order])
        for order in voltage
    )


@pytest.mark.parametrize("rate_hz", [10000, 15360, 25600])
@pytest.mark.parametrize(
    ("nominal_hz", "frequency_hz"), [(50, 42.5), (50, 49.87), (50, 57.5), (60, 51), (60, 60.13), (60, 69), (50, 69)]
)
def test_every_order_off_the_nominal_frequency(rate_hz, nominal_hz, frequency_hz, float32):
    rng = np.random.default_rng([rate_hz, int(frequency_hz)])
    voltage, current = all_orders(rng, polar(230, 0)), all_orders(rng, polar(20, -30))
    turns = turns_at(frequency_hz, rate_hz, 1) + rng.uniform()
    values = settings(rate_hz, currents=["I"], nominal_hz=nominal_hz)
    run = measure(values, tones(turns, voltage), tones(turns, current))
    magnitude_pct, angle_deg = worst_errors(run, voltage, current)
    assert magnitude_pct < 0.1
    assert angle_deg < 0.06
    assert run.overview()["frequency_hz"] == pytest.approx(frequency_hz, abs=2e-4)
    assert run.overview()["coverage"]["flagged"] == 0
    harmonics = run.channel("U")["harmonics"]
    assert max(angle_error_deg(harmonics[str(order)]["angle_deg"], voltage[order]) for order in voltage) < 0.1


@given(
    rate_hz=st.floats(1000, 60000), frequency_hz=st.floats(47, 53), start=st.floats(0, 1), seed=st.integers(0, 2**32)
)
def test_any_rate_gives_the_orders_well_inside_its_band(rate_hz, frequency_hz, start, seed):
    rng = np.random.default_rng(seed)
    highest = int(0.35 * rate_hz / frequency_hz)
    voltage, current = all_orders(rng, polar(230, 0), highest), all_orders(rng, polar(5, 60), highest)
    turns = turns_at(frequency_hz, rate_hz, 0.5) + start
    run = measure(settings(rate_hz, currents=["I"]), tones(turns, voltage), tones(turns, current))
    magnitude_pct, angle_deg = worst_errors(run, voltage, current)
    assert magnitude_pct < 0.5
    assert angle_deg < 0.3


def test_an_oscilloscope_rate_with_content_far_above_order_50():
    turns = turns_at(50.02, 1e6, 0.1)
    voltage = {1: 230, 7: 4.6, 256 - 7: 10, 512 + 7: 10}  # the last two would fold onto order 7
    run = measure(settings(1e6), tones(turns, voltage))
    assert run.channel("U")["harmonics"]["7"]["rms"] == pytest.approx(4.6, rel=2e-3)


@pytest.mark.parametrize("frequency_hz", [49.97, 60.04])
def test_three_cycles_are_enough(frequency_hz):
    turns = turns_at(frequency_hz, 12800, 3 / frequency_hz) + 0.3
    run = measure(settings(12800, nominal_hz=round(frequency_hz)), tones(turns, {0: 2, 1: 230, 5: polar(9.2, 40)}))
    assert run.overview()["frequency_hz"] == pytest.approx(frequency_hz, abs=0.002)
    assert run.channel("U")["thd_pct"] == pytest.approx(4, abs=0.005)
    assert run.channel("U")["rms"] == pytest.approx(np.sqrt(4 + 230**2 + 9.2**2), rel=1e-4)
    assert run.channel("U")["dc"] == pytest.approx(2, abs=0.01)


def test_powers_follow_the_sign_convention():
    turns = turns_at(50, 12800, 0.5)
    voltage, current = {0: 1, 1: 100, 5: 5}, {0: 2, 1: polar(10, -30), 5: polar(2, 120)}
    feeder = measure(settings(12800, currents=["I"]), tones(turns, voltage), tones(turns, current)).feeder()
    assert feeder["p_w"] == pytest.approx(2 + 866.025 - 5, rel=1e-4)
    assert feeder["q_var"] == pytest.approx(500, rel=1e-4)
    assert feeder["phases"]["U"]["harmonics"]["5"] == pytest.approx(
        {"p_w": -5, "q_var": -8.660, "phase_difference_deg": -120}, rel=1e-3
    )


@pytest.mark.parametrize("voltages", [["Uab", "Ubc", "Uca"], ["Uab", "Ubc"]])
def test_line_to_line_voltages_and_two_cts_give_phase_values(voltages):
    turns = turns_at(50.1, 12800, 0.5)
    a, b, c = (tones(turns - phase / 3, {1: 230, 5: polar(8, 20)}) for phase in range(3))
    currents = [tones(turns - phase / 3, {1: polar(10, -25), 5: polar(2, 100)}) for phase in (0, 2)]
    values = settings(12800, voltages, ["Ia", "Ic"], connection="line_to_line")
    run = measure(values, *[a - b, b - c, c - a][: len(voltages)], *currents)
    assert run.channel("Uab")["harmonics"]["1"]["rms"] == pytest.approx(230 * np.sqrt(3), rel=1e-4)
    assert run.channel("Uab")["harmonics"]["1"]["angle_deg"] == pytest.approx(0, abs=0.01)
    assert run.channel("Ia")["harmonics"]["1"]["angle_deg"] == pytest.approx(-55, abs=0.01)
    phases = list(run.feeder()["phases"].values())
    assert [phase["channel"] for phase in phases] == ["Ia", None, "Ic"]
    for phase in phases:
        assert phase["harmonics"]["1"]["p_w"] == pytest.approx(2300 * np.cos(np.radians(25)), rel=1e-4)
        assert phase["harmonics"]["5"]["phase_difference_deg"] == pytest.approx(-80, abs=0.02)


def test_scale_offset_skew_and_calibration_are_divided_out():
    frequency_hz, voltage, current = 47.0, {1: 230, 25: 2}, {1: polar(10, -60), 25: polar(1, 45)}
    turns = turns_at(frequency_hz, 12800, 0.5)
    # The current is sampled 100 µs late, through a sensor that reads 2 % high and lags by 20 µs.
    counts = (1.02 * tones(turns + frequency_hz * (100e-6 - 20e-6), current) - 0.5) / -0.01 + 7
    values = settings(12800, currents=["I"])
    values["channels"][1] |= {"scale": -0.01, "offset": 0.5, "skew_us": 100}
    calibration = {"I": {"offset": 7, "response": [[50, 1.02, -0.36], [500, 1.02, -3.6]]}}
    run = Run(values, calibration).feed(tones(turns, voltage), counts).finish()
    magnitude_pct, angle_deg = worst_errors(run, voltage, current)
    assert magnitude_pct < 0.02
    assert angle_deg < 0.02
    assert run.channel("I")["dc"] == pytest.approx(0, abs=1e-4)
    assert run.channel("I")["rms"] == pytest.approx(np.sqrt(101), rel=1e-4)


def test_the_rms_includes_what_a_known_filter_took_off_the_harmonics():
    turns = turns_at(50, 12800, 0.5)
    values = settings(12800, response=[[50, 1, 0], [1250, 0.8, 0]])
    run = measure(values, tones(turns, {1: 100, 25: 0.8 * 50}))
    assert run.channel("U")["rms"] == pytest.approx(np.hypot(100, 50), rel=1e-4)
    assert run.whole()["channels"]["U"]["rms"] == pytest.approx(np.hypot(100, 50), rel=1e-4)


def test_the_portable_kernels_measure_the_same():
    rng = np.random.default_rng(0)
    voltage, current = all_orders(rng, polar(230, 0)), all_orders(rng, polar(20, -30))
    turns = turns_at(49.9, 10000, 0.3)
    kernels.select(tuned=False)
    try:
        run = measure(settings(10000, currents=["I"]), tones(turns, voltage), tones(turns, current))
    finally:
        kernels.select()
    magnitude_pct, angle_deg = worst_errors(run, voltage, current)
    assert magnitude_pct < 0.1
    assert angle_deg < 0.06

"""Each fault of the front end, alone, against its textbook effect."""

import numpy as np
import pytest
from scipy import signal

from pqhost.simulate import Simulation, built_in_names, load_scenario, make_scenario
from support.simulated import IDEAL_ADC, RATE_HZ, phasor, primary

HARMONICS = {5: 10, 49: 10}
TRUE_V = {50: 230, 250: 23, 2450: 23}


def simulation(harmonics=HARMONICS, seconds=1.2, **adc):
    return Simulation(make_scenario(duration_s=seconds, supply={"harmonics": harmonics}, adc=IDEAL_ADC | adc))


def gains(**adc):
    values = primary(simulation(**adc))["U"]
    return np.array([phasor(values, frequency_hz) / volts for frequency_hz, volts in TRUE_V.items()])


def test_gain_and_phase_errors_are_alike_at_every_order():
    measured = gains(channels={"U": {"gain_error_pct": -2, "phase_error_deg": 3}})
    assert measured == pytest.approx([0.98 * np.exp(1j * np.radians(3))] * 3, abs=1e-5)


def test_a_skewed_channel_is_sampled_later():
    expected = np.exp(2j * np.pi * np.array(list(TRUE_V)) * 17e-6)
    assert gains(channels={"U": {"skew_us": 17}}) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_the_filter_is_scipys_butterworth(order):
    design = signal.butter(order, 2 * np.pi * 3000, analog=True)
    _, expected = signal.freqs(*design, 2 * np.pi * np.array(list(TRUE_V)))
    assert gains(filter_hz=3000, filter_order=order) == pytest.approx(expected, abs=1e-5)


def test_what_the_filter_lets_through_aliases():
    # Order 251 lies 250 Hz below the sampling rate.
    assert abs(phasor(primary(simulation({251: 10}))["U"], 250)) == pytest.approx(23, rel=1e-4)
    filtered = primary(simulation({251: 10}, filter_hz=4000, filter_order=2))["U"]
    assert abs(phasor(filtered, 250)) == pytest.approx(23 / np.hypot(1, (12550 / 4000) ** 2), rel=1e-3)


def test_a_fast_clock_makes_the_mains_look_slow():
    values = primary(simulation({}, clock_error_ppm=200))["U"]
    times = np.arange(len(values)) / (RATE_HZ * 1.0002)
    assert np.abs(values - 230 * np.sqrt(2) * np.cos(100 * np.pi * times)).max() < 1e-3


def test_jitter_adds_noise_in_proportion_to_the_slope():
    error = primary(simulation(jitter_ns=500))["U"] - primary(simulation())["U"]
    slope = np.linalg.norm([2 * np.pi * frequency_hz * volts for frequency_hz, volts in TRUE_V.items()])
    assert np.std(error) == pytest.approx(slope * 500e-9, rel=0.03)


def test_noise_and_offset_are_in_counts():
    error = simulation(noise_counts=30, channels={"U": {"offset_counts": 100}}).samples() - simulation().samples()
    assert (np.mean(error), np.std(error)) == pytest.approx((100, 30), abs=1)


@pytest.mark.parametrize("bits", [8, 12, 16])
def test_quantisation_errs_by_half_a_count_at_most(bits):
    run = simulation(bits=bits)
    error = (primary(run)["U"] - primary(simulation())["U"]) / run.config()["channels"][0]["scale"]
    assert run.samples().dtype == np.int16
    assert 0.45 < np.abs(error).max() < 0.502


def test_a_range_that_is_too_small_clips():
    values = primary(simulation(channels={"U": {"full_scale": 300}}))["U"]
    assert values == pytest.approx(np.clip(primary(simulation())["U"], -300, 300), abs=1e-3)


@pytest.mark.parametrize("name", built_in_names())
def test_the_default_range_is_used_well_and_never_clips(name):
    peaks = np.abs(Simulation(load_scenario(name)).samples()).max(axis=0)
    assert peaks.min() > 32767 / 4
    assert peaks.max() < 32767


def test_gaps_drop_frames_and_only_reported_ones_are_counted():
    gaps = [{"at_s": 0.49, "frames": 300, "every_s": 0.6}, {"at_s": 0.8, "frames": 7, "reported": False}]
    run = simulation(gaps=gaps)
    lost = [*range(6272, 6572), *range(10240, 10247), *range(13952, 14252)]
    assert np.array_equal(run.samples(), np.delete(simulation().samples(), lost, axis=0))
    assert [block.lost_before for block in run.blocks(1000) if block.lost_before] == [300, 300]


def test_the_settings_hold_the_filter_but_hide_the_faults():
    faults = {"U": {"gain_error_pct": 3, "skew_us": 20, "offset_counts": 9}}
    config = simulation(filter_hz=3000, channels=faults, clock_error_ppm=50).config()
    assert config == simulation(filter_hz=3000).config()
    assert config["response"][-1][1] < 0.9

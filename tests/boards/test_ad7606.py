"""The real driver and PIO program, on rp2040py, against the AD7606's pins."""

import numpy as np
import pytest

from pqedge.fields import ConfigError
from support import adc_models
from support.boards import config_for, random_codes, take_blocks

CODES = random_codes(16)


@pytest.fixture
def driver(pico, load):
    return load("boards.pico2_ad7606.driver", pico.modules())


@pytest.fixture
def chip(pico, driver):
    return adc_models.Ad7606(pico, driver, CODES.__getitem__)


def started(driver, rate_hz=12800, ring_blocks=3, channels=8):
    adc = driver.Ad7606(ring_blocks * rate_hz // 50 * 16)
    adc.start(config_for(adc, rate_hz, channels))
    return adc


@pytest.mark.parametrize(("rate_hz", "blocks"), [(12800, 7), (15360, 1), (25600, 1)])
def test_samples_arrive_bit_exact_in_channel_order_and_evenly_spaced(pico, driver, chip, rate_hz, blocks):
    taken = take_blocks(pico, started(driver, rate_hz), blocks)  # seven blocks wrap the ring twice
    samples = np.concatenate([block for _, block in taken])
    assert samples.dtype == np.int16
    np.testing.assert_array_equal(samples, CODES[: blocks * (rate_hz // 50)])
    assert [lost for lost, _ in taken] == [0] * blocks
    assert chip.violations == []
    times_ns = np.array(chip.sample_times_ns)
    jitter_ns = np.ptp(times_ns - np.arange(len(times_ns)) * 1e9 / rate_hz)
    assert round(jitter_ns * pico.clock_hz / 1e9, 2) <= 1  # CPU clocks


def test_an_overrun_of_more_than_a_lap_is_counted_to_the_frame(pico, driver, chip):
    adc = started(driver, ring_blocks=2)
    pico.run_us(105_000)
    (lost, first), (lost_next, second) = take_blocks(pico, adc, 2)
    assert (lost, lost_next) == (4 * 256, 0)
    np.testing.assert_array_equal(np.concatenate([first, second]), CODES[lost : lost + 512])


def test_a_block_that_dma_reaches_during_the_copy_is_not_delivered(pico, driver, chip):
    adc = started(driver, ring_blocks=2)
    pico.run_us(39_800)
    pico.access_us = 36  # the five readings before the copy end before 40 ms, and those after it later
    block = adc.read()
    assert adc.lost == 256
    np.testing.assert_array_equal(block, CODES[256:512])


def test_a_block_stays_whole_while_it_is_analysed_however_late_it_is_read(pico, driver, chip):
    adc = started(driver, ring_blocks=5)
    pico.run_us(21_000)
    assert not adc.read().flags.owndata  # there is time, so it is not copied
    assert 19 <= adc.ms_to_next_block() <= 20
    pico.run_us(97_000)
    late = adc.read()
    pico.run_us(5_000)
    assert adc.lost == 0
    np.testing.assert_array_equal(late, CODES[256:512])


def test_the_stated_buffer_time_loses_nothing(pico, driver, chip):
    adc = started(driver, ring_blocks=3)
    pico.run_us(1000 * adc.buffer_ms + 19_000)  # the stall begins just before a block is whole
    taken = take_blocks(pico, adc, 3)
    assert [lost for lost, _ in taken] == [0, 0, 0]
    np.testing.assert_array_equal(np.concatenate([block for _, block in taken]), CODES[:768])


@pytest.mark.soak
def test_the_installed_ring_bridges_300_ms(pico, driver, chip):
    adc = driver.Ad7606()
    adc.start(config_for(adc, 12800))
    pico.run_us(19_000 + 300_000)
    taken = take_blocks(pico, adc, 16)
    assert not any(lost for lost, _ in taken)
    np.testing.assert_array_equal(np.concatenate([block for _, block in taken]), CODES[: 16 * 256])


@pytest.mark.parametrize(("rate_hz", "buffer_ms"), [(12800, 300), (15360, 299), (25600, 200)])
def test_the_buffer_times_on_the_page(driver, chip, rate_hz, buffer_ms):
    adc = driver.Ad7606()
    adc.start(config_for(adc, rate_hz))
    assert adc.buffer_ms == buffer_ms


def test_fewer_channels_are_the_first_inputs(pico, driver, chip):
    [(_, block)] = take_blocks(pico, started(driver, channels=3), 1)
    assert block.flags.c_contiguous
    np.testing.assert_array_equal(block, CODES[:256, :3])


@pytest.mark.parametrize(("fault", "value"), [("hung", True), ("conversion_ns", 39_000)])
def test_a_stuck_or_slow_converter_gives_no_samples_until_it_is_restarted(pico, driver, chip, fault, value):
    adc = started(driver)
    pico.run_us(1030)  # in the middle of a frame
    setattr(chip, fault, value)
    pico.run_us(21_000)
    assert adc.read() is None

    chip.conversion_ns, first = 4200, len(chip.sample_times_ns)
    adc.start(config_for(adc, 12800))
    np.testing.assert_array_equal(take_blocks(pico, adc, 1)[0][1], CODES[first : first + 256])


def test_stopping_in_mid_frame_leaves_dma_idle_and_the_next_start_aligned(pico, driver, chip):
    adc = started(driver)
    pico.run_us(1050)
    adc.stop()
    assert not pico.claimed_channels
    assert not any(pico.dma_busy(channel) for channel in range(12))
    assert adc.read() is None
    first = len(chip.sample_times_ns)
    adc.start(config_for(adc, 12800))
    np.testing.assert_array_equal(take_blocks(pico, adc, 1)[0][1], CODES[first : first + 256])


def test_settings_that_the_board_cannot_sample_are_refused(pico, driver):
    adc = driver.Ad7606()
    for rate_hz in adc.rates_hz:
        adc.check(config_for(adc, rate_hz))
    with pytest.raises(ConfigError, match="rate_hz is 10000; this board samples at"):
        adc.check(config_for(adc, 10000))
    with pytest.raises(ConfigError, match="lists 9"):
        adc.check(config_for(adc, 12800, 9))
    pico.clock_hz = 133_333_333
    with pytest.raises(ConfigError, match="CPU clock"):
        adc.check(config_for(adc, 12800))

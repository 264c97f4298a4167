"""The real driver, PIO program and Thumb code, on rp2040py and unicorn, against the ADS131M08's pins."""

import binascii
import runpy
import sys
import types
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.config import Config
from pqedge.fields import ConfigError
from support import adc_models, thumb
from support.boards import config_for, random_codes, take_blocks
from support.needs import ROOT

CODES = random_codes(24)
BAD_CRC, BAD_STATUS = 1, 2


@pytest.fixture(scope="module")
def unpack():
    cortex = thumb.Cortex()
    with mock.patch.dict(sys.modules, micropython=cortex.micropython):
        assembled = runpy.run_path(str(ROOT / "boards/pico2_ads131m08/unpack.py"))["unpack"]

    def call(*arguments):
        cortex.forget_arrays()
        return assembled(*arguments)

    return call


@pytest.fixture
def driver(pico, load, unpack):
    assembled = types.SimpleNamespace(unpack=unpack, BAD_STATUS=BAD_STATUS)
    return load("boards.pico2_ads131m08.driver", pico.modules() | {"boards.pico2_ads131m08.unpack": assembled})


@pytest.fixture
def chip(pico, driver):
    return adc_models.Ads131m08(pico, driver, CODES.__getitem__)


def started(driver, rate_hz=12800):
    adc = driver.Ads131m08(3 * rate_hz // 50 * 30)
    adc.start(config_for(adc, rate_hz))
    return adc


def index_of(frame):
    [index] = np.flatnonzero((frame == CODES).all(axis=1))
    return index


@pytest.mark.parametrize(("rate_hz", "blocks"), [(12800, 4), (25600, 1)])
def test_samples_arrive_bit_exact_in_channel_order_across_a_wrap(pico, driver, chip, rate_hz, blocks):
    taken = take_blocks(pico, started(driver, rate_hz), blocks)
    samples = np.concatenate([block for _, block in taken])
    first = index_of(samples[0])
    np.testing.assert_array_equal(samples, CODES[first : first + blocks * rate_hz // 50])
    assert [lost for lost, _ in taken] == [0] * blocks
    assert chip.violations == []
    np.testing.assert_allclose(np.diff(chip.sample_times_ns[first:]), 1e9 / rate_hz, rtol=1e-6)


def test_one_wrong_bit_costs_its_block_and_is_counted(pico, driver, chip):
    adc = started(driver)
    chip.noise[len(chip.sample_times_ns) + 300] = 1 << 100
    (_, before), (lost, after) = take_blocks(pico, adc, 2)
    assert lost == 256
    first = index_of(before[0]) + 512
    np.testing.assert_array_equal(after, CODES[first : first + 256])


def test_a_converter_that_resets_itself_gives_no_samples_until_it_is_restarted(pico, driver, chip):
    adc = started(driver)
    chip.power_on()
    pico.run_us(85_000)  # a block, at the rate that it has after a reset
    assert adc.read() is None
    assert not pico.claimed_channels
    adc.start(config_for(adc, 12800))
    [(_, block)] = take_blocks(pico, adc, 1)
    np.testing.assert_array_equal(block, CODES[index_of(block[0]) :][:256])


def test_another_oscillator_is_refused(pico, driver):
    adc_models.Ads131m08(pico, driver, CODES.__getitem__, clock_hz=8_192_000)
    with pytest.raises(OSError, match=r"gives 1(59|60)\d\d samples a second; check DRDY and the oscillator"):
        started(driver)
    assert not pico.claimed_channels


def test_a_missing_converter_is_named(driver):
    with pytest.raises(OSError, match="does not answer"):
        started(driver)


def test_channels_without_clip_limits_are_refused(driver):
    adc = driver.Ads131m08()
    adc.check(config_for(adc, 12800))
    with pytest.raises(ConfigError, match="would miss clipping"):
        adc.check(Config({"rate_hz": 12800, "channels": [{"name": "U", "unit": "V"}], "voltages": ["U"]}))


def frame(codes, status=0x01FF):
    data = b"".join((word & 0xFFFFFF).to_bytes(3, "big") for word in [status << 8, *codes])
    return bytearray(data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big") + b"\0")


EIGHT_CODES = st.lists(st.integers(-(1 << 23), (1 << 23) - 1), min_size=8, max_size=8)


@given(st.lists(EIGHT_CODES, min_size=1, max_size=4))
def test_unpacking_is_exact_and_writes_nothing_beyond(unpack, frames):
    counts = np.full((len(frames) + 1, 8), 0.5, np.float32)
    assert unpack(bytearray().join(map(frame, frames)), counts, len(frames)) == 0
    assert counts.tolist() == [*frames, [0.5] * 8]


def test_every_single_bit_error_and_a_reset_are_seen(unpack):
    counts, codes = np.zeros((2, 8), np.float32), CODES[0].tolist()
    for bit in range(29 * 8):
        damaged = frame(codes)
        damaged[bit // 8] ^= 1 << bit % 8
        assert unpack(damaged + frame(codes), counts, 2) == BAD_CRC
    assert unpack(frame(codes) + frame(codes, status=0x05FF), counts, 2) == BAD_STATUS

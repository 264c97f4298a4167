"""The real driver and PIO program, on rp2040py, against the pins of two AD7606s that share a data line."""

from types import SimpleNamespace

import numpy as np
import pytest

from pqedge.config import Config
from pqedge.fields import ConfigError
from support import adc_models
from support.boards import config_for, random_codes, take_blocks

CODES = random_codes(16, channels=16)
BUS_RELEASE_NS = 24  # from CS rising until DOUTA is three-state


@pytest.fixture
def driver(pico, load):
    return load("boards.pico2_ad7606x2.driver", pico.modules())


@pytest.fixture
def chips(pico, driver):
    shared = {name: getattr(driver, name) for name in ("SCLK", "DOUT", "CONVST", "RESET")}
    return [
        adc_models.Ad7606(pico, SimpleNamespace(CS=select, BUSY=busy, **shared), codes.__getitem__)
        for select, busy, codes in (
            (driver.CS_A, driver.BUSY_A, CODES[:, :8]),
            (driver.CS_B, driver.BUSY_B, CODES[:, 8:]),
        )
    ]


def started(driver, channels=16):
    adc = driver.TwoAd7606s(2 * 8192)
    adc.start(config_for(adc, 12800, channels))
    return adc


def test_sixteen_inputs_arrive_bit_exact_simultaneous_and_evenly_spaced(pico, driver, chips):
    edges = []
    for pin in (driver.CS_A, driver.CS_B):
        pico.on_edge(pin, lambda high: edges.append((pico.now_ns, high)))
    taken = take_blocks(pico, started(driver), 3)  # the third block wraps the ring
    np.testing.assert_array_equal(np.concatenate([block for _, block in taken]), CODES[:768])
    assert [lost for lost, _ in taken] == [0, 0, 0]
    assert [chip.violations for chip in chips] == [[], []]
    times_ns = np.array(chips[0].sample_times_ns)
    assert chips[1].sample_times_ns == list(times_ns)
    assert round(np.ptp(times_ns - np.arange(len(times_ns)) * 1e9 / 12800) * pico.clock_hz / 1e9, 2) <= 1  # clocks

    selections = [(before, at_ns) for before, (at_ns, high) in zip(edges, edges[1:], strict=False) if not high]
    assert len(selections) >= 2 * 768
    assert all(released and at_ns - released_ns > BUS_RELEASE_NS for (released_ns, released), at_ns in selections)


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize(("fault", "value"), [("hung", True), ("conversion_ns", 39_000)])
def test_either_converter_failing_stops_all_samples(pico, driver, chips, which, fault, value):
    adc = started(driver)
    pico.run_us(1030)
    setattr(chips[which], fault, value)
    pico.run_us(21_000)
    assert adc.read() is None
    assert len(chips[1 - which].sample_times_ns) <= 15


def test_a_restart_in_the_second_converters_half_lines_the_frames_up_again(pico, driver, chips):
    adc = started(driver, channels=11)
    pico.run_us(1070)
    assert not pico.level(driver.CS_B)
    first = len(chips[0].sample_times_ns)
    adc.start(config_for(adc, 12800, 11))
    np.testing.assert_array_equal(take_blocks(pico, adc, 1)[0][1], CODES[first : first + 256, :11])


def test_the_default_is_four_feeders_and_a_neutral_behind_200_ms_of_buffer(pico, load, driver, chips):
    adc = driver.TwoAd7606s()
    config = Config(load("boards.pico2.defaults", {}).settings(adc, "test")["measurement"])
    adc.check(config)
    adc.start(config)
    assert (config.rate_hz, config.max_order, config.assess_order, adc.buffer_ms) == (12800, 40, 13, 200)
    assert config.feeder_rows == [[3, 4, 5], [6, 7, 8], [9, 10, 11], [12, 13, 14]]
    assert config.neutral_row == 15
    with pytest.raises(ConfigError, match="lists 17; this board has 16"):
        adc.check(config_for(adc, 12800, 17))

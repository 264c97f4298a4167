"""A week of the 16-channel default on a board's flash, with data that packs worse than a simulated bus does."""

import binascii
from functools import cache

import numpy as np
import pytest

from pqedge.jsonstream import dumps
from pqedge.store import encode, log, recovery, site
from pqedge.store.energy import Energy
from pqedge.store.record import INTERVAL, OVERHEAD_BYTES, PERIOD, Record
from pqhost.device.deploy.bundle import write_bundle
from pqhost.device.deploy.requirements import _blocks
from support.device import MemoryFlash, Rig, document
from support.four_feeders import four_feeders

_FIRMWARE_BLOCKS = 205  # the most that a bundle may take
_NULLS = ("z_positive_ohm", "z_zero_ohm", "responsibility_pct", "responsibility_uncertainty_pct")


class _Volume(MemoryFlash):
    """Counts blocks as littlefs does: no file shares one."""

    def __init__(self, blocks):
        super().__init__()
        self.blocks = blocks

    def free_blocks(self):
        return self.blocks - sum(-(-len(data) // log.BLOCK_BYTES) for data in self.files.values())


class _EveryOddOrder:
    """A period that knows both modes at every odd order. Its phases and feeders differ by some 30 %."""

    def __init__(self, config):
        self._config, self._random = config, np.random.default_rng(1)

    def assessment(self, phase, order, **_):
        if order % 2 == 0:
            return {"verdict": "no_excitation", "sequence": "positive"} | dict.fromkeys(_NULLS)
        modes = [{"re": 0.011 * k * order**0.5, "im": 0.021 * k * order} for k in (1, 2.7)]
        spread, names = lambda size: size * self._random.lognormal(0, 0.3), self._config.feeder_names
        shares = {name: spread(share) for name, share in zip(names, (45, 20, -8, 5), strict=True)}
        shares["utility"] = 100 - sum(shares.values())
        zero = order % 3 == 0
        return {
            "verdict": "identified",
            "sequence": "zero" if zero else "positive",
            "shares_verdict": "identified",
            "z_positive_ohm": modes[0] | {"uncertainty": 0.001 * order},
            "z_zero_ohm": modes[1] | {"uncertainty": 0.004 * order},
            **{key: spread(20 / order) for key in ("voltage_v", "background_v", "emission_v")},
            "responsibility_pct": shares,
            "responsibility_uncertainty_pct": {party: spread(0.5 + abs(pct) / 20) for party, pct in shares.items()},
            "feeder_emission_v": {name: spread(abs(shares[name]) / 4 / order) for name in names},
        }


def _packed(work):
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


@cache
def _ten_minutes():
    """The site, and the payloads of an interval and a period."""
    config, heard = four_feeders(3500)
    values, orders = heard["interval"], np.arange(1, 51)
    assert len(config.channels) == 16 and config.max_order == 50
    # Every order is there: the odd ones fall as 1/h, and the even ones are an eighth of that.
    parts = np.where(orders % 2, 1, 0.125) / orders * np.random.default_rng(2).lognormal(0, 0.3, (16, 50))
    parts *= [[0.15 if channel.unit == "V" else 0.6] for channel in config.channels]
    values.subgroup_squares[:16, 1:] = (values.subgroup_squares[:16, :1] * parts**2)[:, 1:]
    monitor = {"name": "pqedge-123456", "board": "pico2_ad7606x2", "serial": "0123456789abcdef", "firmware": "0.2.0"}
    described = site.describe(config, 230) | {"monitor": monitor | {"log_id": "01234567"}, "calibration": None}
    totals_mwh = [3_456_789_012_345, 0, 1_234_567_890_123, 0, 987_654_321_098, 12_345_678_901, 456_789_012_345, 0]
    payloads = encode.interval(config, values, totals_mwh, {}), encode.period(config, _EveryOddOrder(config))
    return dumps(described).encode(), *map(_packed, payloads)


def _least_days(flash):
    """How far back the log reaches just after it has given up a file; and what it expected."""
    site_text, interval, period = _ten_minutes()
    print(f"site {len(site_text)}, interval {len(interval) + 42}, period {len(period) + 42} bytes")
    written = log.Log(flash)
    written.recover()
    recovery.resume(written, Energy(), lambda: None)
    while written.first_seq == 1:
        for kind, payload in ((INTERVAL, interval), (PERIOD, period)):
            record = Record(kind, 1, 0, 0, 0)
            record.site, record.site_id, record.payload = site_text, binascii.crc32(site_text), payload
            written.append(record)
    assert flash.free_blocks() - log.FILE_BLOCKS >= written.wave_blocks + 16
    expected = written.room_bytes(len(site_text)) / (len(interval) + len(period) + 2 * OVERHEAD_BYTES) / 144
    days = (written.next_seq - written.first_seq) / 2 / 144
    print(f"{days:.2f} days, and {written.wave_blocks} blocks for waveforms")
    return days, expected


def test_the_largest_bundle_takes_no_more_of_the_flash_than_these_tests_assume(tmp_path):
    write_bundle(tmp_path, "pico2_ad7606x2")
    assert sum(map(_blocks, tmp_path.rglob("*"))) <= _FIRMWARE_BLOCKS


def test_a_week_fits_beside_the_firmware_on_a_pico_2():
    days, expected_days = _least_days(_Volume(768 - _FIRMWARE_BLOCKS))
    assert days >= 7 and expected_days == pytest.approx(days, rel=0.03)


def test_the_log_fits_itself_to_the_smaller_flash_of_a_pico_2_w():
    days, expected_days = _least_days(_Volume(640 - _FIRMWARE_BLOCKS))
    assert expected_days == pytest.approx(days, rel=0.03)


def test_the_health_says_how_many_days_the_log_holds():
    rig = Rig(settings=document(interval_s=1, period_s=2))
    guessed = rig.ask("health")["log"]["days"]
    rig.run(2.5)
    before = len(rig.flash.files["log-0000000001"])
    bytes_a_day = (len(rig.run(4).flash.files["log-0000000001"]) - before) / 4 * 86400
    days = (log.LOG_BLOCKS - log.FILE_BLOCKS) * log.BLOCK_BYTES / bytes_a_day
    assert rig.ask("health")["log"]["days"] == pytest.approx(days, rel=0.15)
    assert days / 3 < guessed < 3 * days


def test_a_site_that_needs_less_for_its_week_leaves_the_waveforms_their_room():
    roomy = Rig(_Volume(640 - _FIRMWARE_BLOCKS))
    assert roomy.monitor.log.wave_blocks == log.WAVE_BLOCKS and roomy.ask("health")["log"]["days"] > 7
    busy = Rig(_Volume(640 - _FIRMWARE_BLOCKS), document(interval_s=10))
    assert busy.monitor.log.wave_blocks < 32 and busy.monitor.log.blocks > roomy.monitor.log.blocks

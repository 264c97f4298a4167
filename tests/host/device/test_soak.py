"""Days in the life of a monitor, through its real main loop and flash to the real report, against the truth.

PQEDGE_SOAK_HOURS sets the length (`make soak` gives two days), and PQEDGE_SOAK_SEED the life.
"""

import math
import os
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import pytest

from support.cli import run_json
from support.device import MemoryFlash, PowerCut, Rig

pytestmark = pytest.mark.soak
HOURS, SEED = float(os.environ.get("PQEDGE_SOAK_HOURS", 3)), int(os.environ.get("PQEDGE_SOAK_SEED", 0))
RATE_HZ, STEP_MS, MAINS_HZ = 1600, 200, 49.98
START_MS = 1798156800000  # 2026-12-25T00:00Z
SUPPLY_OHM, SCALE = 0.02 + 0.25j, 0.02  # at the fifth harmonic
FEEDERS = ("Mill", "Roof")
_MEAN_QUIET_S = 420  # between two mishaps


def _settings(dip_pct, max_order):
    channels = [{"name": name, "unit": "A" if name in FEEDERS else "V", "scale": SCALE} for name in ("U", *FEEDERS)]
    measurement = {"rate_hz": RATE_HZ, "nominal_v": 230, "channels": channels, "voltages": ["U"], "assess_order": 5}
    measurement |= {"feeders": [{"name": name, "channels": [name]} for name in FEEDERS], "max_order": max_order}
    return {"version": 1, "name": "soak", "measurement": measurement | {"events": {"dip_pct": dip_pct}}}


@dataclass
class Truth:
    """`watts` has each feeder's power in each step. A boot maps to the true time of its uptime 0."""

    watts: list = field(default_factory=list)
    boots_ms: dict = field(default_factory=dict)
    clock_errors_ms: dict = field(default_factory=dict)  # by boot: all that its clock was wrong by
    events: list = field(default_factory=list)
    cuts: int = 0


class Life(Rig):
    """A bus with a mill and a solar roof. A `poor` supply is too low for a fifth of the time, and later distorted."""

    def __init__(self, poor):
        self.now_ms, self.truth, self.poor, self.level = 0, Truth(), poor, 1.0
        self.random = np.random.default_rng([SEED, poor])
        self._mill_a = 100.0
        super().__init__(settings=_settings(90, 13))
        self._note_boot()

    def _note_boot(self):
        self.adc.buffer_ms = 10000
        self.truth.boots_ms[self.monitor.boot] = self.now_ms - self.ticks

    def reboot(self, by_watchdog=False):
        super().reboot(by_watchdog)
        self._note_boot()

    def _block(self):
        part = self.now_ms / (HOURS * 3.6e6)
        low, distorted = self.poor and 0.2 < part < 0.4, self.poor and 0.6 < part < 0.8
        volts = self.level * ((198 if low else 231) + 3 * math.sin(self.now_ms / 2.1e6))
        if self.random.random() < STEP_MS / 20000:
            self._mill_a = self.random.uniform(40, 160)
        mill = self.level * self._mill_a * np.array([np.exp(-0.4j), 0.12j])
        roof = self.level * np.array([60 * math.cos(6 * math.pi * part), 1.0])
        bus = np.array([volts, self.level * (17 if distorted else 5) - SUPPLY_OHM * (mill[1] + roof[1])])
        self.truth.watts.append([float(np.sum(bus * amps.conj()).real) for amps in (mill, roof)])
        times_s = self.now_ms / 1000 + np.arange(RATE_HZ * STEP_MS // 1000) / RATE_HZ
        turns = np.exp(2j * math.pi * MAINS_HZ * np.outer(times_s, [1, 5]))
        counts = math.sqrt(2) * (turns @ np.array([bus, mill, roof]).T).real / SCALE
        return np.rint(counts + self.random.normal(size=counts.shape) * 4).astype(np.int16)

    def run(self, seconds, powered=True):
        for _ in range(round(seconds * 1000 / STEP_MS)):
            block = self._block()
            self.now_ms += STEP_MS
            if powered:
                self.ticks += STEP_MS
                self.adc.blocks.append(block)
                self.settle()

    def set_clock(self, error_ms=0):
        self.truth.clock_errors_ms.setdefault(self.monitor.boot, set()).add(error_ms)
        self.ask("set_time", utc_ms=START_MS + self.now_ms + error_ms)

    def _power_up(self):
        self.truth.cuts += 1
        self.run(self.random.uniform(5, 60), powered=False)
        self.flash, self.ticks, self.adc.blocks, self.level = MemoryFlash(self.flash.files), 0, [], 1.0
        self.monitor = type(self.monitor)(self)
        self._note_boot()
        self.run(self.random.uniform(1, 400))
        self.set_clock()

    def dip(self):
        self.truth.events.append(("dip", self.now_ms, 400))
        self.level = self.random.uniform(0.3, 0.7)
        self.run(0.4)
        self.level = 1.0

    def supply_fails(self):
        """The monitor's own supply lasts a little longer."""
        self.truth.events.append(("interruption", self.now_ms, None))
        self.level = 0.0
        self.run(self.random.uniform(1, 70))
        self._power_up()

    def plug_pulled_in_a_write(self):
        self.flash.cut_at, self.flash.torn = self.flash.changes + 1, self.random.random()
        with pytest.raises(PowerCut):
            self.run(601)
        self._power_up()

    def plug_pulled(self):
        self._power_up()

    def clock_set_wrong(self):
        self.set_clock(int(self.random.integers(-200, 200)) * 1000)
        self.run(self.random.uniform(5, 100))
        self.set_clock()

    def settings_changed(self):
        before = self.monitor.boot
        self.ask(
            "set_settings", document=_settings(int(self.random.choice([88, 90])), int(self.random.choice([11, 13])))
        )
        self.run(8)
        if self.monitor.boot != before:
            self.set_clock()

    def live(self):
        self.run(100)
        self.set_clock()
        mishaps = [self.dip, self.supply_fails, self.plug_pulled_in_a_write, self.plug_pulled]
        mishaps += [self.clock_set_wrong, self.settings_changed]
        while self.now_ms < HOURS * 3.6e6:
            for index in self.random.permutation(len(mishaps)):
                self.run(10 + self.random.exponential(_MEAN_QUIET_S * max(1, HOURS / 3)))
                if self.now_ms < HOURS * 3.6e6:
                    mishaps[index]()
                else:
                    break
        self.run(5)
        self.monitor.stop()


def _true_span_ms(record, truth):
    start_ms = truth.boots_ms[record["boot"]] + record["uptime_ms"]
    return start_ms, start_ms + 1000 * record["duration_s"]


def _check_energy(intervals, truth):
    watts = np.array(truth.watts)
    times_ms = STEP_MS * np.arange(len(watts) + 1)
    spans_ms = np.array([_true_span_ms(record, truth) for record in intervals])
    assert (spans_ms[1:, 0] >= spans_ms[:-1, 1] - 1).all(), "no moment is in the log twice"
    for feeder, name in enumerate(FEEDERS):
        for direction, sign in (("import", 1), ("export", -1)):
            flowed_wh = np.r_[0, np.cumsum(np.maximum(sign * watts[:, feeder], 0))] * STEP_MS / 3.6e6
            true_wh = np.diff(np.interp(spans_ms, times_ms, flowed_wh)).sum()
            summed_wh = sum(record["feeders"][name][f"{direction}_wh"] for record in intervals)
            total_wh = intervals[-1]["feeders"][name][f"{direction}_total_wh"]
            print(f"{name} {direction}: truth {true_wh:.0f} Wh, intervals {summed_wh:.0f}, total {total_wh}")
            assert summed_wh == pytest.approx(true_wh, rel=0.001, abs=2)
            # A total that a power cut finds lacks the 3 s value that was under way.
            assert total_wh == pytest.approx(true_wh, rel=0.001, abs=2 + truth.cuts * 3 * watts.max() / 3600)
    # Besides the outage and the start, each cut may cost the running interval.
    assert times_ms[-1] - np.diff(spans_ms).sum() <= truth.cuts * 665_000 + 2000 * len(truth.boots_ms) + 5000


@pytest.mark.parametrize("poor", [False, True])
def test_days_of_mishaps_leave_a_true_log_and_the_right_verdict(poor, tmp_path):
    life = Life(poor)
    life.live()
    truth = life.truth
    for name, data in life.flash.files.items():
        (tmp_path / name).write_bytes(data)
    log = run_json("log", "--state", tmp_path)
    records = log["records"]
    print(f"{life.now_ms / 3.6e6:.1f} h, {len(records)} records, {truth.cuts} power cuts, {len(truth.boots_ms)} boots")
    assert [record["seq"] for record in records] == list(range(1, len(records) + 1))
    assert all("cut short" in warning for warning in log["warnings"])
    assert life.monitor.health.internal_errors == life.monitor.health.records_lost == 0

    for record in records:
        shown_ms = 1000 * datetime.fromisoformat(record["start_utc"]).timestamp() - START_MS
        errors_ms = truth.clock_errors_ms.get(record["boot"], {0})
        assert any(abs(shown_ms - _true_span_ms(record, truth)[0] - error) < 500 for error in errors_ms), record["seq"]
    intervals = [record for record in records if record["kind"] == "interval"]
    assert max(record["duration_s"] for record in intervals) < 602.5
    _check_energy(intervals, truth)

    # On the poor supply a dip can fall within the long undervoltage, which is one event.
    events = [record for record in records if record["kind"] == "event"]
    for kind, start_ms, duration_ms in truth.events:
        spans = [(record, _true_span_ms(record, truth)) for record in events if record["event"] == kind]
        (found,) = [record for record, (first_ms, last_ms) in spans if first_ms - 60 <= start_ms <= last_ms + 60]
        if duration_ms is None:
            assert found["open"] and not found["ended"]
        elif not poor:
            assert found["duration_s"] == pytest.approx(duration_ms / 1000, abs=0.03)
    assert poor or len(events) == len(truth.events)

    verdict = run_json("report", tmp_path, "-o", tmp_path / "report.html")["compliance"]["en50160"]
    print(verdict)
    failed = " ".join(verdict["failed"]).lower()
    assert verdict["verdict"] == ("fail" if poor else "pass")
    assert ("voltage" in failed, "5" in failed, "frequency" in failed) == (poor, poor, False)

"""What is done to the rehearsed monitor, through the host's own client, and what must hold after each act."""

import itertools
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np

import pqhost
from cortex import loads
from cortex.rehearsal import usb
from cortex.rehearsal.pico import Pico, Stretch
from cortex.rehearsal.signals import Signal
from pqhost.device.client import Client, DeviceError
from pqhost.model.result import Result
from pqhost.model.truth import Truth

Document = dict[str, Any]
_BOOT_PATIENCE_S = 60
_TICK_UTC_MS = 1_861_920_000_000  # a midnight, where every interval and period ends
_START_UP_S, _SERVICE_S, _DIP_AT_S, _TICK_AT_S = 20, 60, 3, 20
_WORST_Z_ERROR_PCT = 1.0
_WORST_RECORDED_Z_PCT, _WORST_RECORDED_VOLTAGE_PCT = 1.5, 1.0
# `status` is a mean that fades to a sixth after its first 120 cycles, and after every 100 more.
_FIRST_FADE_CYCLES, _FADE_CYCLES, _FADED = 120, 100, 1 / 6
_STATUS_DELAYS_S = (0.0, 0.5)  # a board reads its channels within this time of the `duration_s` that it gives
_SHORTEST_REPLAY_S = 0.1


class Life:
    client: Client

    def __init__(self, pico: Pico, signal: Signal, say: Callable[[str], None]) -> None:
        self._pico, self._signal, self._say = pico, signal, say
        self.failures: list[str] = []
        self.figures: Document = {}
        self.service, self.service_s = Stretch(0), 0.0
        self.profile: Counter[str] = Counter()

    def _begin(self, act: str) -> None:
        self._pico.doing = act
        self._say(f"{self._pico.now_us / 1e6:6.1f} s  {act}")

    def _require(self, condition: object, failure: str) -> None:
        if not condition:
            self.failures.append(f"{self._pico.doing}: {failure}")

    def _check_health(self, mode: str = "measuring") -> None:
        health = self.client.health()
        self._require(not health["faults"], f"the monitor reports {health['details']}")
        self._require(health["mode"] == mode, f"it is in the mode {health['mode']}")
        self._require(not health["log"]["lost"], "it lost log records")
        if health["mode"] == "safe":
            raise DeviceError("the monitor is in safe mode")

    def _check_z(self, truth: Truth) -> None:
        status = self.client.status(loads.ORDERS)
        found = [(entry["voltage"], entry["order"], entry["z_utility_ohm"]) for entry in status["assessments"]]
        error_pct = max(loads.worst_z_error_pct(truth, found), self.figures.get("worst_z_error_pct") or 0)
        self.figures["worst_z_error_pct"] = round(error_pct, 3) if np.isfinite(error_pct) else None
        missing = sorted({order for _, order, z in found if z is None})
        self._require(not missing, f"there is no Z at the orders {missing}")
        self._require(missing or error_pct <= _WORST_Z_ERROR_PCT, f"Z is {error_pct:.2f} % wrong")

    def boot(self) -> None:
        self._begin("booting")
        while True:
            try:
                self.client = Client(usb.PORT)
                break
            except DeviceError:
                if time.monotonic() > _BOOT_PATIENCE_S:
                    raise
        self.figures["first_answer_s"] = round(time.monotonic(), 2)
        self._check_health()

    def serve(self, seconds: float, eventful: bool = False) -> None:
        """The stretch that `instructions_per_20_ms` is the mean of: no host is attached, and Modbus is polled."""
        self._begin("in service")
        pico, master = self._pico, self._pico.master
        if eventful:
            self.client.set_time(_TICK_UTC_MS - 1000 * _TICK_AT_S)
        pico.begin_stretch()
        unanswered, messages = master.asked - master.answered, pico.broker.messages
        if eventful:
            pico.run_for(_DIP_AT_S)
            self._signal.dip()
        pico.run_for(seconds - _DIP_AT_S * eventful)
        self.service, self.service_s = pico.stretch, (pico.now_us - pico.stretch.began_us) / 1e6
        pico.begin_stretch()
        self._require(master.asked - master.answered <= unanswered + 1, "Modbus requests went unanswered")
        self._require(pico.broker.messages > messages or not (messages and eventful), "MQTT fell silent")
        self.profile = pico.take_census(bytes(self.service.samples))
        self._check_health()

    def quick(self, start_up_s: float, seconds: float) -> None:
        self._begin("starting up")
        self._pico.run_for(start_up_s)
        self.serve(seconds)
        self._begin("status")
        self.client.status()

    def whole(self, truth: Truth) -> None:
        self._begin("setting the time")
        self.client.set_time(_TICK_UTC_MS - 400_000)
        self._change_settings()
        self._watch_start_up()
        self._check_z(truth)
        self.serve(_SERVICE_S, eventful=True)
        self._read_log()
        self._capture()
        self._calibrate()
        self._bench()
        self._watch_start_up()
        self._check_z(truth)

    def _change_settings(self) -> None:
        """As a commissioning engineer might. The last change brings the default measurement back."""
        default = self.client.settings()
        measurement = default["measurement"]
        doubled = [channel | {"scale": 2 * channel["scale"]} for channel in measurement["channels"]]
        rescaled = measurement | {"channels": doubled, "nominal_v": 2 * measurement["nominal_v"]}
        named = default | {"name": "Rehearsal"}
        for what, document in (
            ("the name", named),
            ("the scales", named | {"measurement": rescaled}),
            ("the Modbus line", named | {"measurement": rescaled, "modbus": {"baud": 38400}}),
            ("the orders", named | {"measurement": measurement | {"assess_order": 11}}),
            ("everything back", named),
        ):
            self._begin(f"changing {what}")
            self.client.set_settings(document)
            self._require(_alike(self.client.settings(), document), "other settings are in force")
            self._pico.run_for(1)
            self.client.status()
            self._check_health()

    def _watch_start_up(self) -> None:
        self._begin("status, again and again")
        end_s, longest_s = time.monotonic() + _START_UP_S, self.figures.get("longest_status_s", 0)
        while (began_s := time.monotonic()) < end_s:
            self.client.status()
            longest_s = max(longest_s, round(time.monotonic() - began_s, 2))
            self._pico.run_for(3)
        self.figures["longest_status_s"] = longest_s
        self._check_health()

    def _read_log(self) -> None:
        self._begin("log")
        records = self.client.log()["records"]
        missing = {"interval", "period", "event"} - {record["kind"] for record in records}
        self._require(not missing, f"the log has no record of the kinds {sorted(missing)}")
        waves = self.client.files()["waves"]
        self._require(waves and self.client.waveform(waves[-1]), "the dip has no waveform")
        self._check_health()

    def _capture(self) -> None:
        self._begin("capture")
        blocks = list(self.client.capture(2))
        sent, dropped = sum(len(block.samples) for block in blocks), sum(block.lost_before for block in blocks)
        self.figures["capture_dropped_pct"] = round(100 * dropped / (sent + dropped), 1)
        self._require(sent, "no samples came")
        self._check_health()

    def _calibrate(self) -> None:
        self._begin("calibration")
        names = [channel["name"] for channel in self.client.settings()["measurement"]["channels"]]
        response = [[hz, 1.002, -hz / 25000] for hz in (50, 250, 550, 1250, 2500)]
        channels = {name: {"offset": 0.01, "response": response} for name in names}
        self.client.set_calibration({"version": 1, "date": "2029-01-01", "channels": channels})
        self._pico.run_for(1)
        self._require(self.client.health()["calibration"] == "2029-01-01", "it is not in force")
        self._check_health()

    def _bench(self) -> None:
        self._begin("bench mode")
        measurement = self.client.settings()["measurement"]
        self.client.begin_test(samples=True)
        rate_hz, hz = measurement["rate_hz"], measurement.get("nominal_hz", 50)
        wave = 10_000 * np.sin(2 * np.pi * hz * np.arange(rate_hz // 10) / rate_hz)
        self.client.feed(np.tile(wave[:, None], len(measurement["channels"])).astype(np.int16))
        self._require(self.client.progress()["now_ms"] == 100, "the samples that were sent were not analysed")
        self.client.begin_test()
        self._pico.run_for(1.5)
        self._require(self.client.readings(), "there are no readings")
        self._check_health("test")
        self.client.end_test()

    def play(self, path: Path, duration_s: float) -> None:
        """Near the file's end, `status` must agree with `replay` of the same seconds."""
        self.serve(max(1, duration_s - 3 - self._signal.played_s))
        self._begin("status")
        self._pico.run_for(duration_s - 1 - self._signal.played_s)
        end_s = min(duration_s, self._signal.played_s)
        status = self.client.status(range(2, 14))
        recent = [_fading_mean(path, status, min(duration_s, status["duration_s"] + s)) for s in _STATUS_DELAYS_S]
        self.figures["status"] = status
        self.figures["against_replay_pct"] = differences = {}
        for voltage in self.client.settings()["measurement"]["voltages"]:
            for key in ("rms", "thd_pct"):
                # A value that is not known fails the comparison.
                found, *means = np.array([each[voltage][key] for each in (status["channels"], *recent)], float)
                pct = float(100 * abs(found / np.clip(found, min(means), max(means)) - 1))
                differences[f"{voltage} {key}"] = round(pct, 3)
                self._require(pct <= _WORST_RECORDED_VOLTAGE_PCT, f"{key} of {voltage} is {pct:.2f} % off replay's")
        replayed = _identified(cast(Result, pqhost.replay(path, end_s=end_s)))
        for (voltage, order), z_ohm in _identified(status).items():
            if (voltage, order) in replayed:
                pct = 100 * abs(z_ohm / replayed[voltage, order] - 1)
                differences[f"{voltage} Z{order}"] = round(pct, 3)
                self._require(pct <= _WORST_RECORDED_Z_PCT, f"Z at order {order} is {pct:.2f} % off replay's")


def _fading_mean(path: Path, status: Result, end_s: float) -> Document:
    """Each channel's rms and THD by `replay`, with the seconds up to `end_s` weighted as `status` weighs them."""
    hz = cast(float, status["frequency_hz"] or status["site"]["nominal_hz"])
    edges_s = [0.0, *np.arange(_FIRST_FADE_CYCLES, end_s * hz, _FADE_CYCLES) / hz, end_s]
    stretches = list(itertools.pairwise(edges_s))[::-1][:4]
    weights, parts = [], []
    for age, (start_s, stop_s) in enumerate(stretches):
        if stop_s - start_s >= _SHORTEST_REPLAY_S:
            weights.append((stop_s - start_s) * _FADED**age)
            parts.append(pqhost.replay(path, start_s=start_s, end_s=stop_s)["channels"])

    def mean(name: str, key: Literal["rms", "thd_pct"]) -> float:
        return float(np.average(np.array([part[name][key] for part in parts], float) ** 2, weights=weights) ** 0.5)

    return {name: {"rms": mean(name, "rms"), "thd_pct": mean(name, "thd_pct")} for name in parts[0]}


def _identified(result: Result) -> dict[tuple[str, int], complex]:
    return {
        (entry["voltage"], entry["order"]): complex(z["re"], z["im"])
        for entry in result["assessments"]
        if entry["verdict"] == "identified" and (z := entry["z_utility_ohm"])
    }


def _alike(stored: object, sent: object) -> bool:
    """Equal, but for a board's float32."""
    if isinstance(stored, dict) and isinstance(sent, dict):
        return stored.keys() == sent.keys() and all(_alike(stored[key], sent[key]) for key in sent)
    if isinstance(stored, list) and isinstance(sent, list):
        return len(stored) == len(sent) and all(map(_alike, stored, sent))
    if isinstance(stored, float) and isinstance(sent, float | int):
        return bool(np.isclose(stored, sent, rtol=1e-5, atol=0))
    return stored == sent

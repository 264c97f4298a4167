"""A bench at work: instruments on one side, a monitor in its test mode on the other."""

import math
import time
from collections.abc import Callable, Mapping

from pqedge.config import Config
from pqhost.base.errors import InputError
from pqhost.bench.description import Bench, Output
from pqhost.bench.instruments.manual import Operator
from pqhost.bench.instruments.rack import Rack
from pqhost.bench.reading import Reading
from pqhost.bench.waveform import Waveform
from pqhost.device.client import Client, DeviceError, Document
from pqhost.inputs.wiring.sensors import plain_values

_STALL_S = 5
_LEASE_S = 600  # a monitor that hears nothing for this long leaves its test mode
_MANUAL_LEASE_S = 3600
# What describes the monitor's inputs, and what it can afford to compute. The rest describes a site.
_KEPT_SETTINGS = ("rate_hz", "channels", "response", "max_order", "assess_order", "interharmonics")
# As wide as they go, so that a steady signal far from nominal is not an event.
_NO_EVENTS = {"dip_pct": 21, "swell_pct": 300, "interruption_pct": 1}


class Rig:
    """All waiting is by the monitor's count of samples, so a simulated bench may run at any speed."""

    def __init__(self, bench: Bench, client: Client, rack: Rack, operator: Operator) -> None:
        self.bench = bench
        self.client = client
        self.rack = rack
        self.operator = operator
        self.now_ms = 0
        measurement = self._monitor_measurement()
        self.config = Config(measurement)
        self._kept = {key: measurement[key] for key in _KEPT_SETTINGS if key in measurement}
        self._check_inputs()

    def start(self, wiring: Document | None = None, calibration: Document | None = None) -> None:
        """Start measuring afresh, with settings that the monitor holds only until the test ends."""
        site = {"nominal_hz": self.bench.nominal_hz, "nominal_v": self.bench.nominal_v, "events": _NO_EVENTS}
        self._begin(self._kept | site | {"voltages": self.bench.voltages[:1]} | (wiring or {}), calibration)
        self.now_ms = self.client.progress()["now_ms"]

    def play(self, outputs: Mapping[Output, Waveform]) -> None:
        self.rack.play(outputs)

    def split(self, output: Output | None) -> None:
        """Have every input connected to one output, or with None, as the bench file has them."""
        if output is None:
            self.operator.tell("Connect the inputs as the bench file has them before the next test.")
        else:
            self.operator.ask(f"Connect {', '.join(self.bench.inputs)} all to {output}, then press Enter:")

    def restart(self) -> None:
        self.client.restart()

    def collect(self, read: Callable[[Client], Reading]) -> Reading:
        reading = read(self.client)
        if self.client.info()["mode"] != "test":
            raise _restarted()
        return reading

    def wait(self, seconds: float) -> None:
        self._update_time()
        end_ms = self.now_ms + math.ceil(seconds * 1000)
        moved_at = time.monotonic()
        while self.now_ms < end_ms:
            self._let_pass(min((end_ms - self.now_ms) / 1000, 1))
            if self._update_time():
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > _STALL_S:
                raise DeviceError("The monitor answers, but gets no samples. Look at `pqedge status` and its ADC.")

    def _update_time(self) -> bool:
        before_ms, self.now_ms = self.now_ms, self.client.progress()["now_ms"]
        if self.now_ms < before_ms:
            raise _restarted()
        return self.now_ms > before_ms

    def _let_pass(self, seconds: float) -> None:
        time.sleep(seconds)

    def _begin(self, measurement: Document, calibration: Document | None) -> None:
        drivers = [spec.driver for spec in (*self.bench.generators.values(), self.bench.meter) if spec]
        self.client.begin_test(measurement, calibration, timeout_s=_MANUAL_LEASE_S if "manual" in drivers else _LEASE_S)

    def _monitor_measurement(self) -> Document:
        return stored_measurement(self.client)

    def _check_inputs(self) -> None:
        units = {channel.name: channel.unit for channel in self.config.channels}
        for name, wired in self.bench.inputs.items():
            if units.get(name) != wired.unit:
                channels = ", ".join(f"{each!r} ({unit})" for each, unit in units.items())
                raise InputError(
                    f"The bench has an input {name!r} in {wired.unit}, but the monitor's channels are {channels}. "
                    "Give the bench file's inputs the monitor's names and units."
                )


def stored_measurement(client: Client) -> Document:
    measurement = (client.settings() or {}).get("measurement")
    if not measurement:
        raise InputError("The monitor has no measurement settings. Give it some with `pqedge config`.")
    return measurement | {"channels": [_upright(channel) for channel in measurement["channels"]]}


def _upright(channel: Document) -> Document:
    """A site file's `invert` mends a sensor in the substation, and that sensor is not on the bench."""
    if channel.get("scale", 1) * plain_values(channel)[0] > 0:
        return channel
    return channel | {"scale": -channel["scale"], "offset": -channel.get("offset", 0)}


def _restarted() -> DeviceError:
    return DeviceError("The monitor restarted during the test. Check its supply, and look at `pqedge status`.")

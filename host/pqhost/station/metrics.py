"""The present state, for Prometheus."""

from collections import defaultdict
from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from pqhost.station.archive import Monitor
from pqhost.station.overview import Line
from pqhost.station.station import Station

# Each gauge's meaning, and its labels beside `monitor` and `name`.
GAUGES = {
    "up": ("1 while the monitor answers", ()),
    "last_seen_timestamp_seconds": ("When it last answered", ()),
    "fault": ("1 for each fault of its health", ("fault",)),
    "wiring_faults": ("How many faults the wiring check finds", ()),
    "compliant": ("1 if the last seven days pass, 0 if they fail; absent if they are not assessed", ("standard",)),
    "frequency_hertz": ("The mains frequency", ()),
    "voltage_volts": ("A voltage's rms", ("channel",)),
    "current_amperes": ("A current's rms", ("channel",)),
    "thd_ratio": ("A channel's total harmonic distortion", ("channel",)),
    "active_power_watts": ("Into a feeder", ("feeder",)),
    "reactive_power_vars": ("Into a feeder, at the fundamental", ("feeder",)),
    "share_ratio": ("A party's share of the highest order, over the last seven days", ("order", "party")),
}
Sample = tuple[str, list[str], float | None]


class Metrics(Collector):
    def __init__(self, station: Station) -> None:
        self._station = station

    def collect(self) -> Iterator[GaugeMetricFamily]:
        samples = defaultdict(list)
        for monitor in self._station.archive.monitors():
            for name, labels, value in self._samples(monitor, self._station.overview.line(monitor)):
                if value is not None:
                    samples[name].append(([monitor.id, monitor.name or "", *labels], value))
        for name, (meaning, label_names) in GAUGES.items():
            gauge = GaugeMetricFamily(f"pqedge_{name}", meaning, labels=["monitor", "name", *label_names])
            for labels, value in samples[name]:
                gauge.add_metric(labels, value)
            yield gauge

    def _samples(self, monitor: Monitor, line: Line) -> Iterator[Sample]:
        is_up = bool(monitor.seen_ms) and line["state"] != "silent"
        yield "up", [], is_up
        yield "last_seen_timestamp_seconds", [], monitor.seen_ms and monitor.seen_ms / 1000
        yield from (("fault", [fault], 1) for fault in line["faults"])
        yield "wiring_faults", [], None if line["wiring_faults"] is None else len(line["wiring_faults"])
        for standard, verdict in (line["compliance"] or {}).items():
            yield "compliant", [standard], {"pass": 1, "fail": 0}.get(verdict["verdict"])
        if cause := line["highest_order"]:
            for party, share_pct in (cause["shares_pct"] or {}).items():
                yield "share_ratio", [str(cause["order"]), party], share_pct / 100
        # A silent monitor's last values would be scraped as if they were new.
        if is_up and (present := self._station.present(monitor)):
            yield "frequency_hertz", [], present.frequency_hz
            for name, channel in list(present.channels.items()):
                yield "voltage_volts" if channel.unit == "V" else "current_amperes", [name], channel.rms
                yield "thd_ratio", [name], channel.thd_pct and channel.thd_pct / 100
            for name, feeder in list(present.feeders.items()):
                yield "active_power_watts", [name], feeder.p_w
                yield "reactive_power_vars", [name], feeder.q_var

"""Drives the firmware's analyser and gathers what it reports. This file runs on both runtimes, like the firmware."""

import json
import struct

from pqedge import results
from pqedge.analyser import Analyser
from pqedge.arrays import np, zeros
from pqedge.config import Config
from pqedge.jsonstream import dumps
from pqedge.measure.aggregate import Aggregate, distortion_pct
from pqedge.measure.cycle import CLIPPED, Cycle, flag_names

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypedDict

    from pqedge import shapes
    from pqedge.arrays import Array
    from pqedge.measure.response import Calibration

    class Job(TypedDict):
        config: object
        calibration: Calibration | None
        utc_ms: int | None
        trend_ms: int

    class Summary(TypedDict):
        """The parts of the result that cover the whole recording."""

        overview: shapes.Overview
        channels: list[shapes.Channel]
        feeders: list[shapes.Feeder]
        admittance: shapes.Admittance | None


CYCLE_HEADER = "<Iqqd"  # flags, start_ms, end_ms, frequency_hz; then re and im as doubles
_FAULT_RECORD_CYCLES = 3600  # a minute
_SAME_HZ = 0.3


def _network_hz(calm_hz: "list[float]", nominal_hz: float) -> float:
    """A tripped line rings down at a frequency of its own, perhaps for most of the record before it counts as a dip.

    The network holds the line at the record's start, or after a reclosure at its end: at the one nearer the nominal.
    """
    anchor_hz = min(calm_hz[0], calm_hz[-1], _median(calm_hz), key=lambda hz: abs(hz - nominal_hz))
    if abs(anchor_hz - _median(calm_hz)) <= _SAME_HZ:
        return _median(calm_hz)
    return _median([hz for hz in calm_hz if abs(hz - anchor_hz) <= _SAME_HZ])


def _median(values: "list[float]") -> float:
    return float(sorted(values)[len(values) // 2])


class Session:
    """`emit(key, value)` gets each item of the result's lists."""

    def __init__(
        self, job: "Job", emit: "Callable[[str, object], None]", on_cycle: "Callable[[Cycle], None] | None"
    ) -> None:
        self.config = Config(job["config"])
        self._emit = emit
        self._on_cycle = on_cycle
        self._trend = Aggregate(self.config)
        self._trend_ms = job["trend_ms"]
        # The steady THD is that of the mean phasors of calm cycles.
        self._calm = zeros((2 * self.config.row_count, self.config.max_order))
        self._calm_cycles = 0
        self._calm_hz: list[float] = []
        self._analyser = Analyser(self.config, job["calibration"], self._listen)
        if job["utc_ms"] is not None:
            self._analyser.set_time(job["utc_ms"])

    def feed(self, samples: "Array", lost_before: int) -> None:
        if lost_before:
            self._analyser.gap(lost_before)
        if len(samples):
            self._analyser.feed(samples)

    def finish(self) -> "Summary":
        analyser, config = self._analyser, self.config
        analyser.finish()
        self._end_trend_point()
        if analyser.whole:
            self._emit("whole", results.aggregate(config, analyser.whole))
        overview = results.overview(analyser)
        if analyser.cycles_by_flag[-1] and 0 < self._calm_cycles <= _FAULT_RECORD_CYCLES:
            overview["frequency_hz"] = _network_hz(self._calm_hz, config.nominal_hz)
        channels = [results.channel(analyser, index) for index in range(len(config.channels))]
        squares = self._calm[: config.row_count] ** 2 + self._calm[config.row_count :] ** 2
        for row, channel in enumerate(channels):
            channel["thd_steady_pct"] = distortion_pct(squares[row])
        return {
            "overview": overview,
            "channels": channels,
            "feeders": [results.feeder(analyser, index) for index in range(len(config.feeder_names))],
            "admittance": analyser.admittance.result() if analyser.admittance else None,
        }

    def _listen(self, kind: str, item: "Any") -> None:
        if kind == "cycle":
            if not item.flags & ~CLIPPED:
                self._calm += item.phasors
                self._calm_cycles += 1
                if self._calm_cycles <= _FAULT_RECORD_CYCLES:
                    self._calm_hz.append(item.frequency_hz)
            if self._on_cycle:
                self._on_cycle(item)
        elif kind == "window":
            if item.start_ms // self._trend_ms != self._trend.start_ms // self._trend_ms:
                self._end_trend_point()
            self._trend.add(item)
        elif kind == "event":
            self._emit("events", results.event(item))
        elif kind in ("interval", "long"):
            self._emit("intervals" if kind == "interval" else kind, results.aggregate(self.config, item))
        elif kind == "period" and (self.config.feeder_rows or self.config.incomer_rows):
            for phase in range(len(self.config.phase_names)):
                for order in range(2, self.config.assess_order + 1):
                    self._emit("assessments", item.assessment(phase, order))

    def _end_trend_point(self) -> None:
        trend = self._trend
        if not trend.windows:
            return
        channels = {
            name: {"rms": trend.rms(row), "thds_pct": trend.thds_pct(row, 40)}
            for row, name in enumerate(self.config.channel_names)
        }
        point = {"end_s": trend.end_ms / 1000, "frequency_hz": trend.frequency_hz(), "flags": flag_names(trend.flags)}
        self._emit("trend", dict(point, channels=channels))
        trend.clear()


class RemoteSession:
    """A Session behind calls that take and give bytes. A reply is the JSON's length, the JSON, and then cycles."""

    def __init__(self, request: bytearray) -> None:
        job = json.loads(bytes(request))
        self._items: list[tuple[str, object]] = []
        self._cycles: list[bytes] = []
        self._session = Session(job, self._keep_item, self._keep_cycle if job["wants_cycles"] else None)

    def feed_int16(self, data: bytearray) -> bytes:
        return self._feed(np.frombuffer(data, dtype=np.int16))

    def feed_float(self, data: bytearray) -> bytes:
        return self._feed(np.frombuffer(data, dtype=np.float))

    def gap(self, frames: bytearray) -> bytes:
        self._session.feed((), int(bytes(frames)))
        return self._reply()

    def finish(self, _: bytearray) -> bytes:
        self._keep_item("summary", self._session.finish())
        return self._reply()

    def _feed(self, values: "Array") -> bytes:
        channels = len(self._session.config.channels)
        self._session.feed(values.reshape((len(values) // channels, channels)), 0)
        return self._reply()

    def _keep_item(self, key: str, value: object) -> None:
        self._items.append((key, value))

    def _keep_cycle(self, cycle: Cycle) -> None:
        header = struct.pack(CYCLE_HEADER, cycle.flags, cycle.start_ms, cycle.end_ms, cycle.frequency_hz)
        self._cycles.append(header + cycle.re.copy().tobytes() + cycle.im.copy().tobytes())

    def _reply(self) -> bytes:
        text = dumps(self._items).encode()
        reply = b"".join([struct.pack("<I", len(text)), text] + self._cycles)
        self._items, self._cycles = [], []
        return reply

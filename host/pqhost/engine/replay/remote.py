"""A Session that runs on MicroPython, with the methods of one that runs here."""

import json
import struct
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pqedge.config import Config
from pqedge.measure.cycle import Cycle
from pqhost.engine.replay.session import CYCLE_HEADER
from pqhost.engine.runtimes.micropython import MicroPython

if TYPE_CHECKING:
    from pqhost.engine.replay.session import Job, Summary

# The interpreter collects garbage only between calls, so a call covers a few cycles at most.
_CALL_S = 0.1


def start_interpreter() -> MicroPython:
    return MicroPython({"/lib/playback": Path(__file__).parent})


class MicroPythonSession:
    def __init__(
        self,
        interpreter: MicroPython,
        job: "Job",
        emit: Callable[[str, object], None],
        on_cycle: Callable[[Cycle], None] | None,
    ) -> None:
        config = Config(job["config"])
        self._interpreter = interpreter
        self._emit = emit
        self._on_cycle = on_cycle
        self._cycle = Cycle(config.row_count, config.max_order)
        self._frames_per_call = round(_CALL_S * config.rate_hz)
        self._summary: Summary
        interpreter.run(
            "import sys\n"
            "sys.path.append('/lib/playback')\n"
            "from session import RemoteSession\n"
            "def start(request):\n"
            "    global remote\n"
            "    remote = RemoteSession(request)"
        )
        # MicroPython's parser does not join the \u pairs of characters beyond the basic plane.
        request = json.dumps({**job, "wants_cycles": on_cycle is not None}, ensure_ascii=False)
        interpreter.call("start", request.encode(errors="replace"))

    def feed(self, samples: np.ndarray, lost_before: int) -> None:
        if lost_before:
            self._call("gap", str(lost_before).encode())
        method, dtype = ("feed_int16", "<i2") if samples.dtype == np.int16 else ("feed_float", "<f8")
        for first in range(0, len(samples), self._frames_per_call):
            self._call(method, samples[first : first + self._frames_per_call].astype(dtype, copy=False).tobytes())

    def finish(self) -> "Summary":
        self._call("finish", b"")
        return self._summary

    def _call(self, method: str, data: bytes) -> None:
        reply = self._interpreter.call(f"remote.{method}", data)
        text_end = 4 + int.from_bytes(reply[:4], "little")
        for key, value in json.loads(reply[4:text_end], strict=False):
            if key == "summary":
                self._summary = value
            else:
                self._emit(key, value)
        cycle, header_size = self._cycle, struct.calcsize(CYCLE_HEADER)
        for at in range(text_end, len(reply), header_size + 16 * cycle.re.size):
            cycle.flags, cycle.start_ms, cycle.end_ms, cycle.frequency_hz = struct.unpack_from(CYCLE_HEADER, reply, at)
            phasors = np.frombuffer(reply, "<f8", 2 * cycle.re.size, at + header_size)
            cycle.re[:], cycle.im[:] = phasors.reshape(2, *cycle.re.shape)
            assert self._on_cycle is not None
            self._on_cycle(cycle)

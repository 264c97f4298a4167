"""What the ADC drivers share: a state machine that fills a ring, and blocks of 20 ms taken from it."""

import rp2

from boards.pico2.ring import STATE_MACHINE, Ring
from pqedge.arrays import np
from pqedge.fields import ConfigError
from pqedge.hardware import Adc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from numpy.typing import DTypeLike

    from pqedge.arrays import Array
    from pqedge.config import Config

# 23 blocks of the reference board at 12.8 kHz: a 400 ms flash erase, one block in hand and one being written.
RING_BYTES = 23 * 4096


class Sampler(Adc):
    inputs = 8
    frame_bytes: int
    full_scale_counts: int
    rates_hz: "tuple[int, ...]"
    sample_type: "DTypeLike"
    swap_bytes = False
    _machine: "rp2.StateMachine | None" = None
    _ring: Ring

    def __init__(self, ring_bytes: int = RING_BYTES) -> None:
        self._memory = bytearray(ring_bytes)  # at boot, while the heap is still in one piece
        self._raw = bytearray()

    def channel(self, name: str, unit: str, full_scale: float) -> "dict[str, object]":
        """The settings of an input that reads `full_scale` volts or amperes at the ADC's rail."""
        return {"name": name, "unit": unit, "scale": full_scale / self.full_scale_counts}

    def check(self, config: "Config") -> None:
        if config.rate_hz not in self.rates_hz:
            raise ConfigError("measurement.rate_hz is %g; this board samples at %s" % (config.rate_hz, self.rates_hz))
        if len(config.channels) > self.inputs:
            raise ConfigError("measurement.channels lists %d; this board has %d" % (len(config.channels), self.inputs))

    def _prepare(self, config: "Config") -> None:
        self.stop()
        self.lost = self._missed = 0
        self._frames = int(config.rate_hz) // 50
        if len(self._raw) != self._frames * self.frame_bytes:  # a restart must not need room in a full heap
            self._raw = bytearray(self._frames * self.frame_bytes)
            self._ring = Ring(self._memory, len(self._raw), self.swap_bytes)
        self.buffer_ms = int((len(self._memory) // len(self._raw) - 1) * self._frames * 1000 / config.rate_hz)

    def _run(self, config: "Config", inputs: "Array", program: object, **wiring: object) -> None:
        """Start sampling. `inputs` is where `_convert` leaves a block of all the inputs."""
        self._inputs = self._block = inputs
        if len(config.channels) < self.inputs:  # a slice would not be contiguous
            self._block = np.zeros((self._frames, len(config.channels)), dtype=self.sample_type)
        self._machine = rp2.StateMachine(STATE_MACHINE, program, **wiring)
        self._ring.start()
        self._machine.active(1)

    def _convert(self) -> bool:
        """Turn `_raw` into the inputs. False if the block cannot be trusted."""
        return True

    def read(self) -> "Array | None":
        if self._machine is None:
            return None
        taken = self._ring.take(self._raw)
        if not taken:
            return None
        if taken < 0:  # an overrun, after which half the ring is still good
            self._missed -= taken * self._frames
            taken = self._ring.take(self._raw)
        if taken <= 0 or not self._convert():
            self._missed += abs(taken) * self._frames
            return None
        self.lost, self._missed = self._missed, 0
        if self._block is not self._inputs:
            self._block[:, :] = self._inputs[:, : self._block.shape[1]]
        return self._block

    def stop(self) -> None:
        if self._machine is not None:
            self._machine.active(0)
            self._machine = None
            self._ring.stop()

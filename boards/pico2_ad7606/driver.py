"""An AD7606 in serial mode, at ±10 V and without oversampling. README.md has the wiring."""

import machine

from boards.pico2.response import ANTI_ALIAS, low_pass, points
from boards.pico2.sampler import Sampler
from boards.pico2_ad7606.program import CYCLES_PER_FRAME, read_frames
from pqedge.arrays import np
from pqedge.fields import ConfigError
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pqedge.arrays import Array
    from pqedge.config import Config

    time: Any  # MicroPython's has more than the type checker knows of
else:
    import time

SCLK, CS, DOUT, BUSY, CONVST, RESET = 10, 11, 12, 13, 14, 15  # CS must follow SCLK

INTERNAL_FILTER = ((23000.0, 0.707),)  # the ADC's own second-order low-pass, as (f0 in Hz, Q)


def _copy(view: "Array") -> "Array | None":
    try:
        return view.copy()
    except MemoryError:
        return None


class Ad7606(Sampler):
    frame_bytes = 16
    full_scale_counts = 1 << 15
    volts_per_count = 10 / full_scale_counts
    rates_hz: "tuple[int, ...]" = (12800, 15360, 25600)  # a slower rate would alias through the board's filter
    sample_type = np.int16
    integer = True
    cycles_per_frame = CYCLES_PER_FRAME

    @seldom
    def check(self, config: "Config") -> None:
        super().check(config)
        # The divider has 8 fractional bits. If it were rounded, every frequency would read wrong.
        if machine.freq() * 256 % (int(config.rate_hz) * self.cycles_per_frame):
            raise ConfigError(
                "measurement.rate_hz of %g does not divide the CPU clock of %d Hz; run the CPU at 150 MHz"
                % (config.rate_hz, machine.freq())
            )

    @seldom
    def response(self, rate_hz: float) -> "list[list[float]]":
        return points(lambda frequency_hz: low_pass(frequency_hz, ANTI_ALIAS + INTERNAL_FILTER))

    @seldom
    def start(self, config: "Config") -> None:
        pin = machine.Pin
        wiring = {"in_base": pin(DOUT, pin.IN, pin.PULL_UP), "jmp_pin": pin(BUSY, pin.IN, pin.PULL_UP)}
        self._reset_and_run(config, RESET, read_frames, set_base=pin(CONVST), sideset_base=pin(SCLK), **wiring)

    @seldom
    def _reset_and_run(self, config: "Config", reset_pin: int, program: object, **wiring: object) -> None:
        self.prepare(config)
        reset = machine.Pin(reset_pin, machine.Pin.OUT, value=1)
        time.sleep_us(1)
        reset(0)
        self._run(program, freq=int(config.rate_hz) * self.cycles_per_frame, **wiring)

    def _view(self, offset: int) -> "Array":
        samples = np.frombuffer(self._memory, dtype=np.int16, count=self._frames * self.inputs, offset=offset)
        return samples.reshape((self._frames, self.inputs))

    def _convert(self, view: "Array", at_risk: bool) -> "Array | None":
        return _copy(view) if at_risk else view

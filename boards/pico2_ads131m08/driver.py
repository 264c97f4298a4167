"""An ADS131M08 on a 6.5536 MHz oscillator, at gain 1. README.md has the wiring."""

import math
import struct

import machine

from boards.pico2.response import ANTI_ALIAS, low_pass, points
from boards.pico2.sampler import Sampler
from boards.pico2_ads131m08.program import CYCLES_PER_BIT, read_frames
from boards.pico2_ads131m08.unpack import BAD_STATUS, unpack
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

SCLK, CS, DOUT, DRDY, DIN, RESET = 10, 11, 12, 13, 14, 15  # CS must follow SCLK, and DRDY must follow DOUT
OSCILLATOR_HZ = 6_553_600
SCLK_HZ = 7_500_000  # a frame takes 33 µs, of the 39 µs between samples at 25.6 kHz

_READ, _WRITE = 0xA000, 0x6000
_MODE, _CLOCK = 2, 3
_RESET_DONE = 0xFF28
_MODE_VALUE = 0x0110  # the reset flag cleared, 24-bit words, CCITT CRC
_CLOCK_VALUE = 0xFF82  # all channels, an external oscillator, high resolution; the ratio goes in bits 4:2
_RATE_CHECK_MS = 20  # a block, so that the first one is whole when it is dropped
_RATE_TOLERANCE = 0.02


def oversampling(rate_hz: float) -> int:
    return OSCILLATOR_HZ // (2 * int(rate_hz))


class Ads131m08(Sampler):
    frame_bytes = 30  # the status, eight samples and the CRC, 24 bits each
    full_scale_counts = 1 << 23
    volts_per_count = 1.2 / full_scale_counts
    rates_hz = (12800, 25600)
    sample_type = getattr(np, "float32", None) or np.float
    swap_bytes = True
    _counts: "Array | None" = None

    def channel(self, name: str, unit: str, full_scale: float) -> "dict[str, object]":
        settings = super().channel(name, unit, full_scale)
        settings.update({"clip_low": -self.full_scale_counts, "clip_high": self.full_scale_counts - 1})
        return settings

    def check(self, config: "Config") -> None:
        super().check(config)
        rail = self.full_scale_counts
        for index, channel in enumerate(config.channels):
            if channel.clip_low < -rail or channel.clip_high >= rail:  # float samples have no rails of their own
                raise ConfigError(
                    "measurement.channels[%d] would miss clipping; set its clip_low to %d and its clip_high to %d"
                    % (index, -rail, rail - 1)
                )

    def response(self, rate_hz: float) -> "list[list[float]]":
        """The anti-alias filter, times the sinc³ droop (sin x / (N·sin(x/N)))³ with x = π·f/rate and N the ratio."""
        ratio = oversampling(rate_hz)

        def at(frequency_hz: float) -> "tuple[float, float]":
            gain, phase_deg = low_pass(frequency_hz, ANTI_ALIAS)
            x = math.pi * frequency_hz / rate_hz
            return gain * (math.sin(x) / (ratio * math.sin(x / ratio))) ** 3, phase_deg

        return points(at)

    @seldom
    def prepare(self, config: "Config") -> None:
        Sampler.prepare(self, config)
        if self._counts is None or len(self._counts) != self._frames:
            self._counts = np.zeros((self._frames, self.inputs), dtype=self.sample_type)

    @seldom
    def start(self, config: "Config") -> None:
        self.prepare(config)
        pin = machine.Pin
        reset = pin(RESET, pin.OUT, value=0)
        time.sleep_ms(1)  # 2048 clocks or more are a reset
        reset(1)
        time.sleep_ms(1)
        self._configure(_CLOCK_VALUE | (128, 256).index(oversampling(config.rate_hz)) << 2)

        pin(DIN, pin.OUT, value=0)
        pin(DRDY, pin.IN, pin.PULL_UP)
        wiring = {"sideset_base": pin(SCLK), "in_base": pin(DOUT, pin.IN, pin.PULL_UP)}
        self._run(read_frames, freq=SCLK_HZ * CYCLES_PER_BIT, **wiring)
        reset(0)  # a short pulse restarts the filter and drops the results that queued up unread
        reset(1)
        self._check_rate(config.rate_hz)
        self._ring.skip(1)  # the filter settles during the first block

    def _configure(self, clock: int) -> None:
        pin = machine.Pin
        select = pin(CS, pin.OUT, value=1)
        spi = machine.SoftSPI(baudrate=500_000, polarity=0, phase=1, sck=pin(SCLK), mosi=pin(DIN), miso=pin(DOUT))
        frame = bytearray(self.frame_bytes)

        def exchange(command: int, value: int = 0) -> int:
            """Send one frame, and return the answer to the one before."""
            select(0)
            spi.write_readinto(struct.pack(">HBH", command, 0, value) + bytes(self.frame_bytes - 5), frame)
            select(1)
            return frame[0] << 8 | frame[1]

        if exchange(0) != _RESET_DONE:
            raise OSError("the ADS131M08 does not answer; check its supply, its oscillator and the wiring")
        for address, value in ((_MODE, _MODE_VALUE), (_CLOCK, clock)):
            exchange(_WRITE | address << 7, value)
            exchange(_READ | address << 7)
            if exchange(0) != value:
                raise OSError("the ADS131M08 does not keep its settings; check the wiring of DIN")

    def _check_rate(self, rate_hz: float) -> None:
        """The ADC paces itself, and modules often come with another oscillator, which would scale every frequency."""
        time.sleep_ms(1)
        start_bytes, start_us = self._ring.written_bytes(), time.ticks_us()
        time.sleep_ms(_RATE_CHECK_MS)
        frames = (self._ring.written_bytes() - start_bytes) / self.frame_bytes
        found_hz = frames * 1e6 / time.ticks_diff(time.ticks_us(), start_us)
        if abs(found_hz / rate_hz - 1) > _RATE_TOLERANCE:
            self.stop()
            raise OSError("the ADS131M08 gives %d samples a second; check DRDY and the oscillator" % found_hz)

    def _view(self, offset: int) -> "Array":
        return np.frombuffer(self._memory, dtype=np.uint8, count=self._block_bytes, offset=offset)

    def _convert(self, view: "Array", at_risk: bool) -> "Array | None":
        faults = unpack(view, self._counts, self._frames)
        if faults & BAD_STATUS:
            self.stop()  # it has reset itself; the monitor starts a silent ADC anew
        return None if faults else self._counts

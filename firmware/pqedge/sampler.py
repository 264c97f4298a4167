"""Moves samples from the ADC to the analyser, and keeps the analyser's count of samples tied to the clock."""

from pqedge import heap
from pqedge.arrays import np
from pqedge.hardware import SEAM, ticks_since
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.analyser import Analyser
    from pqedge.arrays import Array
    from pqedge.clock import Clock
    from pqedge.config import Config
    from pqedge.hardware import Adc
    from pqedge.health import Health
    from pqedge.tap import Tap

_STUCK_MS = 1000
_DRIFT_MS = 100
_BEHIND_MS = 25  # since the buffer was empty: more than the wait for one block
_FROZEN_S = 3
_NO_MAINS_S = 2
_NOISE_COUNTS = 3
_FRAMES_LOOKED_AT = 32  # of one block a second
_OVERRUN_HOLD_S = 10


class Sampler:
    @seldom
    def __init__(self, adc: "Adc", analyser: "Analyser", config: "Config", clock: "Clock", health: "Health") -> None:
        self.origin_ms = clock.uptime_ms()  # when the analyser's time began
        self.drained = True
        self.has_rival = False  # whether the loop has other work on hand
        self.tap: Tap | None = None  # while a capture runs
        self._adc, self._read = adc, adc.read
        self._analyser = analyser
        self._config = config
        self._clock = clock
        self._health = health
        self._block_ticks = self._drained_ticks = clock.ticks
        self._check_time = self._check_block = False
        self._frozen_s = self._unlocked_s = 0
        self._silent_s = bytearray(len(config.channels))
        self._utc_at_origin_ms = 0

    @seldom
    def start(self) -> None:
        try:
            self._adc.stop()
            self._adc.start(self._config)
        except OSError as error:
            self._health.report("adc_stuck", str(error))
        self._clock.update()
        self._block_ticks = self._clock.ticks
        self._frozen_s = 0
        self._skip_to_now()
        self._keep_time()

    @seldom
    def begin_afresh(self) -> None:
        """On a board, leave out the blocks that came while it loaded its code. The measurement has not begun yet."""
        if self._adc.buffer_ms < _STUCK_MS and heap.total_bytes():
            while self._read() is not None:
                pass
            self._clock.update()
            self.origin_ms, self._block_ticks = self._clock.uptime_ms(), self._clock.ticks

    def open_tap(self, frame_bytes: int) -> "Tap":
        self.tap = tap = heap.borrow("pqedge.tap").Tap(self._config.rate_hz, self._adc.buffer_ms, frame_bytes)
        return tap

    def each_second(self) -> None:
        self._check_time = self._check_block = True
        health = self._health
        stuck = "adc_stuck" in health.details
        self._unlocked_s = 0 if self._analyser.locked or stuck else self._unlocked_s + 1
        if self._unlocked_s >= _NO_MAINS_S:
            health.report("no_mains")
        else:
            health.clear("no_mains")
        dead = [] if stuck else self._dead_channels()
        if dead and len(dead) < len(self._config.channels):
            health.report("dead_channel", dead)
        else:
            health.clear("dead_channel")

    def _dead_channels(self) -> "list[str]":
        """The wired ones that carry only noise. A neutral often does, and rightly."""
        config = self._config
        silent = [index for index in config.wired_channels if self._silent_s[index] == _FROZEN_S]
        return [config.channel_names[index] for index in silent if index != config.neutral_row]

    def is_behind(self) -> bool:
        return ticks_since(self._clock.ticks, self._drained_ticks) > _BEHIND_MS

    def poll(self) -> bool:
        """Analyse one block, if there is one."""
        if self.tap and self.tap.holds(ticks_since(self._clock.ticks, self._drained_ticks)):
            return False
        try:
            block = self._read()
        except OSError:
            block = None
        if block is None:
            self._note_drained()
            return False
        self._take(block, self._adc.lost)
        return True

    def _note_drained(self) -> None:
        self.drained = True
        self._drained_ticks = ticks = self._clock.ticks
        if self.tap:
            self.tap.drained()
        silent_ms = ticks_since(ticks, self._block_ticks)
        if silent_ms > _STUCK_MS:
            self._restart("no samples")
        elif self._frozen_s >= _FROZEN_S:
            self._restart("no input changes")
        elif self._check_time and silent_ms < _DRIFT_MS // 2:
            if self._is_ready_to_keep_time():
                self._check_time = False
                self._keep_time()
            else:
                self.drained = False  # samples have come during the load

    def _take(self, block: "Array", lost: int) -> None:
        if self._adc.buffer_ms < _STUCK_MS:
            self._analyser.wiring.may_wait = self.has_rival or self.is_behind()
        self.drained, self._block_ticks = False, self._clock.ticks
        if lost:
            self._analyser.gap(max(lost, 0))
            if lost != SEAM:
                self._health.overruns += 1
                self._health.report("overrun", None, _OVERRUN_HOLD_S)
        if self.tap:
            self.tap.add(block, lost)
        if self._check_block and len(block) > 1:
            self._check_block = False
            self._look_at(block)
        self._analyser.feed(block)

    def _look_at(self, block: "Array") -> None:
        """A working converter's noise moves its last bit, even with no signal."""
        block = block[:: max(1, len(block) // _FRAMES_LOOKED_AT)]
        least = _NOISE_COUNTS if block.itemsize == 2 else 0
        for at, spread in enumerate(np.std(block, axis=0) if block.shape[1] > 1 else [np.std(block)]):
            self._silent_s[at] = 0 if spread > least else min(self._silent_s[at] + 1, _FROZEN_S)
        first = block[0].tolist()
        if all(frame.tolist() == first for frame in block):
            self._frozen_s += 1
        else:
            self._frozen_s = 0
            self._health.clear("adc_stuck")

    @seldom
    def _restart(self, symptom: str) -> None:
        self._health.report("adc_stuck", symptom)
        self._health.adc_restarts += 1
        self.start()

    def _lag_ms(self) -> int:
        return self._clock.uptime_ms() - self.origin_ms - self._analyser.now_ms

    def _skip_to_now(self) -> None:
        if self._analyser.now_ms == 0 and not self._health.details.get("adc_stuck"):
            self.origin_ms = self._clock.uptime_ms()
            return
        frames = max(0, int(self._lag_ms() * self._config.rate_hz / 1000))
        if self.tap:
            self.tap.lost += frames
        self._analyser.gap(frames)

    def _is_ready_to_keep_time(self) -> bool:
        """A new time ends the running interval, and a board loads the code for that a part at a time."""
        if not self._clock.boot_utc_ms or self._clock.boot_utc_ms + self.origin_ms == self._utc_at_origin_ms:
            return True
        return heap.is_ready(True, "pqedge.analyser", "pqedge.measure.aggregation", "pqedge.measure.flicker")

    def _keep_time(self) -> None:
        """The ADC may have a crystal of its own, and the clock may have been set."""
        lag_ms = self._lag_ms()
        if abs(lag_ms) > _DRIFT_MS:
            self.origin_ms += lag_ms
        utc_ms = self._clock.boot_utc_ms + self.origin_ms
        if self._clock.boot_utc_ms and utc_ms != self._utc_at_origin_ms:
            self._utc_at_origin_ms = utc_ms
            self._analyser.set_time(utc_ms + self._analyser.now_ms)

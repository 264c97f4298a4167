"""Two AD7606s on one CONVST, read one after the other over one data line. README.md has the wiring."""

import machine

from boards.pico2_ad7606.driver import Ad7606
from boards.pico2_ad7606x2.program import CYCLES_PER_FRAME, read_frames
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.config import Config

# The program needs each of these two runs of pins in this order.
SCLK, CS_A, CS_B = 10, 11, 12
DOUT, BUSY_A, BUSY_B = 13, 14, 15
CONVST, RESET = 16, 17


class TwoAd7606s(Ad7606):
    inputs = 16
    frame_bytes = 32
    rates_hz = (12800,)
    cycles_per_frame = CYCLES_PER_FRAME

    @seldom
    def start(self, config: "Config") -> None:
        pin = machine.Pin
        data, _, _ = [pin(number, pin.IN, pin.PULL_UP) for number in (DOUT, BUSY_A, BUSY_B)]
        self._reset_and_run(config, RESET, read_frames, set_base=pin(CONVST), sideset_base=pin(SCLK), in_base=data)

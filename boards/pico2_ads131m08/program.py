# ruff: noqa: F821
# mypy: ignore-errors
"""The PIO program that reads an ADS131M08. Its mnemonics are not Python names."""

import rp2

from pqedge.heap import seldom_module

seldom_module(__name__)

CYCLES_PER_BIT = 5


@rp2.asm_pio(sideset_init=(rp2.PIO.OUT_LOW, rp2.PIO.OUT_HIGH), autopush=True, push_thresh=16)
def read_frames() -> None:
    """Side-set pins: SCLK, CS. In pins: DOUT, DRDY. DIN rests low, which is the NULL command.

    Each falling edge of DRDY is followed by one frame of 240 bits in SPI mode 1, pushed as 15 halfwords.
    """
    idle, clock_high, clock_low = 0b10, 0b01, 0b00

    wait(1, pin, 1).side(idle)
    wait(0, pin, 1).side(idle)
    set(y, 14).side(clock_low)[1]
    label("halfword")
    set(x, 15).side(clock_low)
    label("bit")
    nop().side(clock_high)[2]  # the rising edge presents a bit
    in_(pins, 1).side(clock_low)
    jmp(x_dec, "bit").side(clock_low)
    jmp(y_dec, "halfword").side(clock_low)

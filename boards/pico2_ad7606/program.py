# ruff: noqa: F821
# mypy: ignore-errors
"""The PIO program that paces and reads an AD7606. Its mnemonics are not Python names."""

import rp2

from pqedge.heap import seldom_module

seldom_module(__name__)

CYCLES_PER_FRAME = 1000


@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW, sideset_init=(rp2.PIO.OUT_HIGH,) * 2, autopush=True, push_thresh=16)
def read_frames() -> None:
    """Set pin: CONVST. Side-set pins: SCLK, CS. Jump pin: BUSY. In pin: DOUTA.

    A pass always takes 1000 cycles, counted in the comments. Waiting for BUSY would let the ADC alter the rate, so
    BUSY is only checked: if it does not rise, or has not fallen in time, the program halts and no frame follows.
    """
    idle, clock_high, clock_low = 0b11, 0b01, 0b00

    set(pins, 1).side(idle)[3]  # 4: the rising edge samples all inputs
    jmp(pin, "started").side(idle)  # 1
    label("halt")
    jmp("halt").side(idle)
    label("started")
    set(pins, 0).side(idle)  # 1
    set(x, 24).side(idle)  # 1
    label("converting")
    jmp(x_dec, "converting").side(idle)[7]  # 200: 7.8 µs at 25.6 kHz, for a conversion of 4.2 µs
    jmp(pin, "halt").side(idle)  # 1

    set(y, 7).side(clock_high)[3]  # 4: CS falls and presents the first bit
    label("channel")
    set(x, 15).side(clock_high)  # 8
    label("bit")
    nop().side(clock_low)[1]  # 256
    in_(pins, 1).side(clock_low)  # 128: as late as can be before the rising edge presents the next bit
    jmp(x_dec, "bit").side(clock_high)[2]  # 384
    jmp(y_dec, "channel").side(clock_high)  # 8
    nop().side(idle)[3]  # 4

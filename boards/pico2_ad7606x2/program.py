# ruff: noqa: F821
# mypy: ignore-errors
"""The PIO program that paces and reads two AD7606s. Its mnemonics are not Python names."""

import rp2

from pqedge.heap import seldom_module

seldom_module(__name__)

CYCLES_PER_FRAME = 2000


@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW, sideset_init=(rp2.PIO.OUT_HIGH,) * 3, autopush=True, push_thresh=16)
def read_frames() -> None:
    """Set pin: CONVST. Side-set pins: SCLK, CS of A, CS of B. In pins: DOUTA of both, BUSY of A, BUSY of B.

    A pass always takes 2000 cycles, counted in the comments. Unless both converters become busy, and both finish in
    time, the program halts and no frame follows: half a frame of stale samples would look like a feeder.
    """
    idle, clock = 0b111, 0b001

    set(pins, 1).side(idle)[3]  # 4: the rising edge samples all 16 inputs
    set(y, 0b11).side(idle)[3]  # 4
    mov(osr, pins).side(idle)  # 1
    out(null, 29).side(idle)  # 1
    out(x, 2).side(idle)  # 1: the two BUSY lines
    jmp(x_not_y, "halt").side(idle)  # 1
    set(pins, 0).side(idle)[3]  # 4
    set(x, 31).side(idle)[3]  # 4
    label("converting")
    nop().side(idle)[3]  # 128
    jmp(x_dec, "converting").side(idle)[3]  # 128: with the above 10 µs, for a conversion of 4.2 µs
    mov(osr, pins).side(idle)  # 1
    out(null, 29).side(idle)[3]  # 4
    out(x, 2).side(idle)[3]  # 4
    jmp(not_x, "read").side(idle)[2]  # 3
    label("halt")
    jmp("halt").side(idle)

    label("read")
    for chip, selected in (("A", 0b100), ("B", 0b010)):  # 792 each
        set(y, 7).side(selected | clock)[3]  # CS falls and presents the first bit
        label("channel" + chip)
        set(x, 15).side(selected | clock)
        label("bit" + chip)
        nop().side(selected)[1]
        in_(pins, 1).side(selected)  # as late as can be before the rising edge presents the next bit
        jmp(x_dec, "bit" + chip).side(selected | clock)[2]
        jmp(y_dec, "channel" + chip).side(selected | clock)
        set(x, 31).side(idle)[3]  # the chip lets go of the data line before the other takes it
    label("rest")
    jmp(x_dec, "rest").side(idle)[3]  # 128

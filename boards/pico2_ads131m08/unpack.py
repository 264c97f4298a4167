# ruff: noqa: F821
# mypy: ignore-errors
"""Checking and converting ADS131M08 frames, in Thumb assembler: Python cannot touch 384 000 bytes a second."""

import micropython

BAD_CRC = 1
BAD_STATUS = 2


@micropython.asm_thumb
def unpack(r0, r1, r2):
    """r0: frames of 30 bytes. r1: float32 counts, eight a frame. r2: frames, at least 1. Returns the faults seen."""
    mov(r7, 0)
    label(frame)

    # CRC-16-CCITT, 32 bits at a time and with no table. Let y be a shift to the right, and f = 1 + y⁴ + y¹¹ + y¹⁶ the
    # polynomial. A word's quotient q is the word times 1/f, which is f·f²·f⁴ because f⁸ = 1 within 32 bits. The
    # remainder is then the low half of q ^ q << 5 ^ q << 12. The data() lines are what the assembler lacks.
    movw(r4, 0xFFFF)
    mov(r3, 7)
    label(word)
    data(2, 0xF850, 0x5B04)  # ldr r5, [r0], 4
    data(2, 0xBA2D)  # rev r5, r5
    data(2, 0xEA85, 0x4504)  # eor r5, r5, r4, lsl 16
    data(2, 0xEA85, 0x1615)  # eor r6, r5, r5, lsr 4
    data(2, 0xEA86, 0x26D5)  # eor r6, r6, r5, lsr 11
    data(2, 0xEA86, 0x4615)  # eor r6, r6, r5, lsr 16
    data(2, 0xEA86, 0x2516)  # eor r5, r6, r6, lsr 8
    data(2, 0xEA85, 0x5596)  # eor r5, r5, r6, lsr 22
    data(2, 0xEA85, 0x4515)  # eor r5, r5, r5, lsr 16
    data(2, 0xEA85, 0x1445)  # eor r4, r5, r5, lsl 5
    data(2, 0xEA84, 0x3405)  # eor r4, r4, r5, lsl 12
    sub(r3, 1)
    bne(word)
    # The seven words ended with the CRC's first byte, which leaves its second byte on top of the remainder.
    ldrb(r5, [r0, 0])
    data(2, 0xEA84, 0x2405)  # eor r4, r4, r5, lsl 8
    lsl(r4, r4, 16)
    sub(r0, 28)
    mov(r6, 1)  # BAD_CRC
    cmp(r4, 0)
    bne(fault)

    # STATUS bits 10:8 must say "no reset, 24-bit words". After a reset the ADC runs at another rate.
    ldrb(r5, [r0, 0])
    mov(r6, 7)
    and_(r5, r6)
    cmp(r5, 1)
    beq(convert)
    mov(r6, 2)  # BAD_STATUS
    label(fault)
    orr(r7, r6)

    label(convert)
    mov(r3, 8)
    label(sample)
    data(2, 0xF850, 0x4F03)  # ldr r4, [r0, 3]!
    data(2, 0xBA24)  # rev r4, r4
    asr(r4, r4, 8)
    vmov(s0, r4)
    vcvt_f32_s32(s0, s0)
    data(2, 0xECA1, 0x0A01)  # vstmia r1!, {s0}
    sub(r3, 1)
    bne(sample)

    add(r0, 6)
    sub(r2, 1)
    bne(frame)
    mov(r0, r7)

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

    # CRC-16-CCITT over the status word, the samples and the CRC itself leaves 0. A byte at a time, with no table:
    # x = byte ^ crc >> 8;  x ^= x >> 4;  crc = crc << 8 ^ x << 12 ^ x << 5 ^ x.
    push({r0, r2})
    movw(r3, 0xFFFF)
    mov(r4, r3)
    mov(r2, 29)
    label(crc_byte)
    ldrb(r5, [r0, 0])
    add(r0, 1)
    lsr(r6, r4, 8)
    eor(r5, r6)
    lsr(r6, r5, 4)
    eor(r5, r6)
    lsl(r4, r4, 8)
    eor(r4, r5)
    lsl(r5, r5, 5)
    eor(r4, r5)
    lsl(r5, r5, 7)
    eor(r4, r5)
    and_(r4, r3)
    sub(r2, 1)
    bne(crc_byte)
    pop({r0, r2})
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
    add(r0, 3)
    ldrb(r4, [r0, 0])
    lsl(r4, r4, 24)
    asr(r4, r4, 8)
    ldrb(r5, [r0, 1])
    lsl(r5, r5, 8)
    orr(r4, r5)
    ldrb(r5, [r0, 2])
    orr(r4, r5)
    vmov(s0, r4)
    vcvt_f32_s32(s0, s0)
    vstr(s0, [r1, 0])
    add(r1, 4)
    sub(r3, 1)
    bne(sample)

    add(r0, 6)
    sub(r2, 1)
    bne(frame)
    mov(r0, r7)

# ruff: noqa: F821
# mypy: ignore-errors
"""The ports' work on every byte, in Thumb assembler.

Base64 goes into a buffer that is used again. binascii makes a new object each time, and a board cannot collect those
as fast as a capture would make them.
"""

import micropython

ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"


@micropython.asm_thumb
def encode_groups(r0, r1, r2, r3):
    """r0: the target, from its second byte on. r1: the source. r2: groups of three bytes, at least 1. r3: ALPHABET."""
    mov(r7, 63)
    label(group)
    ldrb(r4, [r1, 0])
    ldrb(r5, [r1, 1])
    lsl(r4, r4, 8)
    orr(r4, r5)
    ldrb(r5, [r1, 2])
    lsl(r4, r4, 8)
    orr(r4, r5)
    lsr(r5, r4, 18)
    data(2, 0x5D5D)  # ldrb r5, [r3, r5], which the assembler lacks
    strb(r5, [r0, 1])
    lsr(r5, r4, 12)
    and_(r5, r7)
    data(2, 0x5D5D)
    strb(r5, [r0, 2])
    lsr(r5, r4, 6)
    and_(r5, r7)
    data(2, 0x5D5D)
    strb(r5, [r0, 3])
    and_(r4, r7)
    data(2, 0x5D1D)  # ldrb r5, [r3, r4]
    strb(r5, [r0, 4])
    add(r0, 4)
    add(r1, 3)
    sub(r2, 1)
    bne(group)


@micropython.asm_thumb
def modbus_crc(r0, r1):
    """r0: the data. r1: how many bytes."""
    movw(r2, 0xFFFF)
    movw(r3, 0xA001)
    b(test)
    label(byte)
    ldrb(r4, [r0, 0])
    add(r0, 1)
    eor(r2, r4)
    mov(r4, 8)
    label(bit)
    lsr(r2, r2, 1)
    it(cs)
    eor(r2, r3)
    sub(r4, 1)
    bne(bit)
    label(test)
    sub(r1, 1)
    bpl(byte)
    mov(r0, r2)

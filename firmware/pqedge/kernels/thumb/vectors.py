"""Machine code for the kernels that work on float32 arrays of any size."""

import micropython
from micropython import const

# samples.py explains these encodings.
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_R0 = const(0)
_R1 = const(1)
_R2 = const(2)
_R4 = const(4)
_R5 = const(5)
_R6 = const(6)
_R7 = const(7)
_S0 = const(0x0A00)
_S2 = const(0x1A00)
_S4 = const(0x2A00)
_S6 = const(0x3A00)


@micropython.asm_thumb
def address(r0):
    """An array arrives as the address of its data, and so is returned."""
    nop()


@micropython.asm_thumb
def clear(r0, r1):
    """r0 values    r1 values left"""
    mov(r2, 0)
    lsr(r1, r1, 1)
    bcc(pairs)
    str(r2, [r0, 0])
    add(r0, 4)
    b(pairs)
    label(pair)
    str(r2, [r0, 0])
    str(r2, [r0, 4])
    add(r0, 8)
    label(pairs)
    sub(r1, 1)
    bpl(pair)


@micropython.asm_thumb
def add_scaled(r0, r1, r2, r3):
    """r0 total    r1 values    r2 values left    r3 factor    s0-s3 total    s4-s7 values    s15 factor"""
    vldr(s15, [r3, 0])
    b(fours)
    label(four)  # total += factor·values
    data(2, _VLDM | _R1, _S4 | 4)
    data(2, _VPEEK | _R0, _S0 | 4)
    vmul(s4, s4, s15)
    vmul(s5, s5, s15)
    vmul(s6, s6, s15)
    vmul(s7, s7, s15)
    vadd(s0, s0, s4)
    vadd(s1, s1, s5)
    vadd(s2, s2, s6)
    vadd(s3, s3, s7)
    data(2, _VSTM | _R0, _S0 | 4)
    label(fours)
    sub(r2, 4)
    bpl(four)
    add(r2, 4)
    b(ones)
    label(one)
    data(2, _VLDM | _R1, _S4 | 1)
    vldr(s0, [r0, 0])
    vmul(s4, s4, s15)
    vadd(s0, s0, s4)
    data(2, _VSTM | _R0, _S0 | 1)
    label(ones)
    sub(r2, 1)
    bpl(one)


@micropython.asm_thumb
def add_squares(r0, r1, r2, r3):
    """r0 total    r1 re    r2 im    r3 values left"""
    label(value)  # total += re² + im²
    data(2, _VLDM | _R1, _S2 | 1)
    data(2, _VLDM | _R2, _S4 | 1)
    vldr(s0, [r0, 0])
    vmul(s2, s2, s2)
    vmul(s4, s4, s4)
    vadd(s0, s0, s2)
    vadd(s0, s0, s4)
    data(2, _VSTM | _R0, _S0 | 1)
    sub(r3, 1)
    bne(value)


@micropython.asm_thumb
def add_powers(r0, r1, r2, r3):
    """r0 active    r1 reactive    r2 pairs    r3 job: re, im, pairs, orders
    r2 orders left    r4, r5 the voltage's re and im    r6, r7 the current's    r12 pair    lr pairs left
    """
    mov(r12, r2)
    ldr(r2, [r3, 8])
    label(pair)
    mov(lr, r2)
    mov(r5, r12)  # the current's row lies a whole row of `pairs` after the voltage's
    ldrh(r4, [r5, 0])
    ldr(r6, [r3, 8])
    lsl(r6, r6, 1)
    add(r6, r6, r5)
    ldrh(r6, [r6, 0])
    add(r5, 2)
    mov(r12, r5)
    ldr(r2, [r3, 12])
    lsl(r2, r2, 2)
    mul(r4, r2)
    mul(r6, r2)
    ldr(r2, [r3, 4])
    add(r5, r4, r2)
    add(r7, r6, r2)
    ldr(r2, [r3, 0])
    add(r4, r4, r2)
    add(r6, r6, r2)
    ldr(r2, [r3, 12])

    label(order)  # active + j·reactive += U·conj(I)
    data(2, _VLDM | _R4, _S0 | 1)
    data(2, _VLDM | _R5, _S2 | 1)
    data(2, _VLDM | _R6, _S4 | 1)
    data(2, _VLDM | _R7, _S6 | 1)
    vmul(s8, s0, s4)
    vmul(s9, s2, s6)
    vmul(s10, s2, s4)
    vmul(s11, s0, s6)
    vadd(s8, s8, s9)
    vsub(s10, s10, s11)
    vldr(s0, [r0, 0])
    vldr(s2, [r1, 0])
    vadd(s0, s0, s8)
    vadd(s2, s2, s10)
    data(2, _VSTM | _R0, _S0 | 1)
    data(2, _VSTM | _R1, _S2 | 1)
    sub(r2, 1)
    bne(order)
    mov(r2, lr)
    sub(r2, 1)
    bne(pair)


@micropython.asm_thumb
def rotate(r0, r1, r2, r3):
    """Multiply line n of re + j·im by first·step^n. A line is a row or a column.

    r0 re    r1 im    r2 job: lines, bytes between them, values in one, bytes between those    r3 first, step
    r3 bytes between values    r4 lines left    r5 values left    r6 re    r7 im    s4, s5 factor    s6, s7 step
    """
    mov(r4, r3)
    data(2, _VPEEK | _R4, _S4 | 4)
    ldr(r4, [r2, 0])
    ldr(r3, [r2, 12])
    label(line)
    mov(r6, r0)
    mov(r7, r1)
    ldr(r5, [r2, 8])
    label(value)  # re + j·im *= factor
    vldr(s0, [r6, 0])
    vldr(s1, [r7, 0])
    vmul(s8, s0, s4)
    vmul(s9, s1, s5)
    vmul(s10, s0, s5)
    vmul(s11, s1, s4)
    vsub(s0, s8, s9)
    vadd(s1, s10, s11)
    vstr(s0, [r6, 0])
    vstr(s1, [r7, 0])
    add(r6, r6, r3)
    add(r7, r7, r3)
    sub(r5, 1)
    bne(value)
    vmul(s12, s4, s6)  # factor *= step
    vmul(s13, s5, s7)
    vmul(s14, s4, s7)
    vmul(s15, s5, s6)
    vsub(s4, s12, s13)
    vadd(s5, s14, s15)
    ldr(r5, [r2, 4])
    add(r0, r0, r5)
    add(r1, r1, r5)
    sub(r4, 1)
    bne(line)

"""Machine code for the kernels that work on float32 arrays of any size."""

import micropython
from micropython import const

# samples.py explains these encodings.
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_ADD_LR = const(0x4470)  # register += lr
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
def fill(r0, r1, r2):
    """r0 values    r1 values left    r2 the value"""
    ldr(r2, [r2, 0])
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


@micropython.asm_thumb
def add_products(r0, r1, r2, r3):
    """r0 total    r1 values    r2 terms, of four bytes: row, left, right, negative    r3 job: factor, columns, terms
    r3 bytes in a row    r4 the total's row    r5 left    r6 right    r7 bytes left    r12 terms left
    s14 the factor with the term's sign    s15 factor
    """
    vldr(s15, [r3, 0])
    vldr(s0, [r3, 8])
    vcvt_s32_f32(s0, s0)
    vmov(r7, s0)
    vldr(s0, [r3, 4])
    vcvt_s32_f32(s0, s0)
    vmov(r3, s0)
    lsl(r3, r3, 2)
    label(term)
    mov(r12, r7)
    ldrb(r4, [r2, 0])
    mul(r4, r3)
    add(r4, r4, r0)
    ldrb(r5, [r2, 1])
    mul(r5, r3)
    add(r5, r5, r1)
    ldrb(r6, [r2, 2])
    mul(r6, r3)
    add(r6, r6, r1)
    vneg(s14, s15)
    ldrb(r7, [r2, 3])
    cmp(r7, 0)
    bne(signed)
    vneg(s14, s14)
    label(signed)
    mov(r7, r3)
    label(column)  # total += factor·left·right
    data(2, _VLDM | _R5, _S2 | 1)
    data(2, _VLDM | _R6, _S4 | 1)
    vldr(s0, [r4, 0])
    vmul(s2, s2, s4)
    vmul(s2, s2, s14)
    vadd(s0, s0, s2)
    data(2, _VSTM | _R4, _S0 | 1)
    sub(r7, 4)
    bne(column)
    add(r2, 4)
    mov(r7, r12)
    sub(r7, 1)
    bne(term)


@micropython.asm_thumb
def mix_rows(r0, r1, r2, r3):
    """r0 target    r1 a row's weights    r2 source    r3 job: rows, columns, source rows, bytes in a source row
    r4 column    r5 weight    r6 source value    r7 source rows left    r12 rows left    lr bytes in a source row
    """
    ldr(r4, [r3, 12])
    mov(lr, r4)
    mov(r4, 0)
    vmov(s15, r4)
    ldr(r7, [r3, 0])
    label(row)
    mov(r12, r7)
    mov(r4, 0)
    label(column)
    mov(r5, r1)
    lsl(r6, r4, 2)
    add(r6, r6, r2)
    ldr(r7, [r3, 8])
    vadd(s0, s15, s15)
    label(term)  # target += weight·source
    data(2, _VLDM | _R5, _S2 | 1)
    vldr(s4, [r6, 0])
    vmul(s2, s2, s4)
    vadd(s0, s0, s2)
    data(2, _ADD_LR | _R6)
    sub(r7, 1)
    bne(term)
    data(2, _VSTM | _R0, _S0 | 1)
    add(r4, 1)
    ldr(r7, [r3, 4])
    cmp(r4, r7)
    bne(column)
    mov(r1, r5)
    mov(r7, r12)
    sub(r7, 1)
    bne(row)

"""Machine code for sums and products of float32 arrays."""

import micropython
from micropython import const

# moves.py explains these encodings.
_TAKE_JOB = const(0xC8FF)
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_R0 = const(0)
_R1 = const(1)
_R2 = const(2)
_R3 = const(3)
_R4 = const(4)
_R5 = const(5)
_R6 = const(6)
_R7 = const(7)
_R12 = const(12)
_LR = const(14)
_S0 = const(0x0A00)
_S2 = const(0x1A00)
_S4 = const(0x2A00)
_S6 = const(0x3A00)
_S8 = const(0x4A00)


@micropython.asm_thumb
def add_outer(r0):
    """r0 total    r1 right    r2 columns    r3 left    r4 rows left    r5 bytes from one left to the next
    r6 a right value    r7 columns left    s0-s3 total    s4-s7 right    s15 left
    """
    data(2, _TAKE_JOB)
    label(row)
    vldr(s15, [r3, 0])
    mov(r6, r1)
    mov(r7, r2)
    b(fours)
    label(four)  # total += left·right
    data(2, _VLDM | _R6, _S4 | 4)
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
    sub(r7, 4)
    bpl(four)
    add(r7, 4)
    beq(done)
    label(one)
    data(2, _VLDM | _R6, _S4 | 1)
    vldr(s0, [r0, 0])
    vmul(s4, s4, s15)
    vadd(s0, s0, s4)
    data(2, _VSTM | _R0, _S0 | 1)
    sub(r7, 1)
    bne(one)
    label(done)
    add(r3, r3, r5)
    sub(r4, 1)
    bne(row)


@micropython.asm_thumb
def add_row_dots(r0):
    """r0 total    r1 left    r2 right    r3 rows left    r4 columns    r5, r6 bytes from row to row of left and right
    r7 columns left    r12 a left value    lr a right value
    """
    data(2, _TAKE_JOB)
    label(row)
    vldr(s0, [r0, 0])
    mov(r12, r1)
    mov(lr, r2)
    mov(r7, r4)
    label(column)  # total += left·right
    data(2, _VLDM | _R12, _S2 | 1)
    data(2, _VLDM | _LR, _S4 | 1)
    vmul(s2, s2, s4)
    vadd(s0, s0, s2)
    sub(r7, 1)
    bne(column)
    data(2, _VSTM | _R0, _S0 | 1)
    add(r1, r1, r5)
    add(r2, r2, r6)
    sub(r3, 1)
    bne(row)


@micropython.asm_thumb
def add_products(r0):
    """r0 total    r1 values    r2 terms, of four bytes: row, left, right, negative    r3 bytes in a row
    r4 terms, then the total's row    r5 factor, then left    r6 right    r7 bytes left    r12 terms left
    s0-s3 total    s4-s7 left    s8-s11 right    s14 the factor with the term's sign    s15 factor
    """
    data(2, _TAKE_JOB)
    vldr(s15, [r5, 0])
    label(term)
    mov(r12, r4)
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
    it(eq)
    vneg(s14, s14)
    mov(r7, r3)
    b(fours)
    label(four)  # total += factor·left·right
    data(2, _VLDM | _R5, _S4 | 4)
    data(2, _VLDM | _R6, _S8 | 4)
    data(2, _VPEEK | _R4, _S0 | 4)
    vmul(s4, s4, s8)
    vmul(s5, s5, s9)
    vmul(s6, s6, s10)
    vmul(s7, s7, s11)
    vmul(s4, s4, s14)
    vmul(s5, s5, s14)
    vmul(s6, s6, s14)
    vmul(s7, s7, s14)
    vadd(s0, s0, s4)
    vadd(s1, s1, s5)
    vadd(s2, s2, s6)
    vadd(s3, s3, s7)
    data(2, _VSTM | _R4, _S0 | 4)
    label(fours)
    sub(r7, 16)
    bpl(four)
    add(r7, 16)
    beq(done)
    label(one)
    data(2, _VLDM | _R5, _S4 | 1)
    data(2, _VLDM | _R6, _S8 | 1)
    vldr(s0, [r4, 0])
    vmul(s4, s4, s8)
    vmul(s4, s4, s14)
    vadd(s0, s0, s4)
    data(2, _VSTM | _R4, _S0 | 1)
    sub(r7, 4)
    bne(one)
    label(done)
    add(r2, 4)
    mov(r4, r12)
    sub(r4, 1)
    bne(term)


@micropython.asm_thumb
def add_dots(r0):
    """r0 total    r1 values    r2 terms, as for `add_products`    r3 bytes in a row    r4 terms left    r5 left
    r6 right    r7 bytes left, then the total's element    s0 the sum
    """
    data(2, _TAKE_JOB)
    label(term)
    ldrb(r5, [r2, 1])
    mul(r5, r3)
    add(r5, r5, r1)
    ldrb(r6, [r2, 2])
    mul(r6, r3)
    add(r6, r6, r1)
    mov(r7, 0)
    vmov(s0, r7)
    mov(r7, r3)
    label(column)  # sum += left·right
    data(2, _VLDM | _R5, _S2 | 1)
    data(2, _VLDM | _R6, _S4 | 1)
    vmul(s2, s2, s4)
    vadd(s0, s0, s2)
    sub(r7, 4)
    bne(column)
    ldrb(r7, [r2, 3])
    cmp(r7, 0)
    it(ne)
    vneg(s0, s0)
    ldrb(r7, [r2, 0])
    lsl(r7, r7, 2)
    add(r7, r7, r0)
    vldr(s1, [r7, 0])
    vadd(s0, s0, s1)
    vstr(s0, [r7, 0])
    add(r2, 4)
    sub(r4, 1)
    bne(term)


@micropython.asm_thumb
def rotate(r0):
    """Multiply line n of re + j·im by first·step^n. A line is a row or a column.

    r0 re    r1 im    r2 lines left    r3 bytes between them    r4 values in one    r5 bytes between those
    r6 first, then a real part    r7 step, then an imaginary part    s4, s5 factor    s6, s7 step
    """
    data(2, _TAKE_JOB)
    data(2, _VPEEK | _R6, _S4 | 2)
    data(2, _VPEEK | _R7, _S6 | 2)
    mov(r12, r4)
    label(line)
    mov(r6, r0)
    mov(r7, r1)
    mov(r4, r12)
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
    add(r6, r6, r5)
    add(r7, r7, r5)
    sub(r4, 1)
    bne(value)
    vmul(s12, s4, s6)  # factor *= step
    vmul(s13, s5, s7)
    vmul(s14, s4, s7)
    vmul(s15, s5, s6)
    vsub(s4, s12, s13)
    vadd(s5, s14, s15)
    add(r0, r0, r3)
    add(r1, r1, r3)
    sub(r2, 1)
    bne(line)


@micropython.asm_thumb
def running_squares(r0):
    """r0 points    r1 sums    r2 segments left    r3 rows in one    r4 rows left    s0-s7 sums    s8-s15 points"""
    data(2, _TAKE_JOB)
    mov(r4, 0)
    vmov(s0, r4)
    vmov(s1, r4)
    vmov(s2, r4)
    vmov(s3, r4)
    vmov(s4, r4)
    vmov(s5, r4)
    vmov(s6, r4)
    vmov(s7, r4)
    data(2, _VSTM | _R1, _S0 | 8)
    label(segment)
    mov(r4, r3)
    label(row)  # sums += points²
    data(2, _VLDM | _R0, _S8 | 8)
    vmul(s8, s8, s8)
    vmul(s9, s9, s9)
    vmul(s10, s10, s10)
    vmul(s11, s11, s11)
    vmul(s12, s12, s12)
    vmul(s13, s13, s13)
    vmul(s14, s14, s14)
    vmul(s15, s15, s15)
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vadd(s2, s2, s10)
    vadd(s3, s3, s11)
    vadd(s4, s4, s12)
    vadd(s5, s5, s13)
    vadd(s6, s6, s14)
    vadd(s7, s7, s15)
    sub(r4, 1)
    bne(row)
    data(2, _VSTM | _R1, _S0 | 8)
    sub(r2, 1)
    bne(segment)


@micropython.asm_thumb
def blend(r0):
    """r0 target    r1 later    r2 earlier    r3 where the values of later go, which may be later itself    r4 weights
    r5 rows left    r6 fours left in the row    s0-s3 earlier    s8-s11 later    s4 weight
    """
    data(2, _TAKE_JOB)
    label(row)
    data(2, _VLDM | _R4, _S4 | 1)
    mov(r6, 2)
    label(four)  # target = later + weight·(earlier - later)
    data(2, _VLDM | _R2, _S0 | 4)
    data(2, _VLDM | _R1, _S8 | 4)
    data(2, _VSTM | _R3, _S8 | 4)
    vsub(s0, s0, s8)
    vsub(s1, s1, s9)
    vsub(s2, s2, s10)
    vsub(s3, s3, s11)
    vmul(s0, s0, s4)
    vmul(s1, s1, s4)
    vmul(s2, s2, s4)
    vmul(s3, s3, s4)
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vadd(s2, s2, s10)
    vadd(s3, s3, s11)
    data(2, _VSTM | _R0, _S0 | 4)
    sub(r6, 1)
    bne(four)
    sub(r5, 1)
    bne(row)

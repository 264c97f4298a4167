"""Machine code that works on chosen columns of a float32 array."""

import micropython
from micropython import const

_TAKE_JOB = const(0xC8FF)  # moves.py explains this encoding
_NO_VOLTAGE = const(0x2B8CBCCC)  # the float32 1e-12, which is NO_VOLTAGE_V squared
_ONE = const(0x3F800000)


@micropython.asm_thumb
def pick_columns(r0):
    """r0 target    r1 the source's row    r2 the places, as offsets of 16 bits    r3 their end    r4 rows left
    r5 bytes in a row of the source    r6 a place
    """
    data(2, _TAKE_JOB)
    label(row)
    mov(r6, r2)
    label(value)
    ldrh(r7, [r6, 0])
    add(r7, r7, r1)
    ldr(r7, [r7, 0])
    str(r7, [r0, 0])
    add(r0, 4)
    add(r6, 2)
    cmp(r6, r3)
    bne(value)
    add(r1, r1, r5)
    sub(r4, 1)
    bne(row)


@micropython.asm_thumb
def refer(r0):
    """r0 found    r1 to r4 the column in each of the four rows    s0, s2 U    s1, s3 I    s4, s5 the unit
    s6, s7 F
    """
    data(2, _TAKE_JOB)
    vldr(s0, [r1, 0])
    vldr(s1, [r2, 0])
    vldr(s2, [r3, 0])
    vldr(s3, [r4, 0])
    vmul(s8, s0, s0)
    vmul(s9, s2, s2)
    vadd(s8, s8, s9)  # |U|²
    movwt(r7, _NO_VOLTAGE)
    vmov(s9, r7)
    vcmp(s8, s9)
    vmrs(APSR_nzcv, FPSCR)
    bge(live)
    movwt(r7, _ONE)
    vmov(s4, r7)
    vsub(s5, s4, s4)
    vsub(s6, s4, s4)
    vsub(s7, s4, s4)
    b(store)

    label(live)
    vsqrt(s9, s8)
    vdiv(s4, s0, s9)
    vdiv(s5, s2, s9)
    vneg(s5, s5)
    vmul(s6, s1, s0)  # F = I·conj(U)/|U|²
    vmul(s9, s3, s2)
    vadd(s6, s6, s9)
    vdiv(s6, s6, s8)
    vmul(s7, s3, s0)
    vmul(s9, s1, s2)
    vsub(s7, s7, s9)
    vdiv(s7, s7, s8)

    label(store)
    vldr(s0, [r0, 8])
    vldr(s1, [r0, 12])
    vsub(s0, s0, s6)
    vsub(s1, s1, s7)
    vmul(s0, s0, s0)
    vmul(s1, s1, s1)
    vadd(s0, s0, s1)
    vstr(s4, [r0, 0])
    vstr(s5, [r0, 4])
    vstr(s6, [r0, 8])
    vstr(s7, [r0, 12])
    vstr(s0, [r0, 16])

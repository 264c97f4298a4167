"""Machine code that combines float32 arrays element by element."""

import micropython
from micropython import const

# moves.py explains these encodings.
_TAKE_JOB = const(0xC8FF)
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_TARGET = const(0)  # in `combine`
_LEFT = const(1)
_RIGHT = const(6)
_TOTAL = const(5)  # in `add_rows`
_SOURCE = const(6)
_S0 = const(0x0A00)
_S2 = const(0x1A00)
_S4 = const(0x2A00)


@micropython.asm_thumb
def combine(r0):
    """r0 target    r1 left    r2 right    r3 values left    r4 the bytes of right, then its end
    r5 the operation, as in sizes.py    r6 a right value    s0 left, then the result    s2 right    s4 zero    s5 one
    """
    data(2, _TAKE_JOB)
    mov(r7, 0)
    vmov(s4, r7)
    movwt(r7, 0x3F800000)
    vmov(s5, r7)
    mov(r6, r2)
    add(r4, r4, r2)

    label(value)
    data(2, _VLDM | _LEFT, _S0 | 1)
    data(2, _VLDM | _RIGHT, _S2 | 1)
    cmp(r5, 1)
    bhi(compare)
    beq(divide)
    vmul(s0, s0, s2)
    label(store)
    data(2, _VSTM | _TARGET, _S0 | 1)
    cmp(r6, r4)
    it(eq)
    mov(r6, r2)
    sub(r3, 1)
    bne(value)
    b(done)

    label(divide)
    vcmp(s2, s4)
    vmrs(APSR_nzcv, FPSCR)
    beq(zero)
    vdiv(s0, s0, s2)
    b(store)

    label(compare)
    cmp(r5, 3)
    bcc(lesser)
    beq(greater)
    cmp(r5, 4)
    bne(root)
    vcmp(s0, s2)
    vmrs(APSR_nzcv, FPSCR)
    ble(zero)
    vadd(s0, s4, s5)
    b(store)
    label(lesser)
    vcmp(s0, s2)
    vmrs(APSR_nzcv, FPSCR)
    ble(store)
    label(right)
    vadd(s0, s4, s2)
    b(store)
    label(greater)
    vcmp(s0, s2)
    vmrs(APSR_nzcv, FPSCR)
    bge(store)
    b(right)

    label(root)
    vmul(s0, s0, s2)
    vcmp(s0, s4)
    vmrs(APSR_nzcv, FPSCR)
    ble(zero)
    vsqrt(s0, s0)
    b(store)
    label(zero)
    vadd(s0, s4, s4)
    b(store)
    label(done)


@micropython.asm_thumb
def add_rows(r0):
    """r0 total    r1 source    r2 terms: the two rows' offsets in words, of 16 bits each, and a weight    r3 terms left
    r4 columns    r5 the total's row    r6 the source's row    r7 columns left    s0-s3 total    s4-s7 source
    """
    data(2, _TAKE_JOB)
    label(term)
    ldrh(r5, [r2, 0])
    ldrh(r6, [r2, 2])
    vldr(s15, [r2, 4])
    lsl(r5, r5, 2)
    lsl(r6, r6, 2)
    add(r5, r5, r0)
    add(r6, r6, r1)
    mov(r7, r4)
    b(fours)
    label(four)  # total += weight·source
    data(2, _VLDM | _SOURCE, _S4 | 4)
    data(2, _VPEEK | _TOTAL, _S0 | 4)
    vmul(s4, s4, s15)
    vmul(s5, s5, s15)
    vmul(s6, s6, s15)
    vmul(s7, s7, s15)
    vadd(s0, s0, s4)
    vadd(s1, s1, s5)
    vadd(s2, s2, s6)
    vadd(s3, s3, s7)
    data(2, _VSTM | _TOTAL, _S0 | 4)
    label(fours)
    sub(r7, 4)
    bpl(four)
    add(r7, 4)
    beq(done)
    label(one)
    data(2, _VLDM | _SOURCE, _S4 | 1)
    vldr(s0, [r5, 0])
    vmul(s4, s4, s15)
    vadd(s0, s0, s4)
    data(2, _VSTM | _TOTAL, _S0 | 1)
    sub(r7, 1)
    bne(one)
    label(done)
    add(r2, 8)
    sub(r3, 1)
    bne(term)

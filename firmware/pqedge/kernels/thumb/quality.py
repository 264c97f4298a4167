"""Machine code for Urms(1/2) and for the flickermeter's filters."""

import micropython
from micropython import const

# moves.py explains these encodings.
_TAKE_JOB = const(0xC8FF)
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_R6 = const(6)
_R7 = const(7)
_S2 = const(0x1A00)
_S8 = const(0x4A00)
_LOAD_COUNT = const(0x6000F9B0)  # ldrsh r6, [r0]


@micropython.asm_thumb
def half_cycles(r0):
    """r0 found    r1 a lane's earlier sums    r2 its later ones    r3 bytes in a row    r4 scale, then halves left
    r5 band    r6 marks    r7 mark, then an offset    s1 the earlier total    s2 scale    s4, s5 band
    """
    data(2, _TAKE_JOB)
    vldr(s2, [r4, 0])
    vldr(s4, [r5, 0])
    vldr(s5, [r5, 4])
    lsl(r4, r3, 5)  # 32 segments
    add(r4, r4, r1)
    vldr(s1, [r4, 0])
    add(r7, r7, r6)
    ldrb(r7, [r7, 0])
    mul(r7, r3)
    mov(r4, 2)
    label(half)  # found = scale·(earlier total - earlier + later)
    add(r1, r1, r7)
    add(r2, r2, r7)
    vldr(s0, [r1, 0])
    vldr(s3, [r2, 0])
    vsub(s0, s1, s0)
    vadd(s0, s0, s3)
    vmul(s0, s0, s2)
    vstr(s0, [r0, 0])
    vcmp(s0, s4)
    vmrs(APSR_nzcv, FPSCR)
    blt(outside)
    vcmp(s0, s5)
    vmrs(APSR_nzcv, FPSCR)
    ble(next_half)
    label(outside)
    mov(r7, 1)
    strb(r7, [r6, 0])
    label(next_half)
    add(r0, 4)
    lsl(r7, r3, 4)
    sub(r4, 1)
    bne(half)


@micropython.asm_thumb
def weigh_flicker(r0):
    """r0 a lane's points    r1 bytes between them, 16 if they are int16    r2 sections    r3 states    r4 latest
    r5 `kept`    r6 the sections' bytes, then a section    r7 points left, then a section's states    r5 blocks left
    s0 a block's sum    s1 the value    s2, s3 states    s4 the result    s5 the sum of results²    s6 the cycle's sum
    s7 the rising half    s8-s12 b0, b1, b2, a1, a2    s14 zero    s15 the points in a block
    """
    data(2, _TAKE_JOB)
    add(r6, r6, r2)
    mov(r12, r6)
    vldr(s5, [r4, 4])
    vldr(s0, [r5, 0])
    vmul(s5, s5, s0)
    vldr(s7, [r3, 0])
    mov(r7, 0)
    vmov(s14, r7)
    vmov(s6, r7)
    movwt(r7, 0x41800000)
    vmov(s15, r7)
    mov(r5, 16)

    label(block)
    vadd(s0, s14, s14)
    vadd(s1, s14, s14)
    mov(r7, 16)
    label(point)  # summing the running sum gives the points falling weights
    cmp(r1, 16)
    bne(wide)
    data(4, _LOAD_COUNT)
    mul(r6, r6)
    vmov(s2, r6)
    vcvt_f32_s32(s2, s2)
    label(squared)
    vadd(s0, s0, s2)
    vadd(s1, s1, s0)
    add(r0, r0, r1)
    sub(r7, 1)
    bne(point)
    vadd(s6, s6, s0)
    vmul(s0, s0, s15)
    vsub(s0, s0, s1)
    vadd(s1, s1, s7)
    vadd(s7, s0, s14)

    mov(r6, r2)
    add(r7, r3, 4)
    label(section)
    data(2, _VLDM | _R6, _S8 | 5)
    data(2, _VPEEK | _R7, _S2 | 2)
    vmul(s4, s1, s8)  # result = b0·value + first state
    vadd(s4, s4, s2)
    vmul(s9, s9, s1)  # first state = b1·value - a1·result + second state
    vmul(s11, s11, s4)
    vsub(s2, s9, s11)
    vadd(s2, s2, s3)
    vmul(s10, s10, s1)  # second state = b2·value - a2·result
    vmul(s12, s12, s4)
    vsub(s3, s10, s12)
    data(2, _VSTM | _R7, _S2 | 2)
    vadd(s1, s4, s14)
    data(2, 0x4566)  # cmp r6, r12
    bne(section)
    vmul(s4, s4, s4)
    vadd(s5, s5, s4)
    sub(r5, 1)
    bne(block)

    vstr(s7, [r3, 0])
    vstr(s6, [r4, 0])
    vstr(s5, [r4, 4])
    b(done)

    label(wide)
    vldr(s2, [r0, 0])
    vmul(s2, s2, s2)
    b(squared)
    label(done)

"""Machine code for the DFT of 256 rows. Two neighbouring lanes are one complex signal, and are parted afterwards."""

import micropython
from micropython import const

# moves.py explains these encodings.
_TAKE_JOB = const(0xC8FF)
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_VPUSH = const(0xED2D)
_VPOP = const(0xECBD)
_ROW_A = const(0)  # r0 to r3 in `transform`
_ROW_B = const(1)
_ROW_C = const(2)
_ROW_D = const(3)
_Z = const(6)  # in `part`
_Y = const(7)
_RE = const(0)  # in `multiply`
_IM = const(1)
_GAIN = const(2)
_BIN_RE = const(3)
_BIN_IM = const(4)
_S0 = const(0x0A00)
_S2 = const(0x1A00)
_S4 = const(0x2A00)
_S6 = const(0x3A00)
_S16 = const(0x8A00)
_S18 = const(0x9A00)
_S20 = const(0xAA00)


@micropython.asm_thumb
def transform(r0):
    """Radix 4, decimation in frequency, in place: bin k ends in the row whose base-4 digits are k's, reversed.

    r0 points    r1 the turns W^k = exp(-j·2π·k/256) for k < 192    r2 bytes in a row
    r0-r3 rows a, b, c, d    r4 end of row a    r5 bytes in a quarter    r6 end of the points    r7 8·k
    r8 points    r9 turns    r10 bytes in a row    r12 the step of r7    lr the first row a for this k
    s0-s7 a, b, c, d    s16-s21 W^k, W^2k, W^3k
    """
    data(2, _TAKE_JOB)
    push({r8, r9, r10})
    data(2, _VPUSH, _S16 | 6)
    mov(r8, r0)
    mov(r9, r1)
    mov(r10, r2)
    lsl(r6, r2, 8)
    add(r6, r6, r0)
    lsl(r5, r2, 6)
    mov(r0, 8)
    mov(r12, r0)

    label(stage)
    mov(r7, 0)
    mov(lr, r8)
    label(turn)
    mov(r0, r9)
    add(r0, r0, r7)
    data(2, _VPEEK | _ROW_A, _S16 | 2)
    add(r0, r0, r7)
    data(2, _VPEEK | _ROW_A, _S18 | 2)
    add(r0, r0, r7)
    data(2, _VPEEK | _ROW_A, _S20 | 2)
    mov(r0, lr)
    label(group)
    add(r1, r0, r5)
    add(r2, r1, r5)
    add(r3, r2, r5)
    mov(r4, r10)
    add(r4, r4, r0)

    label(butterfly)
    data(2, _VPEEK | _ROW_A, _S0 | 2)
    data(2, _VPEEK | _ROW_B, _S2 | 2)
    data(2, _VPEEK | _ROW_C, _S4 | 2)
    data(2, _VPEEK | _ROW_D, _S6 | 2)
    vadd(s8, s0, s4)  # a + c
    vadd(s9, s1, s5)
    vsub(s10, s0, s4)  # a - c
    vsub(s11, s1, s5)
    vadd(s12, s2, s6)  # b + d
    vadd(s13, s3, s7)
    vsub(s14, s2, s6)  # b - d
    vsub(s15, s3, s7)
    vadd(s0, s8, s12)  # a = (a + c) + (b + d)
    vadd(s1, s9, s13)
    vadd(s2, s10, s15)  # b = (a - c) - j·(b - d)
    vsub(s3, s11, s14)
    vsub(s4, s8, s12)  # c = (a + c) - (b + d)
    vsub(s5, s9, s13)
    vsub(s6, s10, s15)  # d = (a - c) + j·(b - d)
    vadd(s7, s11, s14)
    cmp(r7, 0)
    beq(store)
    vmul(s8, s2, s16)  # b *= W^k
    vmul(s9, s3, s17)
    vmul(s10, s2, s17)
    vmul(s11, s3, s16)
    vsub(s2, s8, s9)
    vadd(s3, s10, s11)
    vmul(s8, s4, s18)  # c *= W^2k
    vmul(s9, s5, s19)
    vmul(s10, s4, s19)
    vmul(s11, s5, s18)
    vsub(s4, s8, s9)
    vadd(s5, s10, s11)
    vmul(s8, s6, s20)  # d *= W^3k
    vmul(s9, s7, s21)
    vmul(s10, s6, s21)
    vmul(s11, s7, s20)
    vsub(s6, s8, s9)
    vadd(s7, s10, s11)
    label(store)
    data(2, _VSTM | _ROW_A, _S0 | 2)
    data(2, _VSTM | _ROW_B, _S2 | 2)
    data(2, _VSTM | _ROW_C, _S4 | 2)
    data(2, _VSTM | _ROW_D, _S6 | 2)
    cmp(r0, r4)
    bne(butterfly)

    mov(r4, r10)  # the next group's a lies a quarter after this one's d
    sub(r0, r3, r4)
    add(r0, r0, r5)
    cmp(r0, r6)
    bcc(group)
    mov(r0, lr)  # the next k starts a row later, up to k = 64
    add(r0, r0, r4)
    mov(lr, r0)
    mov(r0, r12)
    add(r7, r7, r0)
    lsr(r1, r7, 9)
    beq_w(turn)
    lsl(r0, r0, 2)  # the next stage has quarters a fourth as long
    mov(r12, r0)
    lsr(r5, r5, 2)
    cmp(r5, r4)
    bcs_w(stage)
    data(2, _VPOP, _S16 | 6)
    pop({r8, r9, r10})


@micropython.asm_thumb
def part(r0):
    """With Z = bin h and Y = bin 256 - h: the even lane is (Z + conj Y)/2, and the odd lane (Z - conj Y)/2j.

    r0 points    r1 re    r2 im    r3 bytes in a row of those    r4 offsets of Z and Y    r5 pairs of lanes
    r6 orders left    r7 half the factor, which s15 takes
    For each order:    r1, r2 the lane's parts    r5 pairs left    r6 Z    r7 Y    s8-s11 the two lanes
    """
    data(2, _TAKE_JOB)
    vldr(s15, [r7, 0])
    label(order)
    push({r1, r2, r5, r6})
    ldr(r6, [r4, 0])
    ldr(r7, [r4, 4])
    add(r4, 8)
    add(r6, r6, r0)
    add(r7, r7, r0)

    label(pair)
    data(2, _VLDM | _Z, _S0 | 2)
    data(2, _VLDM | _Y, _S2 | 2)
    vadd(s8, s0, s2)
    vsub(s9, s1, s3)
    vadd(s10, s1, s3)
    vsub(s11, s2, s0)
    vmul(s8, s8, s15)
    vmul(s9, s9, s15)
    vmul(s10, s10, s15)
    vmul(s11, s11, s15)
    vldr(s0, [r1, 0])
    vldr(s1, [r2, 0])
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vstr(s0, [r1, 0])
    vstr(s1, [r2, 0])
    add(r1, r1, r3)
    add(r2, r2, r3)
    vldr(s0, [r1, 0])
    vldr(s1, [r2, 0])
    vadd(s0, s0, s10)
    vadd(s1, s1, s11)
    vstr(s0, [r1, 0])
    vstr(s1, [r2, 0])
    add(r1, r1, r3)
    add(r2, r2, r3)
    sub(r5, 1)
    bne(pair)

    pop({r1, r2, r5, r6})
    add(r1, 4)
    add(r2, 4)
    sub(r6, 1)
    bne(order)


@micropython.asm_thumb
def multiply(r0):
    """r0 re    r1 im    r2 gains    r3 the bins' real parts    r4 their imaginary parts    r5 rows left    r6 columns
    r7 bytes of the bins' other columns    r12 columns, while r6 counts them
    """
    data(2, _TAKE_JOB)
    mov(r12, r6)
    label(row)
    mov(r6, r12)
    label(column)  # re + j·im = gain·bin
    data(2, _VLDM | _GAIN, _S0 | 2)
    data(2, _VLDM | _BIN_RE, _S2 | 1)
    data(2, _VLDM | _BIN_IM, _S4 | 1)
    vmul(s8, s2, s0)
    vmul(s9, s4, s1)
    vmul(s10, s2, s1)
    vmul(s11, s4, s0)
    vsub(s0, s8, s9)
    vadd(s2, s10, s11)
    data(2, _VSTM | _RE, _S0 | 1)
    data(2, _VSTM | _IM, _S2 | 1)
    sub(r6, 1)
    bne(column)
    add(r3, r3, r7)
    add(r4, r4, r7)
    sub(r5, 1)
    bne(row)

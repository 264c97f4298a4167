"""Machine code for values of 16 bits, two in a register: points that are int16, and pairs of short floats."""

import micropython
from micropython import const

# moves.py explains these encodings.
_TAKE_JOB = const(0xC8FF)
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_LDM = const(0xE8B0)
_STM = const(0xE8A0)
_S0 = const(0x0A00)
_S2 = const(0x1A00)
_S4 = const(0x2A00)
_S6 = const(0x3A00)
_S8 = const(0x4A00)
_R4_R5 = const(0x0030)
_R6_R7 = const(0x00C0)
_R4_TO_R11 = const(0x0FF0)
# An instruction's first half names its first operand, and its second half the others, by these factors.
_INTO = const(0x0100)
_PLUS = const(0x1000)
_TIMES = const(0xFB10)  # smla: a half of one register times a half of another, plus a third
_ALONE = const(0xF000)  # with nothing added
_UPPER_FIRST = const(0x20)
_UPPER_SECOND = const(0x10)
_PACK = const(0xEAC0)
_LOWER_HALVES = const(0x4000)  # pkhbt, with the second operand shifted up
_UPPER_HALVES = const(0x4020)  # pkhtb, with the second operand shifted down
_ADD_PRODUCTS = const(0xFB20)  # smuad: lower·lower + upper·upper
_MOVE_PAIR = const(0xEC40)  # vmov of two registers. It names the second of them, and then by _PLUS the first
_TO_PAIR = const(0x0A10)  # plus half the number of the first FPU register
_EVEN_TO_FLOAT = const(0xEEBA)  # vcvt.f32.s32 of an even register, or of the odd one after it
_ODD_TO_FLOAT = const(0xEEFA)
_TO_FIXED = const(0xEEBF)
_14_BITS = const(0x00C9)
_EVEN_WHOLE = const(0xEEB8)  # vcvt.f32.u32, whose second half names the register twice
_ODD_WHOLE = const(0xEEF8)
_WHOLE = const(0x0040)
_ODD = const(0x0020)
_WIDEN = const(0xEEB2)  # vcvtb.f32.f16 into an even register, from the one whose half number is added at the end
_NARROW = const(0xEEB3)  # the other way
_INTO_ODD = const(0x0040)
_LOWER = const(0x0040)
_UPPER = const(0x00C0)


@micropython.asm_thumb
def blend(r0):
    """Weights have 14 bits after the point, and a row's two add up to exactly 1.

    r0 target    r1 later    r2 earlier    r12 where the values of later go, which may be later itself    lr weights
    r3 the earlier's weight in its upper half, and the later's in its lower    r4, r5 later    r6, r7 earlier
    r8 a sum    r9 the end of the target
    """
    push({r8, r9})
    data(2, _TAKE_JOB)
    mov(r12, r3)
    mov(lr, r4)
    lsl(r5, r5, 5)
    add(r5, r5, r0)
    mov(r9, r5)
    label(row)
    data(2, _VLDM | 14, _S4 | 1, _TO_FIXED, _S4 | _14_BITS)
    vmov(r4, s4)
    data(2, 0xF5C4, 0x4380)  # rsb r3, r4, #16384
    data(2, _PACK | 3, _LOWER_HALVES | _INTO * 3 | 4)

    data(2, _LDM | 1, _R4_R5, _LDM | 2, _R6_R7, _STM | 12, _R4_R5)
    data(2, _TIMES | 4, _ALONE | _INTO * 8 | 3, _TIMES | 6, _PLUS * 8 | _INTO * 8 | _UPPER_SECOND | 3)
    data(2, _TIMES | 4, _ALONE | _INTO * 4 | _UPPER_FIRST | 3)
    data(2, _TIMES | 6, _PLUS * 4 | _INTO * 4 | _UPPER_FIRST | _UPPER_SECOND | 3)
    data(2, _MOVE_PAIR | 4, _PLUS * 8 | _TO_PAIR | 0)
    data(2, _TIMES | 5, _ALONE | _INTO * 8 | 3, _TIMES | 7, _PLUS * 8 | _INTO * 8 | _UPPER_SECOND | 3)
    data(2, _TIMES | 5, _ALONE | _INTO * 5 | _UPPER_FIRST | 3)
    data(2, _TIMES | 7, _PLUS * 5 | _INTO * 5 | _UPPER_FIRST | _UPPER_SECOND | 3)
    data(2, _MOVE_PAIR | 5, _PLUS * 8 | _TO_PAIR | 1)
    data(2, _EVEN_TO_FLOAT, _S0 | _14_BITS, _ODD_TO_FLOAT, _S0 | _14_BITS)
    data(2, _EVEN_TO_FLOAT, _S2 | _14_BITS, _ODD_TO_FLOAT, _S2 | _14_BITS)
    data(2, _VSTM | 0, _S0 | 4)

    data(2, _LDM | 1, _R4_R5, _LDM | 2, _R6_R7, _STM | 12, _R4_R5)
    data(2, _TIMES | 4, _ALONE | _INTO * 8 | 3, _TIMES | 6, _PLUS * 8 | _INTO * 8 | _UPPER_SECOND | 3)
    data(2, _TIMES | 4, _ALONE | _INTO * 4 | _UPPER_FIRST | 3)
    data(2, _TIMES | 6, _PLUS * 4 | _INTO * 4 | _UPPER_FIRST | _UPPER_SECOND | 3)
    data(2, _MOVE_PAIR | 4, _PLUS * 8 | _TO_PAIR | 0)
    data(2, _TIMES | 5, _ALONE | _INTO * 8 | 3, _TIMES | 7, _PLUS * 8 | _INTO * 8 | _UPPER_SECOND | 3)
    data(2, _TIMES | 5, _ALONE | _INTO * 5 | _UPPER_FIRST | 3)
    data(2, _TIMES | 7, _PLUS * 5 | _INTO * 5 | _UPPER_FIRST | _UPPER_SECOND | 3)
    data(2, _MOVE_PAIR | 5, _PLUS * 8 | _TO_PAIR | 1)
    data(2, _EVEN_TO_FLOAT, _S0 | _14_BITS, _ODD_TO_FLOAT, _S0 | _14_BITS)
    data(2, _EVEN_TO_FLOAT, _S2 | _14_BITS, _ODD_TO_FLOAT, _S2 | _14_BITS)
    data(2, _VSTM | 0, _S0 | 4)
    data(2, 0x4548)  # cmp r0, r9
    bne(row)
    pop({r8, r9})


@micropython.asm_thumb
def running_squares(r0):
    """r0 points    r1 sums    r2 segments left    r3 rows left in one    r4-r7, r8-r11 two rows
    r12 a lane's two points    lr rows in a segment    s0-s7 the two rows' squares    s8-s15 sums
    """
    push({r8, r9, r10, r11})
    data(2, _TAKE_JOB)
    mov(lr, r3)
    mov(r4, 0)
    vmov(s8, r4)
    vmov(s9, r4)
    vmov(s10, r4)
    vmov(s11, r4)
    vmov(s12, r4)
    vmov(s13, r4)
    vmov(s14, r4)
    vmov(s15, r4)
    data(2, _VSTM | 1, _S8 | 8)
    label(segment)
    mov(r3, lr)
    label(rows)  # each three lines take two lanes
    data(2, _LDM | 0, _R4_TO_R11)
    data(2, _PACK | 4, _LOWER_HALVES | _INTO * 12 | 8, _PACK | 4, _UPPER_HALVES | _INTO * 4 | 8)
    data(2, _ADD_PRODUCTS | 12, _ALONE | _INTO * 12 | 12, _ADD_PRODUCTS | 4, _ALONE | _INTO * 4 | 4)
    data(2, _MOVE_PAIR | 4, _PLUS * 12 | _TO_PAIR | 0)
    data(2, _PACK | 5, _LOWER_HALVES | _INTO * 12 | 9, _PACK | 5, _UPPER_HALVES | _INTO * 5 | 9)
    data(2, _ADD_PRODUCTS | 12, _ALONE | _INTO * 12 | 12, _ADD_PRODUCTS | 5, _ALONE | _INTO * 5 | 5)
    data(2, _MOVE_PAIR | 5, _PLUS * 12 | _TO_PAIR | 1)
    data(2, _PACK | 6, _LOWER_HALVES | _INTO * 12 | 10, _PACK | 6, _UPPER_HALVES | _INTO * 6 | 10)
    data(2, _ADD_PRODUCTS | 12, _ALONE | _INTO * 12 | 12, _ADD_PRODUCTS | 6, _ALONE | _INTO * 6 | 6)
    data(2, _MOVE_PAIR | 6, _PLUS * 12 | _TO_PAIR | 2)
    data(2, _PACK | 7, _LOWER_HALVES | _INTO * 12 | 11, _PACK | 7, _UPPER_HALVES | _INTO * 7 | 11)
    data(2, _ADD_PRODUCTS | 12, _ALONE | _INTO * 12 | 12, _ADD_PRODUCTS | 7, _ALONE | _INTO * 7 | 7)
    data(2, _MOVE_PAIR | 7, _PLUS * 12 | _TO_PAIR | 3)
    data(2, _EVEN_WHOLE, _S0 | _WHOLE | 0, _ODD_WHOLE, _S0 | _WHOLE | _ODD | 0)
    data(2, _EVEN_WHOLE, _S2 | _WHOLE | 1, _ODD_WHOLE, _S2 | _WHOLE | _ODD | 1)
    data(2, _EVEN_WHOLE, _S4 | _WHOLE | 2, _ODD_WHOLE, _S4 | _WHOLE | _ODD | 2)
    data(2, _EVEN_WHOLE, _S6 | _WHOLE | 3, _ODD_WHOLE, _S6 | _WHOLE | _ODD | 3)
    vadd(s8, s8, s0)
    vadd(s9, s9, s1)
    vadd(s10, s10, s2)
    vadd(s11, s11, s3)
    vadd(s12, s12, s4)
    vadd(s13, s13, s5)
    vadd(s14, s14, s6)
    vadd(s15, s15, s7)
    sub(r3, 2)
    bne(rows)
    data(2, _VSTM | 1, _S8 | 8)
    sub(r2, 1)
    bne(segment)
    pop({r8, r9, r10, r11})


@micropython.asm_thumb
def add_to_pairs(r0):
    """r0 pairs    r1 values    r2 weights    r3 values left    s0, s1 two pairs    s2, s3 values
    s4-s7 the pairs' parts    s8, s9 weights
    """
    data(2, _TAKE_JOB)
    data(2, _VPEEK | 2, _S8 | 2)
    label(two)
    data(2, _VPEEK | 0, _S0 | 2, _VLDM | 1, _S2 | 2)
    data(2, _WIDEN, _S4 | _LOWER, _WIDEN | _INTO_ODD, _S4 | _UPPER)
    data(2, _WIDEN, _S6 | _LOWER | _ODD, _WIDEN | _INTO_ODD, _S6 | _UPPER | _ODD)
    vmul(s10, s2, s8)
    vmul(s11, s2, s9)
    vmul(s12, s3, s8)
    vmul(s13, s3, s9)
    vadd(s4, s4, s10)
    vadd(s5, s5, s11)
    vadd(s6, s6, s12)
    vadd(s7, s7, s13)
    data(2, _NARROW, _S0 | _LOWER | 2, _NARROW, _S0 | _UPPER | _ODD | 2)
    data(2, _NARROW | _INTO_ODD, _S0 | _LOWER | 3, _NARROW | _INTO_ODD, _S0 | _UPPER | _ODD | 3)
    data(2, _VSTM | 0, _S0 | 2)
    sub(r3, 2)
    bne(two)


@micropython.asm_thumb
def add_from_pairs(r0):
    """r0 total    r1 a part of a pair    r2 factor    r3 values left"""
    data(2, _TAKE_JOB)
    vldr(s2, [r2, 0])
    label(value)
    ldrh(r4, [r1, 0])
    add(r1, 4)
    vmov(s0, r4)
    data(2, _WIDEN, _S0 | _LOWER)
    vmul(s0, s0, s2)
    vldr(s1, [r0, 0])
    vadd(s0, s0, s1)
    data(2, _VSTM | 0, _S0 | 1)
    sub(r3, 1)
    bne(value)

"""Machine code that interpolates 256 points of eight lanes from the history, in the history's own type.

Both take a job of: points, table, bytes in a row of the table, biases, bytes of the history's other lanes, bytes before
these lanes, where the address of the history's first row is kept, and where the first position and the period are.
From it they fill    r1 history    r2 position    r3 step    r4 points    r5 table    r6 bytes in its row    r7 biases.
A position is in samples: 10 bits of row, 5 bits that choose the table's row, and 17 bits of a step in the table.
The table holds a slope and a weight for each tap, and the taps are even in number.
"""

import micropython
from micropython import const

# moves.py explains these encodings.
_TAKE_HALF_JOB = const(0xC8F0)  # ldm r0!, {r4-r7}
_TAKE_OTHER_HALF = const(0xC80F)  # ldm r0, {r0-r3}
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_VPUSH = const(0xED2D)
_VPOP = const(0xECBD)
_S0 = const(0x0A00)
_S2 = const(0x1A00)
_S8 = const(0x4A00)
_S16 = const(0x8A00)
_POINTS = const(4)
_SAMPLES = const(12)  # r12 and lr
_WEIGHTS = const(14)

# smlaw: sum += (the 32 bits of one register · half of another) >> 16
_LDM = const(0xE8B0)
_R8_R9 = const(0x0300)
_R9_R10 = const(0x0600)
_TIMES_SLOPE = const(0xFB39)
_TIMES_WEIGHT = const(0xFB3A)
_SUM = const(0x1100)  # times the number of the register
_LOW = const(0x00)
_HIGH = const(0x10)
_TEST_R9_BIT_0 = const(0x0F01F019)
_STM = const(0xE8A0)
_R8_R9_R10_R12 = const(0x1700)
_SATURATE = const(0xF320)  # ssat with a shift to the right. counts.py explains the packing
_TO_COUNTS = const(0x304F)  # 16 bits, after a shift of 13
_PACK = const(0xEAC0)
_LOWER_HALVES = const(0x4000)
_INTO = const(0x0100)
_EVEN_TO_FIXED = const(0xEEBF)  # vcvt.u32.f32
_14_BITS = const(0x00C9)
_22_BITS = const(0x00C5)
_TAKE_BIASES = const(0xCFFF)  # ldm r7, {r0-r7}
# These step over the lanes that another call resamples.
_ADD = const(0xEB00)  # with the first operand, and then one of the next two
_SKIP_INT16_SAMPLES = const(0x4C1B)  # add r12, r12, r11, lsr #16
_SKIP_FLOAT_SAMPLES = const(0x44CC)  # add r12, r9


@micropython.asm_thumb
def from_int16(r0):
    """Weights have 29 bits after the point, so the sums and the biases have 13.

    r0 points left    r0-r7 sums    r8, r9 samples    r9 slope    r10 weight    r12 samples    lr weights
    r11 the other lanes' bytes in its upper half, and the part of a table step in its lower
    """
    push({r8, r9, r10, r11})
    data(2, _TAKE_HALF_JOB, _TAKE_OTHER_HALF)
    ldr(r2, [r2, 0])
    add(r1, r1, r2)
    vldr(s0, [r3, 0])
    vldr(s2, [r3, 4])
    data(2, _EVEN_TO_FIXED, _S0 | _22_BITS, _EVEN_TO_FIXED, _S2 | _14_BITS)  # a step is a 256th of the period
    vmov(r2, s0)
    vmov(r3, s2)
    lsl(r0, r0, 16)
    mov(r11, r0)
    movw(r0, 256)

    label(point)
    push({r0, r1, r2, r3, r4, r5, r6, r7})
    mov(r0, r11)
    lsr(r0, r0, 16)
    lsl(r3, r0, 16)
    add(r0, 16)  # the bytes of a row
    lsr(r4, r2, 22)
    mul(r4, r0)
    add(r4, r4, r1)
    mov(r12, r4)
    lsl(r4, r2, 10)
    lsr(r4, r4, 27)
    mul(r4, r6)
    add(r4, r4, r5)
    mov(lr, r4)
    lsl(r4, r2, 15)
    lsr(r4, r4, 17)
    orr(r4, r3)
    mov(r11, r4)
    data(2, _TAKE_BIASES)

    label(tap)  # sums += (weight + part·slope)·samples, for two taps
    data(2, _LDM | _WEIGHTS, _R9_R10)
    data(2, _TIMES_SLOPE, _SUM * 10 | _LOW | 11)
    data(2, _LDM | _SAMPLES, _R8_R9)
    data(2, _TIMES_WEIGHT, _SUM * 0 | _LOW | 8)
    data(2, _TIMES_WEIGHT, _SUM * 1 | _HIGH | 8)
    data(2, _TIMES_WEIGHT, _SUM * 2 | _LOW | 9)
    data(2, _TIMES_WEIGHT, _SUM * 3 | _HIGH | 9)
    data(2, _LDM | _SAMPLES, _R8_R9)
    data(2, _TIMES_WEIGHT, _SUM * 4 | _LOW | 8)
    data(2, _TIMES_WEIGHT, _SUM * 5 | _HIGH | 8)
    data(2, _TIMES_WEIGHT, _SUM * 6 | _LOW | 9)
    data(2, _TIMES_WEIGHT, _SUM * 7 | _HIGH | 9)
    data(2, _ADD | _SAMPLES, _SKIP_INT16_SAMPLES)

    data(2, _LDM | _WEIGHTS, _R9_R10)
    data(4, _TEST_R9_BIT_0)  # set in the last tap; nothing below changes the flags
    data(2, _TIMES_SLOPE, _SUM * 10 | _LOW | 11)
    data(2, _LDM | _SAMPLES, _R8_R9)
    data(2, _TIMES_WEIGHT, _SUM * 0 | _LOW | 8)
    data(2, _TIMES_WEIGHT, _SUM * 1 | _HIGH | 8)
    data(2, _TIMES_WEIGHT, _SUM * 2 | _LOW | 9)
    data(2, _TIMES_WEIGHT, _SUM * 3 | _HIGH | 9)
    data(2, _LDM | _SAMPLES, _R8_R9)
    data(2, _TIMES_WEIGHT, _SUM * 4 | _LOW | 8)
    data(2, _TIMES_WEIGHT, _SUM * 5 | _HIGH | 8)
    data(2, _TIMES_WEIGHT, _SUM * 6 | _LOW | 9)
    data(2, _TIMES_WEIGHT, _SUM * 7 | _HIGH | 9)
    data(2, _ADD | _SAMPLES, _SKIP_INT16_SAMPLES)
    beq(tap)

    data(2, _SATURATE | 0, _INTO * 0 | _TO_COUNTS, _SATURATE | 1, _INTO * 1 | _TO_COUNTS)
    data(2, _PACK | 0, _LOWER_HALVES | _INTO * 8 | 1)
    data(2, _SATURATE | 2, _INTO * 2 | _TO_COUNTS, _SATURATE | 3, _INTO * 3 | _TO_COUNTS)
    data(2, _PACK | 2, _LOWER_HALVES | _INTO * 9 | 3)
    data(2, _SATURATE | 4, _INTO * 4 | _TO_COUNTS, _SATURATE | 5, _INTO * 5 | _TO_COUNTS)
    data(2, _PACK | 4, _LOWER_HALVES | _INTO * 10 | 5)
    data(2, _SATURATE | 6, _INTO * 6 | _TO_COUNTS, _SATURATE | 7, _INTO * 7 | _TO_COUNTS)
    data(2, _PACK | 6, _LOWER_HALVES | _INTO * 12 | 7)
    pop({r0, r1, r2, r3, r4, r5, r6, r7})
    data(2, _STM | _POINTS, _R8_R9_R10_R12)
    add(r2, r2, r3)
    sub(r0, 1)
    bne_w(point)
    pop({r8, r9, r10, r11})


@micropython.asm_thumb
def from_float(r0):
    """r0 points left    r7 bytes of taps left    r8 biases    r9 the other lanes' bytes    r12 samples    lr weights
    s0-s7 sums    s8-s15 samples    s16 slope    s17 weight    s18 part of a table step
    """
    push({r8, r9})
    data(2, _VPUSH, _S16 | 4)
    data(2, _TAKE_HALF_JOB, _TAKE_OTHER_HALF)
    ldr(r2, [r2, 0])
    add(r1, r1, r2)
    vldr(s0, [r3, 0])
    vldr(s2, [r3, 4])
    data(2, _EVEN_TO_FIXED, _S0 | _22_BITS, _EVEN_TO_FIXED, _S2 | _14_BITS)  # a step is a 256th of the period
    vmov(r2, s0)
    vmov(r3, s2)
    mov(r8, r7)
    mov(r9, r0)
    movw(r0, 256)

    label(point)
    mov(r12, r0)
    mov(r0, r9)
    add(r0, 32)  # the bytes of a row
    lsr(r7, r2, 22)
    mul(r7, r0)
    add(r7, r7, r1)
    mov(r0, r12)
    mov(r12, r7)
    lsl(r7, r2, 10)
    lsr(r7, r7, 27)
    mul(r7, r6)
    add(r7, r7, r5)
    mov(lr, r7)
    lsl(r7, r2, 15)
    lsr(r7, r7, 17)
    vmov(s18, r7)
    vcvt_f32_s32(s18, s18)
    add(r2, r2, r3)
    data(2, _VPEEK | 8, _S0 | 8)
    mov(r7, r6)

    label(tap)  # sums += (weight + part·slope)·samples
    data(2, _VLDM | _WEIGHTS, _S16 | 2)
    vmul(s16, s16, s18)
    data(2, _VLDM | _SAMPLES, _S8 | 8)
    vadd(s17, s17, s16)
    vmul(s8, s8, s17)
    vmul(s9, s9, s17)
    vmul(s10, s10, s17)
    vmul(s11, s11, s17)
    vmul(s12, s12, s17)
    vmul(s13, s13, s17)
    vmul(s14, s14, s17)
    vmul(s15, s15, s17)
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vadd(s2, s2, s10)
    vadd(s3, s3, s11)
    vadd(s4, s4, s12)
    vadd(s5, s5, s13)
    vadd(s6, s6, s14)
    vadd(s7, s7, s15)
    data(2, _SKIP_FLOAT_SAMPLES)
    sub(r7, 8)
    bne(tap)

    data(2, _VSTM | _POINTS, _S0 | 8)
    sub(r0, 1)
    bne(point)
    data(2, _VPOP, _S16 | 4)
    pop({r8, r9})

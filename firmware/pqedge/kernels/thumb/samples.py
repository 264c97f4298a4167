"""Machine code for the kernels that work on samples, which are rows of eight float32 lanes."""

import micropython
from micropython import const

# The assembler lacks the instructions that move several registers, so they go in as data:
# data(2, _VLDM | _R1, _S8 | 4) is `vldm r1!, {s8-s11}`. _VPEEK leaves the pointer where it is.
_VLDM = const(0xECB0)
_VPEEK = const(0xEC90)
_VSTM = const(0xECA0)
_VPUSH = const(0xED2D)
_VPOP = const(0xECBD)
_R0 = const(0)
_R1 = const(1)
_R3 = const(3)
_R5 = const(5)
_R6 = const(6)
_S0 = const(0x0A00)
_S8 = const(0x4A00)
_S16 = const(0x8A00)
_LDRSH_R6_NEXT_R1 = const(0x6B02F931)  # ldrsh r6, [r1], #2

_ROW_BYTES = const(32)
_POINTS = const(256)
_PHASE_BITS = const(5)


@micropython.asm_thumb
def load_int16(r0, r1, r2, r3):
    """r0 target rows    r1 block    r2 frames << 4 | channels    r3 where the peak goes
    r4 peak    r5 twice the peak    r6 sample    r7 channels left
    """
    push({r3})
    mov(r3, 15)
    and_(r3, r2)  # channels
    lsr(r2, r2, 4)  # frames left
    mov(r4, 0)
    mov(r5, 0)
    label(frame)
    mov(r12, r0)
    mov(r7, r3)
    label(sample)  # target = float(sample); peak = max(peak, |sample|)
    data(4, _LDRSH_R6_NEXT_R1)
    vmov(s0, r6)
    vcvt_f32_s32(s0, s0)
    data(2, _VSTM | _R0, _S0 | 1)
    add(r6, r6, r4)
    cmp(r6, r5)  # unsigned, so one test covers both signs
    bhi(new_peak)
    label(counted)
    sub(r7, 1)
    bne(sample)
    mov(r0, r12)
    add(r0, _ROW_BYTES)
    sub(r2, 1)
    bne(frame)
    b(done)

    label(new_peak)
    sub(r4, r6, r4)
    bpl(positive)
    neg(r4, r4)
    label(positive)
    lsl(r5, r4, 1)
    b(counted)

    label(done)
    pop({r3})
    vmov(s0, r4)
    vcvt_f32_s32(s0, s0)
    vstr(s0, [r3, 0])


@micropython.asm_thumb
def load_float(r0, r1, r2, r3):
    """r0 target rows    r1 block    r2 frames << 4 | channels    r3 where the peak goes
    r4 peak    r5 channels    r6 sample    r7 channels left
    """
    mov(r5, 15)
    and_(r5, r2)
    lsr(r2, r2, 4)  # frames left
    mov(r4, 0)
    label(frame)
    mov(r12, r0)
    mov(r7, r5)
    label(sample)  # target = sample; peak = max(peak, |sample|)
    ldr(r6, [r1, 0])
    str(r6, [r0, 0])
    add(r1, 4)
    add(r0, 4)
    lsl(r6, r6, 1)  # without their signs, floats sort as integers do
    cmp(r6, r4)
    bls(counted)
    mov(r4, r6)
    label(counted)
    sub(r7, 1)
    bne(sample)
    mov(r0, r12)
    add(r0, _ROW_BYTES)
    sub(r2, 1)
    bne(frame)
    lsr(r4, r4, 1)
    str(r4, [r3, 0])


@micropython.asm_thumb
def resample(r0, r1, r2, r3):
    """r0 points    r1 history    r2 table of (weight, slope)    r3 job: fraction, step, taps, 8 biases
    r4 point    r5 weights    r6 samples    r7 taps left
    s0-s7 sums    s8-s15 samples    s16 weight    s17 slope    s18 part of a table step    s20 fraction    s21 step
    """
    data(2, _VPUSH, _S16 | 6)
    vldr(s20, [r3, 0])  # both in table steps
    vldr(s21, [r3, 4])
    vldr(s0, [r3, 8])
    vcvt_s32_f32(s0, s0)
    vmov(r12, s0)
    add(r3, 12)
    mov(r4, 0)

    label(point)  # position = fraction + point·step, split into a row, a table step and a part of one
    vmov(s18, r4)
    vcvt_f32_s32(s18, s18)
    vmul(s18, s18, s21)
    vadd(s18, s18, s20)
    vcvt_s32_f32(s19, s18)
    vmov(r5, s19)
    vcvt_f32_s32(s19, s19)
    vsub(s18, s18, s19)
    lsr(r6, r5, _PHASE_BITS)
    lsl(r6, r6, 5)  # times _ROW_BYTES
    add(r6, r6, r1)
    lsl(r5, r5, 32 - _PHASE_BITS)
    lsr(r5, r5, 32 - _PHASE_BITS - 3)  # times the 8 bytes of a tap
    mov(r7, r12)
    mul(r5, r7)
    add(r5, r5, r2)
    data(2, _VPEEK | _R3, _S0 | 8)

    label(tap)  # sums += (weight + part·slope)·samples
    data(2, _VLDM | _R5, _S16 | 2)
    vmul(s17, s17, s18)
    data(2, _VLDM | _R6, _S8 | 8)
    vadd(s16, s16, s17)
    vmul(s8, s8, s16)
    vmul(s9, s9, s16)
    vmul(s10, s10, s16)
    vmul(s11, s11, s16)
    vmul(s12, s12, s16)
    vmul(s13, s13, s16)
    vmul(s14, s14, s16)
    vmul(s15, s15, s16)
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vadd(s2, s2, s10)
    vadd(s3, s3, s11)
    vadd(s4, s4, s12)
    vadd(s5, s5, s13)
    vadd(s6, s6, s14)
    vadd(s7, s7, s15)
    sub(r7, 1)
    bne(tap)

    data(2, _VSTM | _R0, _S0 | 8)
    add(r4, 1)
    cmp(r4, _POINTS - 1)
    bls(point)
    data(2, _VPOP, _S16 | 6)


@micropython.asm_thumb
def running_squares(r0, r1, r2, r3):
    """r0 points    r1 sums    r2 segments    r3 rows in a segment
    r4 lanes left    r5 point    r6 sum    r7 segments left    s0 sum    s1 point
    """
    mov(r4, 8)
    label(lane)
    push({r4})
    mov(r5, r0)
    mov(r6, r1)
    mov(r7, r2)
    mov(r4, 0)
    vmov(s0, r4)
    vstr(s0, [r6, 0])
    label(segment)
    mov(r4, r3)
    label(two_rows)  # sum += point²
    vldr(s1, [r5, 0])
    vldr(s2, [r5, _ROW_BYTES])
    vmul(s1, s1, s1)
    vmul(s2, s2, s2)
    vadd(s1, s1, s2)
    vadd(s0, s0, s1)
    add(r5, 2 * _ROW_BYTES)
    sub(r4, 2)
    bne(two_rows)
    add(r6, _ROW_BYTES)
    vstr(s0, [r6, 0])
    sub(r7, 1)
    bne(segment)
    add(r0, 4)
    add(r1, 4)
    pop({r4})
    sub(r4, 1)
    bne(lane)


@micropython.asm_thumb
def blend(r0, r1, r2):
    """r0 earlier    r1 later    r2 weights    r3 rows left    r4 halves of a row left
    s0-s3 earlier    s8-s11 later    s15 weight
    """
    movw(r3, _POINTS)
    label(row)
    vldr(s15, [r2, 0])
    add(r2, 4)
    mov(r4, 2)
    label(half)  # earlier = later + weight·(earlier - later)
    data(2, _VPEEK | _R0, _S0 | 4)
    data(2, _VLDM | _R1, _S8 | 4)
    vsub(s0, s0, s8)
    vsub(s1, s1, s9)
    vsub(s2, s2, s10)
    vsub(s3, s3, s11)
    vmul(s0, s0, s15)
    vmul(s1, s1, s15)
    vmul(s2, s2, s15)
    vmul(s3, s3, s15)
    vadd(s0, s0, s8)
    vadd(s1, s1, s9)
    vadd(s2, s2, s10)
    vadd(s3, s3, s11)
    data(2, _VSTM | _R0, _S0 | 4)
    sub(r4, 1)
    bne(half)
    sub(r3, 1)
    bne(row)


@micropython.asm_thumb
def take_lanes(r0, r1, r2, r3):
    """r0 target    r1 points    r2 lane numbers, a byte each    r3 job: rows, lanes, bytes between the rows taken
    r4 rows left    r5 lane number    r6 value    r7 lanes left
    """
    ldr(r4, [r3, 0])
    label(row)
    mov(r5, r2)
    ldr(r7, [r3, 4])
    label(lane)  # target = points[lane number]
    ldrb(r6, [r5, 0])
    lsl(r6, r6, 2)
    add(r6, r6, r1)
    ldr(r6, [r6, 0])
    str(r6, [r0, 0])
    add(r0, 4)
    add(r5, 1)
    sub(r7, 1)
    bne(lane)
    ldr(r6, [r3, 8])
    add(r1, r1, r6)
    sub(r4, 1)
    bne(row)

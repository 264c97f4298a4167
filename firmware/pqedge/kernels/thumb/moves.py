"""Machine code that runs jobs, copies, fills and finds extremes."""

import micropython
from micropython import const

# The assembler lacks the instructions that move several registers, so they go in as data:
# data(2, _VLDM | _R1, _S8 | 4) is `vldm r1!, {s8-s11}`. _VPEEK leaves the pointer where it is.
_TAKE_JOB = const(0xC8FF)  # ldm r0, {r0-r7}
_CALL_R1 = const(0x4788)  # blx r1
_VLDM = const(0xECB0)
_VSTM = const(0xECA0)
_R0 = const(0)
_R1 = const(1)
_S0 = const(0x0A00)
# These work on both halves of a register. `sel` takes each half from its first operand if the last difference was ≥ 0.
_SSUB16 = const(0xFAD0)
_SEL = const(0xFAA0)
_DISCARD = const(0xFC00)  # the difference goes to r12
_TO_HIGHEST = const(0xF282)  # r2 = the operand, or r2
_TO_LOWEST = const(0xF383)  # r3 = the operand, or r3
_HIGHEST = const(2)
_LOWEST = const(3)
_TAKE_ROW = const(0xC8F0)  # ldm r0!, {r4-r7}
_STORE_AT_LR = const(0xE8AE)  # stm lr!, with the registers that follow
_ROW = const(0x00F0)


@micropython.asm_thumb
def address(r0):
    """An array arrives as the address of its data, and so is returned. An integer stays as it is."""
    nop()


@micropython.asm_thumb
def entry(r0):
    """The address to call for a kernel. MicroPython's object holds its type, its count of arguments and its code.

    Returns 0 unless the count is 1, as a check of that layout.
    """
    ldr(r1, [r0, 4])
    ldr(r0, [r0, 8])
    mov(r2, 1)
    orr(r0, r2)  # a call to an odd address stays in Thumb state
    cmp(r1, 1)
    it(ne)
    mov(r0, 0)


@micropython.asm_thumb
def run_jobs(r0):
    """r4 the next job: eight words and its kernel's entry, which is 0 after the last"""
    mov(r4, r0)
    b(test)
    label(job)
    mov(r0, r4)
    data(2, _CALL_R1)
    add(r4, 36)
    label(test)
    ldr(r1, [r4, 32])
    cmp(r1, 0)
    bne(job)


@micropython.asm_thumb
def copy(r0):
    """r0 target    r1 source    r2 words left    r3 rows after this one    r4 bytes between the source's rows
    r5 words in a row
    """
    data(2, _TAKE_JOB)
    mov(r5, r2)
    label(row)
    mov(r2, r5)
    b(sixteens)
    label(sixteen)
    data(2, _VLDM | _R1, _S0 | 16)
    data(2, _VSTM | _R0, _S0 | 16)
    label(sixteens)
    sub(r2, 16)
    bpl(sixteen)
    add(r2, 16)
    b(ones)
    label(one)
    data(2, _VLDM | _R1, _S0 | 1)
    data(2, _VSTM | _R0, _S0 | 1)
    label(ones)
    sub(r2, 1)
    bpl(one)
    add(r1, r1, r4)
    sub(r3, 1)
    bpl(row)


@micropython.asm_thumb
def copy_rows(r0):
    """r0 target    r1 source    r2 rows left    r3 bytes of each    r4, r5 bytes from row to row    r6 bytes left"""
    data(2, _TAKE_JOB)
    label(row)
    sub(r6, r3, 2)
    label(halfword)
    data(2, 0x5B8F)  # ldrh r7, [r1, r6]
    data(2, 0x5387)  # strh r7, [r0, r6]
    sub(r6, 2)
    bpl(halfword)
    add(r0, r0, r4)
    add(r1, r1, r5)
    sub(r2, 1)
    bne(row)


@micropython.asm_thumb
def fill_rows(r0):
    """r0 target    r1 values    r2 rows left    r3 columns    r4 columns left    s0-s7 the row's value"""
    data(2, _TAKE_JOB)
    label(row)
    vldr(s0, [r1, 0])
    vldr(s1, [r1, 0])
    vldr(s2, [r1, 0])
    vldr(s3, [r1, 0])
    vldr(s4, [r1, 0])
    vldr(s5, [r1, 0])
    vldr(s6, [r1, 0])
    vldr(s7, [r1, 0])
    mov(r4, r3)
    b(eights)
    label(eight)
    data(2, _VSTM | _R0, _S0 | 8)
    label(eights)
    sub(r4, 8)
    bpl(eight)
    add(r4, 8)
    b(ones)
    label(one)
    data(2, _VSTM | _R0, _S0 | 1)
    label(ones)
    sub(r4, 1)
    bpl(one)
    add(r1, 4)
    sub(r2, 1)
    bne(row)


@micropython.asm_thumb
def load_int16(r0, r1, r2):
    """Copies samples, and returns their largest magnitude.

    r0 rows of eight    r1 rows left    r2 their target, which lr takes    r2 highest    r3 lowest    r4-r7 a row
    """
    mov(lr, r2)
    mov(r2, 0)
    mov(r3, 0)
    label(row)  # highest = max(highest, sample); lowest = min(lowest, sample)
    data(2, _TAKE_ROW, _STORE_AT_LR, _ROW)
    data(2, _SSUB16 | 4, _DISCARD | _HIGHEST, _SEL | 4, _TO_HIGHEST)
    data(2, _SSUB16 | _LOWEST, _DISCARD | 4, _SEL | 4, _TO_LOWEST)
    data(2, _SSUB16 | 5, _DISCARD | _HIGHEST, _SEL | 5, _TO_HIGHEST)
    data(2, _SSUB16 | _LOWEST, _DISCARD | 5, _SEL | 5, _TO_LOWEST)
    data(2, _SSUB16 | 6, _DISCARD | _HIGHEST, _SEL | 6, _TO_HIGHEST)
    data(2, _SSUB16 | _LOWEST, _DISCARD | 6, _SEL | 6, _TO_LOWEST)
    data(2, _SSUB16 | 7, _DISCARD | _HIGHEST, _SEL | 7, _TO_HIGHEST)
    data(2, _SSUB16 | _LOWEST, _DISCARD | 7, _SEL | 7, _TO_LOWEST)
    sub(r1, 1)
    bne(row)

    lsr(r0, r2, 16)  # the largest of the two highest and minus the two lowest
    lsl(r2, r2, 16)
    lsr(r2, r2, 16)
    cmp(r2, r0)
    it(gt)
    mov(r0, r2)
    mov(r1, 16)
    mov(r2, r3)
    lsl(r2, r1)
    asr(r2, r1)
    neg(r2, r2)
    cmp(r2, r0)
    it(gt)
    mov(r0, r2)
    asr(r3, r1)
    neg(r3, r3)
    cmp(r3, r0)
    it(gt)
    mov(r0, r3)


@micropython.asm_thumb
def load_float(r0, r1, r2, r3):
    """r0 values    r1 values left    r2 their target    r3 where the largest magnitude goes    r4 value    r5 peak"""
    mov(r5, 0)
    label(value)  # without their signs, floats sort as integers do
    data(2, 0xC810, 0xC210)  # ldm r0!, {r4};  stm r2!, {r4}
    lsl(r4, r4, 1)
    cmp(r4, r5)
    it(hi)
    mov(r5, r4)
    sub(r1, 1)
    bne(value)
    lsr(r5, r5, 1)
    str(r5, [r3, 0])


@micropython.asm_thumb
def extremes(r0):
    """r0 a column of words    r1 rows    r2 bytes in a row    r3 lows    r4 highs    r5 whether a word is two int16
    r6 bytes of the columns left    r7 bytes in a row
    In a column:    r1 rows left    r2 highest    r3 lowest    r4 a word
    """
    data(2, _TAKE_JOB)
    mov(r6, r2)
    mov(r7, r2)
    label(column)
    push({r0, r1, r3, r4})
    ldr(r2, [r0, 0])
    mov(r3, r2)
    label(row)
    ldr(r4, [r0, 0])
    add(r0, r0, r7)
    cmp(r5, 0)
    beq(wide)
    data(2, _SSUB16 | 4, _DISCARD | _HIGHEST, _SEL | 4, _TO_HIGHEST)
    data(2, _SSUB16 | _LOWEST, _DISCARD | 4, _SEL | 4, _TO_LOWEST)
    label(compared)
    sub(r1, 1)
    bne(row)
    mov(r12, r3)
    pop({r0, r1, r3, r4})
    data(2, 0xC404, 0xF843, 0xCB04)  # stm r4!, {r2};  str r12, [r3], #4
    add(r0, 4)
    sub(r6, 4)
    bne(column)
    b(done)

    label(wide)
    vmov(s0, r4)
    vmov(s1, r2)
    vcmp(s0, s1)
    vmrs(APSR_nzcv, FPSCR)
    it(gt)
    mov(r2, r4)
    vmov(s1, r3)
    vcmp(s0, s1)
    vmrs(APSR_nzcv, FPSCR)
    it(lt)
    mov(r3, r4)
    b(compared)
    label(done)

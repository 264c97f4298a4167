# ruff: noqa: F821
# mypy: ignore-errors
"""Takes the first inputs of each frame, in Thumb assembler. ulab needs 90 instructions a sample for that."""

import micropython


@micropython.asm_thumb
def copy_first(r0, r1, r2, r3):
    """r0: the target. r1: the source. r2: frames. r3: the bytes of a source's frame, times 256, plus a target's."""
    lsr(r4, r3, 8)
    mov(r5, 255)
    and_(r3, r5)
    label(frame)
    sub(r6, r3, 2)
    label(halfword)
    data(2, 0x5B8F)  # ldrh r7, [r1, r6]
    data(2, 0x5387)  # strh r7, [r0, r6]
    sub(r6, 2)
    bpl(halfword)
    add(r0, r0, r3)
    add(r1, r1, r4)
    sub(r2, 1)
    bne(frame)

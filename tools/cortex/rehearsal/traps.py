# ruff: noqa: F821
# mypy: ignore-errors
"""The stand-ins that the main loop calls at every step, in machine code so that they cost what a board's C does.

The board's time is the instructions that it has run, over its pace, plus its sleeps and stalls. A trap is a blocking
read through semihosting, so the host's work takes no instructions and none of the board's time.
"""

import micropython

from cortex.rehearsal import mailbox


@micropython.asm_thumb
def semihost(r0, r1):
    data(2, 0xBEAB)  # bkpt 0xAB


@micropython.asm_thumb
def copy(r0, r1, r2):
    """r0 target    r1 source    r2 bytes"""
    b(test)
    label(byte)
    data(2, 0x5C8B, 0x5483)  # ldrb r3, [r1, r2];  strb r3, [r0, r2]
    label(test)
    sub(r2, 1)
    bpl(byte)


@micropython.asm_thumb
def address(r0):
    pass


@micropython.asm_thumb
def pause():
    """Stop counting instructions."""
    movwt(r7, mailbox.MAILBOX)
    movwt(r6, mailbox.TIMER)
    str(r7, [r7, mailbox.PAUSED])
    ldr(r0, [r7, mailbox.MARK])
    ldr(r1, [r6, 4])
    sub(r0, r0, r1)
    str(r0, [r7, mailbox.SPENT])


@micropython.asm_thumb
def resume():
    movwt(r7, mailbox.MAILBOX)
    movwt(r6, mailbox.TIMER)
    ldr(r0, [r6, 4])
    str(r0, [r7, mailbox.MARK])
    mov(r0, 0)
    str(r0, [r7, mailbox.PAUSED])


@micropython.asm_thumb
def ring(r0):
    """Trap for the reason in r0, while paused, and return the host's result."""
    movwt(r7, mailbox.MAILBOX)
    bl(doorbell)
    ldr(r0, [r7, mailbox.WEIGH])
    cmp(r0, 0)
    beq(done)
    movwt(r4, mailbox.SAVED_STATE)
    ldr(r5, [r7, mailbox.COLLECTOR_STATE])
    bl(copy_state)
    ldr(r1, [r7, mailbox.COLLECT])
    data(2, 0x4788)  # blx r1
    mov(r0, mailbox.WEIGHED)
    bl(doorbell)
    mov(r0, r4)
    mov(r4, r5)
    mov(r5, r0)
    bl(copy_state)
    b(done)

    label(copy_state)
    movw(r2, mailbox.STATE_BYTES)
    label(word)
    sub(r2, 4)
    data(2, 0x58AB, 0x50A3)  # ldr r3, [r5, r2];  str r3, [r4, r2]
    bne(word)
    bx(lr)

    label(doorbell)
    str(r0, [r7, mailbox.REASON])
    ldr(r0, [r7, mailbox.TO_HOST])
    movwt(r1, mailbox.SAVED_STATE + mailbox.STATE_BYTES)
    mov(r2, 1)
    push({r0, r1, r2})
    mov(r0, 5)  # SYS_WRITE
    data(2, 0x4669)  # mov r1, sp
    data(2, 0xBEAB)
    ldr(r0, [r7, mailbox.FROM_HOST])
    data(2, 0x4669)  # mov r1, sp
    str(r0, [r1, 0])
    mov(r0, 6)  # SYS_READ
    data(2, 0xBEAB)
    pop({r1, r2, r3})
    cmp(r0, 0)
    it(eq)
    bx(lr)
    mov(r0, 0x18)  # SYS_EXIT, since the host has gone
    data(2, 0xBEAB)

    label(done)
    ldr(r0, [r7, mailbox.RESULT])


@micropython.asm_thumb
def advance(r0):
    """Sleep for r0 microseconds, trap if that is due, and return the microseconds since the last trap."""
    movwt(r7, mailbox.MAILBOX)
    movwt(r6, mailbox.TIMER)
    ldr(r1, [r7, mailbox.SLEPT_US])
    add(r0, r0, r1)
    str(r0, [r7, mailbox.SLEPT_US])
    cpsid(i)  # the profiler moves the mark
    ldr(r4, [r7, mailbox.MARK])
    ldr(r1, [r6, 4])
    cpsie(i)
    sub(r4, r4, r1)
    mov(r1, mailbox.INSTRUCTIONS_PER_TICK)
    mul(r1, r4)
    ldr(r2, [r7, mailbox.PACE])
    udiv(r1, r1, r2)
    add(r0, r0, r1)
    ldr(r1, [r7, mailbox.DUE_US])
    cmp(r0, r1)
    bcc(done)
    str(r4, [r7, mailbox.SPENT])
    str(r7, [r7, mailbox.PAUSED])
    mov(r0, mailbox.TIME_IS_DUE)
    ldr(r1, [r7, mailbox.RING])
    data(2, 0x4788)  # blx r1
    ldr(r0, [r6, 4])
    str(r0, [r7, mailbox.MARK])
    mov(r0, 0)
    str(r0, [r7, mailbox.PAUSED])
    label(done)


@micropython.asm_thumb
def ticks_us():
    movwt(r7, mailbox.MAILBOX)
    mov(r0, 0)
    ldr(r1, [r7, mailbox.ADVANCE])
    data(2, 0x4788)
    ldr(r1, [r7, mailbox.BASE_US])
    add(r0, r0, r1)
    lsl(r0, r0, 2)
    lsr(r0, r0, 2)


@micropython.asm_thumb
def ticks_ms():
    movwt(r7, mailbox.MAILBOX)
    mov(r0, 0)
    ldr(r1, [r7, mailbox.ADVANCE])
    data(2, 0x4788)
    ldr(r1, [r7, mailbox.BASE_REST_US])
    add(r0, r0, r1)
    movw(r1, 1000)
    udiv(r0, r0, r1)
    ldr(r1, [r7, mailbox.BASE_MS])
    add(r0, r0, r1)
    lsl(r0, r0, 2)
    lsr(r0, r0, 2)


@micropython.asm_thumb
def sleep_ms(r0):
    movwt(r7, mailbox.MAILBOX)
    movw(r1, 1000)
    mul(r0, r1)
    ldr(r1, [r7, mailbox.ADVANCE])
    data(2, 0x4788)


@micropython.asm_thumb
def dma_write(r0):
    """It runs on between two traps, but never past the end of a block, where a trap is due."""
    movwt(r7, mailbox.MAILBOX)
    mov(r0, 0)
    ldr(r1, [r7, mailbox.ADVANCE])
    data(2, 0x4788)
    ldr(r1, [r7, mailbox.DMA_BYTES_PER_MS])
    mul(r0, r1)
    movw(r1, 1000)
    udiv(r0, r0, r1)
    ldr(r1, [r7, mailbox.DMA_WRITE])
    add(r0, r0, r1)


@micropython.asm_thumb
def dma_read(r0):
    movwt(r7, mailbox.MAILBOX)
    ldr(r0, [r7, mailbox.DMA_READ])


@micropython.asm_thumb
def poll_usb_input(r0) -> object:
    movwt(r7, mailbox.MAILBOX)
    ldr(r1, [r7, mailbox.USB_IN_NEXT])
    ldr(r2, [r7, mailbox.USB_IN_END])
    ldr(r0, [r7, mailbox.NOTHING])
    cmp(r1, r2)
    beq(done)
    ldr(r0, [r7, mailbox.SOMETHING])
    label(done)


@micropython.asm_thumb
def poll_usb_output(r0) -> object:
    movwt(r7, mailbox.MAILBOX)
    ldr(r0, [r7, mailbox.SOMETHING])


@micropython.asm_thumb
def uart_any():
    movwt(r7, mailbox.MAILBOX)
    ldr(r1, [r7, mailbox.UART_IN_NEXT])
    ldr(r0, [r7, mailbox.UART_IN_END])
    sub(r0, r0, r1)


@micropython.asm_thumb
def take(r0, r1, r2):
    """Move r2 bytes to r0 from the queue whose next byte's address is at r1."""
    ldr(r3, [r1, 0])
    add(r4, r3, r2)
    str(r4, [r1, 0])
    mov(r5, r2)
    b(test)
    label(byte)
    data(2, 0x5C9C, 0x5484)  # ldrb r4, [r3, r2];  strb r4, [r0, r2]
    label(test)
    sub(r2, 1)
    bpl(byte)
    mov(r0, r5)


@micropython.asm_thumb
def send_usb(r0, r1, r2):
    """r0 data    r1 bytes    r2 offset"""
    add(r0, r0, r2)
    movwt(r7, mailbox.MAILBOX)
    ldr(r3, [r7, mailbox.USB_OUT_END])
    add(r4, r3, r1)
    str(r4, [r7, mailbox.USB_OUT_END])
    mov(r2, r1)
    b(test)
    label(byte)
    data(2, 0x5C84, 0x549C)  # ldrb r4, [r0, r2];  strb r4, [r3, r2]
    label(test)
    sub(r2, 1)
    bpl(byte)
    mov(r0, r1)


@micropython.asm_thumb
def count_blocks(r0):
    """The driver has moved on by r0 blocks. More than one at once are lost ones."""
    movwt(r7, mailbox.MAILBOX)
    ldr(r1, [r7, mailbox.BLOCKS_TAKEN])
    add(r1, r1, r0)
    str(r1, [r7, mailbox.BLOCKS_TAKEN])
    cmp(r0, 1)
    beq(done)
    ldr(r1, [r7, mailbox.BLOCKS_LOST])
    add(r1, r1, r0)
    str(r1, [r7, mailbox.BLOCKS_LOST])
    label(done)


@micropython.asm_thumb
def take_sample():
    """SysTick's handler. It notes the running module's globals and the top of the stack, and gives its time back."""
    movwt(r7, mailbox.MAILBOX)
    movwt(r6, mailbox.TIMER)
    ldr(r5, [r6, 4])
    ldr(r0, [r7, mailbox.PAUSED])
    cmp(r0, 0)
    bne(done)
    ldr(r0, [r7, mailbox.SAMPLES_NEXT])
    movwt(r1, mailbox.SAMPLES_END)
    cmp(r0, r1)
    bcs(done)
    data(2, 0x4669)  # mov r1, sp
    movw(r2, mailbox.SAMPLE_BYTES)
    add(r3, r0, r2)
    str(r3, [r7, mailbox.SAMPLES_NEXT])
    label(word)
    sub(r2, 4)
    data(2, 0x588B, 0x5083)  # ldr r3, [r1, r2];  str r3, [r0, r2]
    bne(word)
    ldr(r1, [r7, mailbox.CURRENT_GLOBALS])
    ldr(r1, [r1, 0])
    str(r1, [r0, 0])
    ldr(r1, [r7, mailbox.MARK])
    sub(r1, r1, r5)
    ldr(r0, [r6, 4])
    add(r1, r1, r0)
    str(r1, [r7, mailbox.MARK])
    label(done)

"""The layout of the RAM that the host shares with the emulated processor. Its numbers are compiled into the guest."""

MAILBOX = 0x21000000
USB_IN = 0x21001000
UART_IN = 0x21011000
USB_OUT = 0x21020000
ANSWER = 0x21100000  # the host's reply to a question, as JSON
SAVED_STATE = 0x21110000  # the collector's variables, during a weighing
TABLES = 0x21120000  # the collector's tables
POOL = 0x21200000  # the heap
SCRATCH = 0x21400000
SAMPLES = 0x21800000  # of the profiler
SAMPLES_END = 0x21C00000
OPEN_FILES = 0x21C00000

# The mailbox's words, as byte offsets.
REASON = 0  # for the present trap
RESULT = 4
WEIGH = 8  # set by the host: collect, trap again, and let the host undo the collection
MARK = 12  # the timer when the firmware last resumed
SPENT = 16  # timer ticks that the firmware has used since the last trap
SLEPT_US = 20
DUE_US = 24  # the host wants a trap this long after the last
PACE = 28  # instructions in a microsecond
BASE_US = 32
BASE_MS = 36
BASE_REST_US = 40
PAUSED = 44
DMA_WRITE = 48
DMA_READ = 52
USB_IN_NEXT = 56
USB_IN_END = 60
UART_IN_NEXT = 64
UART_IN_END = 68
USB_OUT_END = 72
SAMPLES_NEXT = 76
TO_HOST = 80  # semihosting handles
FROM_HOST = 84
COLLECTOR_STATE = 88  # addresses in the image
CURRENT_GLOBALS = 92
COLLECT = 96
RING = 100  # addresses of the routines in traps.py
ADVANCE = 104
NOTHING = 108  # the objects that a poll returns
SOMETHING = 112
BLOCKS_TAKEN = 116
BLOCKS_LOST = 120
DMA_BYTES_PER_MS = 124
QUESTION = 128  # the address of its JSON, whose length is in RESULT

# Reasons for a trap.
TIME_IS_DUE = 0
WEIGHED = 1
ASKED = 2
FED = 3
COLLECTING = 4
COLLECTED = 5

TIMER = 0x40000000  # counts down at 25 MHz, and qemu runs an instruction in each nanosecond
INSTRUCTIONS_PER_TICK = 40
STATE_BYTES = 512
SAMPLE_BYTES = 512

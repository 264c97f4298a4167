"""MicroPython's `rp2`, `machine`, `uctypes` and `time`, as far as the boards use them, on top of rp2040py.

The drivers run unchanged on CPython, and their PIO programs and DMA channels on the emulated chip. That is an
RP2040 clocked at a Pico 2's 150 MHz, so the DMA control bits below are the RP2040's.
"""

import builtins
import math
import types

from rp2040py import GPIOPinState, Simulator
from rp2040py.utils import pio_assembler as encode

SRAM, SIO, PIO0, DMA = 0x20000000, 0xD0000000, 0x50200000, 0x50000000
FUNCTION_SIO, FUNCTION_PIO0 = 5, 6
OUT_LOW, OUT_HIGH = 2, 3
DMA_FIELDS = {  # name: (lowest bit, default); None where older MicroPython builds get the default wrong
    "enable": (0, 1),
    "high_pri": (1, 0),
    "size": (2, 2),
    "inc_read": (4, 1),
    "inc_write": (5, 1),
    "ring_size": (6, None),
    "ring_sel": (10, None),
    "chain_to": (11, None),
    "treq_sel": (15, 63),
    "irq_quiet": (21, 1),
    "bswap": (22, 0),
}


class Program:
    """Assembles a function written for `rp2.asm_pio`, with rp2040py's encoders. Side-set is compulsory."""

    def __init__(self, function, sideset_init, set_init=None, autopush=False, push_thresh=32):
        self.sideset_init = sideset_init
        self.set_init = () if set_init is None else (set_init,)
        self.shift_control = autopush << 16 | (push_thresh & 31) << 20
        self.words, self._labels, self._jumps, self._sided = [], {}, {}, 0
        names = {
            "__builtins__": builtins,
            "pins": 0,
            "x": 1,
            "y": 2,
            "null": encode.PIO_DEST_NULL,
            "osr": encode.PIO_MOV_DEST_OSR,
            "not_x": encode.PIO_COND_NOTX,
            "x_not_y": encode.PIO_COND_XNEY,
            "mov": lambda target, source: self._add(encode.pio_mov(target, source)),
            "out": lambda target, bits: self._add(encode.pio_out(target, bits)),
            "pin": encode.PIO_COND_PIN,
            "x_dec": encode.PIO_COND_XDEC,
            "y_dec": encode.PIO_COND_YDEC,
            "label": lambda name: self._labels.update({name: len(self.words)}),
            "nop": lambda: self._add(encode.pio_mov(encode.PIO_MOV_DEST_Y, encode.PIO_SRC_Y)),
            "set": lambda target, value: self._add(encode.pio_set(target, range(32)[value])),
            "in_": lambda source, bits: self._add(encode.pio_in(source, bits)),
            "wait": lambda level, _pin, index: self._add(encode.pio_wait(level, encode.PIO_WAIT_SRC_PIN, index)),
            "jmp": self._jump,
        }
        types.FunctionType(function.__code__, names)()
        for index, name in self._jumps.items():
            self.words[index] |= self._labels[name]
        assert self._sided == len(self.words) <= 32

    def _add(self, word):
        self.words.append(word)
        return self

    def _jump(self, *arguments):
        self._jumps[len(self.words)] = arguments[-1]
        return self._add(encode.pio_jmp(0, *arguments[:-1]))

    def side(self, value):
        self._sided += 1
        self.words[-1] |= value << 13 - len(self.sideset_init)
        return self

    def __getitem__(self, delay):
        assert delay < 32 >> len(self.sideset_init)
        self.words[-1] |= delay << 8
        return self


class Pico:
    """The chip. Time passes only in `run_us`, in the drivers' sleeps, and by `access_us` at each DMA register read."""

    def __init__(self, clock_hz=150_000_000):
        self.clock_hz = clock_hz
        self.chip = Simulator().rp2040
        self.write, self.read = self.chip.write_uint32, self.chip.read_uint32
        self.access_us = 0
        self.claimed_channels = set()
        self._buffers = {}  # id -> (buffer, offset in SRAM)
        self._free = 0x110

    @property
    def now_ns(self):
        return self.chip.clock.nanos

    def run_us(self, duration_us):
        for buffer, offset in self._buffers.values():
            self.chip.sram[offset : offset + len(buffer)] = bytes(buffer)
        pio, clock = self.chip.pio[0], self.chip.clock
        cycle_ns = 1e9 / self.clock_hz
        left = round(duration_us * 1000 / cycle_ns)
        while left > 0:
            due = max(1, -((pio.cycle_fp - pio.next_due_fp) // 256))
            if due <= left:
                clock.tick(due * cycle_ns)
                pio.advance(due)
            else:  # waiting for a pin: go to the next alarm, which may change one
                due = left
                if clock.has_scheduled_alarm:
                    due = min(left, max(1, math.ceil(clock.nanos_to_next_alarm / cycle_ns)))
                pio.advance(due)
                clock.tick(due * cycle_ns)
            left -= due
        clock.tick(0)
        for buffer, offset in self._buffers.values():
            buffer[:] = self.chip.sram[offset : offset + len(buffer)]

    def address_of(self, buffer):
        if id(buffer) not in self._buffers:
            self._buffers[id(buffer)] = buffer, self._free
            self._free += len(buffer) + -len(buffer) % 16 + 16  # 16-byte blocks, as on MicroPython's heap
        return SRAM + self._buffers[id(buffer)][1]

    def dma_busy(self, channel):
        return bool(self.read(DMA + 0x40 * channel + 0x10) >> 24 & 1)

    def select(self, pin, function):
        self.write(0x40014004 + 8 * pin, function)

    def level(self, pin):
        return self.chip.gpio[pin].value == GPIOPinState.HIGH

    def drive(self, pin, level):
        self.chip.gpio[pin].set_input_value(bool(level))

    def on_edge(self, pin, handler):
        """Call handler(level) when the chip changes an output."""
        high = GPIOPinState.HIGH
        self.chip.gpio[pin].add_listener(lambda new, old: (new == high) != (old == high) and handler(new == high))

    def alarm(self, handler):
        return self.chip.clock.create_alarm(handler)

    def modules(self):
        """The modules to put in sys.modules while the drivers are imported."""

        def bound(kind):
            return type(kind.__name__, (kind,), {"pico": self})

        module = types.SimpleNamespace
        return {
            "rp2": module(
                PIO=module(OUT_LOW=OUT_LOW, OUT_HIGH=OUT_HIGH),
                asm_pio=lambda **options: lambda function: Program(function, **options),
                StateMachine=bound(StateMachine),
                DMA=bound(Channel),
            ),
            "machine": module(Pin=bound(Pin), SoftSPI=bound(SoftSPI), freq=lambda: self.clock_hz),
            "uctypes": module(addressof=self.address_of),
            "time": module(
                sleep_us=self.run_us,
                sleep_ms=lambda duration_ms: self.run_us(1000 * duration_ms),
                ticks_us=lambda: int(self.now_ns / 1000),
                ticks_ms=lambda: int(self.now_ns / 1e6),
                ticks_diff=lambda later, earlier: later - earlier,
            ),
        }


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number
        if value is not None:
            self(value)
        if mode is not None:
            self.pico.write(0x4001C004 + 4 * number, 0x5A if pull else 0x52)
            self.pico.write(SIO + (0x24 if mode == self.OUT else 0x28), 1 << number)
            self.pico.select(number, FUNCTION_SIO)

    def __call__(self, level=None):
        if level is None:
            return self.pico.read(SIO + 4) >> self.number & 1
        self.pico.write(SIO + (0x14 if level else 0x18), 1 << self.number)
        return self.pico.run_us(1)  # a call from Python takes at least this


class SoftSPI:
    def __init__(self, baudrate, polarity, phase, sck, mosi, miso):
        self._polarity, self._phase = polarity, phase
        self._sck, self._mosi = type(sck)(sck.number, Pin.OUT, value=polarity), type(mosi)(mosi.number, Pin.OUT)
        self._miso = type(miso)(miso.number, Pin.IN)

    def write_readinto(self, sent, received):
        value = 0
        for bit in "".join(f"{byte:08b}" for byte in sent):
            if self._phase:
                self._sck(not self._polarity)
            self._mosi(int(bit))
            value = value << 1 | self._miso()
            if not self._phase:
                self._sck(not self._polarity)
            self._sck(self._polarity)
        received[:] = value.to_bytes(len(sent), "big")


class StateMachine:
    """Number 0 of PIO0."""

    def __init__(self, number, program, freq, in_base, sideset_base, set_base=None, jmp_pin=None):
        assert number == 0
        pico = self.pico
        self.active(0)
        pico.chip.pio[0].machines[0].reset()
        for index, word in enumerate(program.words):
            pico.write(PIO0 + 0x48 + 4 * index, word)
        for base, states in ((set_base, program.set_init), (sideset_base, program.sideset_init)):
            for index, state in enumerate(states):
                pico.write(PIO0 + 0xDC, 1 << 26 | base.number + index << 5)
                pico.write(PIO0 + 0xD8, encode.pio_set(encode.PIO_DEST_PINS, state & 1))
                pico.write(PIO0 + 0xD8, encode.pio_set(encode.PIO_DEST_PINDIRS, 1))
                pico.chip.pio[0].check_changed_pins()
                pico.select(base.number + index, FUNCTION_PIO0)
        pico.write(PIO0 + 0xC8, pico.clock_hz * 256 // freq << 8)
        pico.write(PIO0 + 0xCC, (jmp_pin.number if jmp_pin else 0) << 24 | len(program.words) - 1 << 12)
        pico.write(PIO0 + 0xD0, program.shift_control)
        counts = len(program.sideset_init) << 29 | len(program.set_init) << 26
        bases = in_base.number << 15 | sideset_base.number << 10 | (set_base.number if set_base else 0) << 5
        pico.write(PIO0 + 0xDC, counts | bases)

    def active(self, enabled):
        self.pico.write(PIO0, int(enabled))


class Channel:
    def __init__(self):
        self.channel = min(set(range(2, 12)) - self.pico.claimed_channels)  # as if Wi-Fi held the first two
        self.pico.claimed_channels.add(self.channel)
        self._base = DMA + 0x40 * self.channel

    def pack_ctrl(self, **fields):
        assert set(fields) <= set(DMA_FIELDS)
        return sum(fields.get(name, default) << bit for name, (bit, default) in DMA_FIELDS.items())

    def config(self, read, write, count, ctrl, trigger=False):
        for offset, value in ((0, read), (4, write), (8, count), (0x0C if trigger else 0x10, ctrl)):
            self.pico.write(self._base + offset, value)

    def _register(self, offset):
        if self.pico.access_us:
            self.pico.run_us(self.pico.access_us)
        return self.pico.read(self._base + offset)

    read = property(lambda self: self._register(0))
    write = property(lambda self: self._register(4))
    ctrl = property(fset=lambda self, value: self.pico.write(self._base + 0x10, value))

    def active(self, enabled):
        assert not enabled
        self.pico.write(DMA + 0x444, 1 << self.channel)

    def close(self):  # like MicroPython before 1.27, it leaves a transfer running
        self.pico.claimed_channels.remove(self.channel)

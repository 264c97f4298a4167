"""A Pico 2 as the rehearsal has it: its clock, watchdog, USB and RS-485 line, and the figures that it gathers."""

import itertools
import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from cortex.rehearsal import mailbox
from cortex.rehearsal.arena import Module
from cortex.rehearsal.flash import Flash
from cortex.rehearsal.peers import Broker, ModbusMaster
from cortex.rehearsal.processor import Crash, Image, Processor
from cortex.rehearsal.sampling import Sampling

_START_US = 300_000  # from the reset to main.py
_FIRST_TICKS_MS = (1 << 30) - 15_000  # so that every run crosses a wrap of the ticks
_MODBUS_EVERY_US = 1_000_000
_WEIGH_EVERY_US, _WEIGH_IN_REQUEST_US = 230_000, 50_000
_HUNG_US = 60_000_000
_POWER_ON, _WATCHDOG = 1, 3
_FLASH_CALLS = ("count_entries", "entry", "stat", "statvfs", "mkdir", "remove", "rename", "commit")
_FILE_SLOTS, _FILE_SLOT_BYTES = 16, 1 << 18


@dataclass(frozen=True)
class Hardware:
    free_heap_bytes: int
    pace_mips: int
    wifi: bool
    sample_instructions: int


@dataclass
class Stretch:
    """What the firmware has spent since `Pico.begin_stretch`."""

    began_us: int
    instructions: int = 0
    collecting_instructions: int = 0
    collections: int = 0
    samples: bytearray = field(default_factory=bytearray)


class Pico:
    def __init__(self, image: Image, hardware: Hardware, bundle: Path, sampling: Sampling) -> None:
        self._image, self._hardware, self.sampling = image, hardware, sampling
        self.flash = Flash(bundle, (2560 if hardware.wifi else 3072) << 10, self._stall)
        self.master, self.broker = ModbusMaster(), Broker()
        self.now_us = self.booted_us = self.boots = 0
        self.to_usb, self.from_usb = bytearray(), bytearray()
        self.stretch = Stretch(0)
        self.doing = "booting"
        self.least_free_bytes: dict[str, int] = {}  # by what it was doing
        self.watchdog_us = self.longest_unfed_us = self.longest_stall_us = 0
        self.sampling_us = self.sampling_instructions = 0
        self.heap_by_module: tuple[Counter[str], Counter[str]] = Counter(), Counter()
        self.free_at_census_bytes = self.stand_in_bytes = 0
        self._modules: list[Module] = []
        self._census_wanted = self._census_begun = False
        self._registers: dict[int, int] = {}
        self._slots = itertools.cycle(range(_FILE_SLOTS))
        self._usb_active_us = self._weighed_us = self._modbus_us = self._stalled_us = self._spare_instructions = 0
        self._processor: Processor | None = None
        self._reset_cause = _POWER_ON

    @property
    def powered(self) -> bool:
        return self._processor is not None

    def close(self) -> None:
        if self._processor:
            self._processor.close()
            self._processor = None

    def _power_up(self) -> Processor:
        hardware, main = self._hardware, (self.flash.files["/main.py"] or b"").decode()
        cpu = Processor(self._image, hardware.free_heap_bytes, hardware.wifi, hardware.sample_instructions, main)
        self._processor, self.stand_in_bytes = cpu, cpu.stand_in_bytes
        self.booted_us, self.now_us = self.now_us, self.now_us + _START_US
        self._fed_us: int | None = None
        cpu[mailbox.PACE] = hardware.pace_mips
        cpu[mailbox.USB_OUT_END], cpu[mailbox.SAMPLES_NEXT] = mailbox.USB_OUT, mailbox.SAMPLES
        return cpu

    def run_for(self, seconds: float) -> None:
        end_us = self.now_us + round(seconds * 1e6)
        while self.now_us < end_us:
            self.step()

    def step(self) -> None:
        """Run the firmware to its next trap, and serve that."""
        cpu = self._processor or self._power_up()
        self._set_clock(cpu)
        reason = cpu.run()
        self._account(cpu, reason)
        if reason == mailbox.ASKED:
            self._answer(cpu)
        elif reason == mailbox.FED:
            self._fed_us = self.now_us
            cpu[mailbox.RESULT] = self._census_begun = self._census_wanted
            self._census_wanted = False
        elif reason == mailbox.COLLECTED:
            self._note_free(cpu)
        if self._processor:
            self.sampling.catch_up(cpu, self.now_us)
            self._move_bytes(cpu)
            self._weigh_if_due(cpu, reason)

    def _set_clock(self, cpu: Processor) -> None:
        since_us = self.now_us - self.booted_us
        cpu[mailbox.BASE_US], cpu[mailbox.BASE_REST_US] = since_us, since_us % 1000
        cpu[mailbox.BASE_MS] = _FIRST_TICKS_MS + since_us // 1000
        cpu[mailbox.DUE_US] = self.sampling.next_change_us(self.now_us)

    def _account(self, cpu: Processor, reason: int) -> None:
        instructions = cpu[mailbox.SPENT] * mailbox.INSTRUCTIONS_PER_TICK
        busy_us, self._spare_instructions = divmod(self._spare_instructions + instructions, self._hardware.pace_mips)
        passed_us = busy_us + cpu[mailbox.SLEPT_US]
        cpu[mailbox.SPENT] = cpu[mailbox.SLEPT_US] = 0
        self.now_us += passed_us
        if reason == mailbox.TIME_IS_DUE:
            self._stalled_us = 0
        if self.sampling.rate_hz:
            self.sampling_us += passed_us
            self.sampling_instructions += instructions
        self.stretch.instructions += instructions
        if reason == mailbox.COLLECTED:
            self.stretch.collecting_instructions += instructions
            self.stretch.collections += 1
        else:
            self.stretch.samples += cpu.read(mailbox.SAMPLES, cpu[mailbox.SAMPLES_NEXT] - mailbox.SAMPLES)
        cpu[mailbox.SAMPLES_NEXT] = mailbox.SAMPLES
        if self._fed_us is not None:
            self.longest_unfed_us = max(self.longest_unfed_us, self.now_us - self._fed_us)
            if self.longest_unfed_us > _HUNG_US:
                raise Crash(f"the watchdog went unfed for {(self.now_us - self._fed_us) / 1e6:.1f} s")

    def _stall(self, duration_us: int) -> None:
        self.now_us += duration_us
        self._stalled_us += duration_us
        if self.sampling.rate_hz:
            self.longest_stall_us = max(self.longest_stall_us, self._stalled_us)

    def _move_bytes(self, cpu: Processor) -> None:
        sent = cpu.read(mailbox.USB_OUT, cpu[mailbox.USB_OUT_END] - mailbox.USB_OUT)
        self.from_usb += sent
        cpu[mailbox.USB_OUT_END] = mailbox.USB_OUT
        if sent or cpu[mailbox.USB_IN_NEXT] != cpu[mailbox.USB_IN_END]:
            self._usb_active_us = self.now_us
        if self.to_usb and cpu[mailbox.USB_IN_NEXT] == cpu[mailbox.USB_IN_END]:
            data = bytes(self.to_usb[: mailbox.UART_IN - mailbox.USB_IN])
            del self.to_usb[: len(data)]
            cpu.write(mailbox.USB_IN, data)
            cpu[mailbox.USB_IN_NEXT], cpu[mailbox.USB_IN_END] = mailbox.USB_IN, mailbox.USB_IN + len(data)
        if self.sampling.rate_hz and self.now_us >= self._modbus_us:
            self._modbus_us, data = self.now_us + _MODBUS_EVERY_US, self.master.request()
            cpu.write(mailbox.UART_IN, data)
            cpu[mailbox.UART_IN_NEXT], cpu[mailbox.UART_IN_END] = mailbox.UART_IN, mailbox.UART_IN + len(data)

    def _note_free(self, cpu: Processor) -> None:
        free_bytes = cpu.arena.free_bytes()
        self.least_free_bytes[self.doing] = min(free_bytes, self.least_free_bytes.get(self.doing, free_bytes))

    def _weigh_if_due(self, cpu: Processor, reason: int) -> None:
        """Collect, see what is free, and undo the collection, so that the firmware cannot tell."""
        every_us = _WEIGH_IN_REQUEST_US if self._usb_active_us > self._weighed_us else _WEIGH_EVERY_US
        census = self._census_begun and reason == mailbox.TIME_IS_DUE
        if reason == mailbox.COLLECTING or (self.now_us < self._weighed_us + every_us and not census):
            return
        self._weighed_us = self.now_us
        cpu.arena.save_tables()
        cpu[mailbox.WEIGH] = 1
        cpu.run()
        cpu[mailbox.WEIGH] = 0
        self._note_free(cpu)
        if census:
            self._census_begun, self.free_at_census_bytes = False, cpu.arena.free_bytes()
            self.heap_by_module = cpu.arena.census(self._modules, cpu.stand_in_objects)
        cpu.arena.restore_tables()

    def begin_stretch(self) -> None:
        self.stretch = Stretch(self.now_us)

    def take_census(self, samples: bytes) -> Counter[str]:
        """Fill `heap_by_module`, and sort the profiler's samples by module."""
        self._modules, self._census_wanted = [], True
        while self._census_wanted or self._census_begun:
            self.step()
        assert self._processor
        return self._processor.arena.profile(self._modules, samples)

    def _answer(self, cpu: Processor) -> None:
        name, *arguments = json.loads(cpu.read(cpu[mailbox.QUESTION], cpu[mailbox.RESULT]))
        try:
            if name in _FLASH_CALLS:
                result = getattr(self.flash, name)(*arguments)
            else:
                result = getattr(self, "_on_" + name)(cpu, *arguments)
        except OSError as error:
            cpu[mailbox.RESULT] = -(error.errno or 5)
            return
        if self._processor:
            cpu.answer(b"" if result is None else json.dumps(result).encode())

    def _on_reset(self, cpu: Processor) -> None:
        self._move_bytes(cpu)
        self.sampling.run(cpu, 0, self.now_us)
        self.close()
        self.to_usb.clear()
        self._reset_cause = _WATCHDOG  # an RP2350 resets itself through its watchdog
        self.boots += 1

    def _on_report(self, cpu: Processor, document: dict[str, object]) -> None:
        self.reported = document

    def _on_reset_cause(self, cpu: Processor) -> int:
        return self._reset_cause

    def _on_read_register(self, cpu: Processor, address: int) -> int:
        return self._registers.get(address, 0)

    def _on_write_register(self, cpu: Processor, address: int, value: int) -> None:
        self._registers[address] = value

    def _on_start_watchdog(self, cpu: Processor, timeout_ms: int) -> None:
        self._fed_us, self.watchdog_us = self.now_us, 1000 * timeout_ms

    def _on_stand_in_bytes(self, cpu: Processor) -> int:
        return cpu.stand_in_bytes

    def _on_usb_waiting(self, cpu: Processor) -> int:
        return cpu[mailbox.USB_IN_END] - cpu[mailbox.USB_IN_NEXT]

    def _on_module(self, cpu: Processor, name: str, address: int, globals_: int, classes: list[int]) -> None:
        self._modules.append(Module(name, address, globals_, classes))

    def _on_spi(self, cpu: Processor, sent: int, received: int, count: int) -> None:
        cpu.write(received, self.sampling.converter.exchange(cpu.read(sent, count)))

    def _on_configure_dma(self, cpu: Processor, read: int, write: int, count: int, control: dict[str, int]) -> None:
        self.sampling.configure_dma(read, write, count, control)

    def _on_run_state_machine(self, cpu: Processor, clock_hz: int) -> None:
        self.sampling.catch_up(cpu, self.now_us)
        self.sampling.run(cpu, clock_hz, self.now_us)

    def _on_uart_write(self, cpu: Processor, address: int, count: int) -> int:
        self.master.hear(cpu.read(address, count))
        return count

    def _on_connect(self, cpu: Processor) -> None:
        self.broker.connect()

    def _on_send(self, cpu: Processor, address: int, count: int) -> int:
        self.broker.hear(cpu.read(address, count), self.now_us)
        return count

    def _on_receive(self, cpu: Processor, count: int) -> list[int]:
        return list(self.broker.reply(count, self.now_us))

    def _on_open(self, cpu: Processor, path: str, mode: str) -> list[int]:
        data, address = self.flash.open(path, mode), mailbox.OPEN_FILES + next(self._slots) * _FILE_SLOT_BYTES
        cpu.write(address, data)
        return [address, len(data)]

    def _on_write(self, cpu: Processor, path: str, address: int, count: int) -> int:
        self._weighed_us = -_WEIGH_EVERY_US  # a record is whole in the heap now
        return self.flash.write(path, cpu.read(address, count))

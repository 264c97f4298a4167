"""Runs the monitor on real MicroPython, against the same virtual board as on CPython."""

import json
import struct
from pathlib import Path
from typing import Self

import numpy as np

from pqedge.hardware import TICKS_MASK
from pqhost.device.virtual import guest_board
from pqhost.device.virtual.board import VirtualBoard
from pqhost.device.virtual.ports import HostPort
from pqhost.engine.runtimes.micropython import MicroPython


def _received(port: HostPort) -> bytes:
    buffer = bytearray(4096)
    return bytes(buffer[: port.readinto(buffer)])


class GuestMonitor:
    """Stands in for Monitor in the main loop."""

    def __init__(self, board: VirtualBoard) -> None:
        self.running, self.sending = True, False
        self._board = board
        self._time_ms = 0
        self._interpreter = MicroPython(mounts={"/flash": board.folder})
        self._interpreter.run(Path(guest_board.__file__).read_text(encoding="utf-8") + "\nguest = Guest()")

    def close(self) -> None:
        self._interpreter.close()

    def boot(self) -> Self:
        board, adc = self._board, self._board.adc
        adc.start()
        self._time_ms = int(adc.elapsed_s() * 1000)
        setup = [board.default_settings(), adc.rate_hz, adc.channels, self._time_ms & TICKS_MASK, board.rtc.read()]
        setup += [board.serial, board.warm_start]
        self._interpreter.call("guest.boot", json.dumps(setup, ensure_ascii=False).encode())
        self.running = True
        return self

    def stop(self) -> None:
        self._interpreter.run("guest.monitor.stop()")

    def step(self) -> bool:
        board = self._board
        receipt = self._interpreter.call("guest.exchange", self._delivery())
        worked, self.running, self.sending, set_to_ms, count = struct.unpack_from(guest_board.RECEIPT, receipt)
        sent = receipt[struct.calcsize(guest_board.RECEIPT) :]
        board.service_port.write(sent[:count])
        board.modbus.write(sent[count:])
        if set_to_ms:
            board.rtc.write(set_to_ms)
        return bool(worked)

    def _delivery(self) -> bytes:
        board, adc = self._board, self._board.adc
        block = adc.take()
        # The guest gets one block at a time, so its clock shows that block's time and it never sees a backlog.
        now_ms = int(adc.elapsed_s() * 1000)
        self._time_ms = max(self._time_ms, now_ms if block is None else int(adc.position_s * 1000))
        samples = b"" if block is None else block.astype("<i2" if block.dtype == np.int16 else "<f8").tobytes()
        service, modbus = _received(board.service_port), _received(board.modbus)
        header = struct.pack(
            guest_board.DELIVERY,
            self._time_ms & TICKS_MASK,
            board.rtc.read() - now_ms + self._time_ms,
            board.service_port.room,
            len(service),
            len(modbus),
            adc.lost,
            0 if block is None else len(samples) // block.size,
        )
        return header + service + modbus + samples

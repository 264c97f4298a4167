"""Serial ports for the host's client that lead to a Rig or a script, with no thread and no waiting."""

import json
import time

import serial

from pqedge.link import frames
from pqhost.device import client, connection

AWAY_S = 3


class _Time:
    """Passes only in `sleep`."""

    time_ns = staticmethod(time.time_ns)

    def __init__(self, on_sleep):
        self.now_s, self._on_sleep = 0.0, on_sleep

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        seconds = max(seconds, 0.02)
        self.now_s += seconds
        self._on_sleep(seconds)


class Cable:
    is_open = False

    def __init__(self, monkeypatch):
        self.time = _Time(self.let_pass)
        monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: self.open())
        for module in (client, connection):
            monkeypatch.setattr(module, "time", self.time)

    def open(self):
        self.is_open = True
        return self

    def close(self):
        self.is_open = False

    def let_pass(self, seconds):
        pass


class UsbCable(Cable):
    """To a Rig. As on USB, the port vanishes at each reboot and returns a little later."""

    def __init__(self, monkeypatch, rig):
        super().__init__(monkeypatch)
        self.rig, self._monitor, self._back_s, self.unplugged = rig, rig.monitor, 0.0, False

    def open(self):
        if self.unplugged or self.time.now_s < self._back_s:
            raise serial.SerialException(2, "no such port")
        self._monitor = self.rig.monitor
        return super().open()

    def write(self, data):
        self._check()
        self.rig.service_port.incoming += data

    def read(self, count):
        data, self.rig.service_port.outgoing = self.rig.service_port.outgoing, b""
        if not data:
            self._check()
        return data

    def let_pass(self, seconds):
        monitor = self.rig.monitor
        self.rig.run(seconds)
        if self.rig.monitor is not monitor:
            self._back_s = self.time.now_s + AWAY_S

    def _check(self):
        if self.unplugged or self.rig.monitor is not self._monitor:
            raise serial.SerialException("the device is gone")


class ScriptedCable(Cable):
    """Answers each request from `replies`, by its name, and perhaps echoes it first."""

    def __init__(self, monkeypatch, replies=None, echoes=False):
        super().__init__(monkeypatch)
        self.requests, self._replies, self._echoes = [], replies, echoes
        self._parser, self._message, self._out = frames.Parser(), b"", b""

    def write(self, data):
        if self._echoes:
            self._out += data.replace(b"\n", b"\r\n>>> " if self._replies is None else b"\n")
        for _, flags, request_id, _, payload in self._parser.feed(data):
            self._message += payload
            if flags & frames.LAST and self._replies:
                self.requests.append(json.loads(self._message))
                self._message = b""
                self._reply(request_id, json.dumps(self._replies[self.requests[-1]["do"]]).encode())

    def _reply(self, request_id, reply):
        size = frames.MAX_PAYLOAD_BYTES
        for index, start in enumerate(range(0, len(reply), size)):
            flags = frames.LAST if start + size >= len(reply) else 0
            self._out += frames.encode(flags, request_id, index, reply[start : start + size])

    def read(self, count):
        data, self._out = self._out, b""
        return data

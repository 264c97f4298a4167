"""The USB and RS-485 ports, against models that fail wherever MicroPython's own would wait."""

import base64
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pqedge.link import frames, modbus
from support import thumb

POLLIN, POLLOUT = 1, 4


class Usb:
    """TinyUSB's queue of 256 bytes, which the host empties a packet at a time."""

    def __init__(self):
        self.queue, self.collected, self.incoming, self.interrupt = b"", b"", b"", 3

    def write(self, data, start=0, count=None):
        data = bytes(data[start:][:count])
        assert len(self.queue + data) <= 256, "this write would wait"
        self.queue += data
        return len(data)

    def readinto(self, buffer):
        assert len(self.incoming) >= len(buffer), "this read would wait"
        buffer[:], self.incoming = self.incoming[: len(buffer)], self.incoming[len(buffer) :]

    def collect(self, packets):
        self.collected, self.queue = self.collected + self.queue[: 64 * packets], self.queue[64 * packets :]

    def poll(self):
        wanted = []

        def ipoll(timeout_ms):
            assert timeout_ms == 0
            return [(self, wanted[0])] * bool(self.incoming if wanted == [POLLIN] else len(self.queue) < 256)

        return SimpleNamespace(register=lambda stream, events: wanted.append(events), ipoll=ipoll)


class Uart:
    def __init__(self, number, **framing):
        self.framing, self.incoming, self.sending = framing, b"", b""

    def any(self):
        return len(self.incoming)

    def readinto(self, buffer, count):
        assert count <= len(self.incoming), "this read would wait"
        buffer[:count], self.incoming = self.incoming[:count], self.incoming[count:]
        return count

    def txdone(self):
        return not self.sending

    def write(self, data):
        self.sending += data
        assert len(self.sending) < self.framing["txbuf"], "this write would wait"
        return len(data)


@pytest.fixture
def ports(load):
    return load("boards.pico2.ports", {"machine": SimpleNamespace(), "micropython": thumb.Cortex().micropython})


def open_usb(ports):
    usb = Usb()
    ports.sys = SimpleNamespace(stdin=SimpleNamespace(buffer=usb), stdout=SimpleNamespace(buffer=usb))
    ports.select = SimpleNamespace(poll=usb.poll, POLLIN=POLLIN, POLLOUT=POLLOUT)
    ports.micropython.kbd_intr = lambda character: setattr(usb, "interrupt", character)
    return usb, ports.UsbPort()


def open_uart(ports, parity="even"):
    made = []
    ports.machine.Pin = int
    ports.machine.UART = lambda *number, **framing: made.append(Uart(*number, **framing)) or made[0]
    port = ports.UartPort(19200, parity)
    return made[0], port


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(st.lists(st.sampled_from([1, 62, 63, 64, 127, 128, 700, 1381]), min_size=1, max_size=5), st.randoms())
def test_lines_reach_a_slow_host_whole_and_no_write_waits(ports, lengths, random):
    usb, port = open_usb(ports)
    lines = [bytes(random.choices(b"ABCDEFGH~", k=length)) for length in lengths]
    for line in lines:
        unsent = line + b"\n"
        while unsent:
            unsent = unsent[port.write(unsent) :]
            usb.collect(random.choice([0, 1, 4]) if len(usb.queue) < 256 else 1)
    for _ in range(2):
        usb.collect(4)
        port.readinto(bytearray(8))
    assert usb.collected.split() == lines


@pytest.mark.parametrize("size", [0, 1, 2, 35, 36, 37, 1022, 1023, 1024])
def test_the_ports_own_line_is_the_protocols_in_whole_packets(ports, size):
    usb, port = open_usb(ports)
    payload = (bytes(range(256)) * 4)[-size:] if size else b""
    body = frames.seal(memoryview(bytearray(bytes(6) + payload + bytes(4))), frames.LAST, 513, 7, size)
    ports.ALPHABET = bytearray(ports.ALPHABET)  # the emulator writes its arguments back
    line = port.to_line(body)
    assert bytes(line).rstrip(b"\n") == b"~" + base64.b64encode(body)
    assert (len(line) % 64, line[-1]) == (0, 10)
    while line:
        line = line[port.write(line) :]
        usb.collect(4)
    port.readinto(bytearray(8))
    assert frames.Parser().feed(usb.collected + usb.queue) == [(1, frames.LAST, 513, 7, payload)]


def test_a_host_that_does_not_read_stops_the_writes_but_not_the_board(ports):
    usb, port = open_usb(ports)
    assert port.write(b"x" * 1000 + b"\n") == 256 + 64
    assert port.write(b"x" * 680 + b"\n") == 0


def test_a_flood_of_input_is_taken_in_short_runs(ports):
    usb, port = open_usb(ports)
    buffer, usb.incoming = bytearray(512), bytes(range(200))
    assert (port.readinto(buffer), bytes(buffer[:128])) == (128, bytes(range(128)))
    assert (port.readinto(memoryview(buffer)[:50]), buffer[0]) == (50, 128)
    assert [port.readinto(buffer), port.readinto(buffer)] == [22, 0]


def test_ctrl_c_is_off_while_the_monitor_has_the_port(ports):
    usb, port = open_usb(ports)
    assert usb.interrupt == -1
    port.close()
    assert usb.interrupt == 3


def test_the_port_is_in_use_only_for_a_while_after_bytes_have_moved(ports):
    usb, port = open_usb(ports)
    assert not port.is_in_use()
    usb.incoming = b"~"
    port.readinto(bytearray(8))
    assert port.is_in_use()
    assert not all(port.is_in_use() for _ in range(100))


@pytest.mark.parametrize(("parity", "code", "stop_bits"), [("even", 0, 1), ("odd", 1, 1), ("none", None, 2)])
def test_a_character_has_the_eleven_bits_that_modbus_asks_for(ports, parity, code, stop_bits):
    framing = open_uart(ports, parity)[0].framing
    assert [framing[key] for key in ("baudrate", "parity", "stop", "tx", "rx")] == [19200, code, stop_bits, 0, 1]


def test_the_uart_reads_only_what_has_come_and_sends_a_whole_reply_without_a_pause(ports):
    uart, port = open_uart(ports)
    buffer = bytearray(4)
    assert port.readinto(buffer) == 0
    uart.incoming = b"abcdef"
    assert [port.readinto(buffer), port.readinto(buffer), bytes(buffer)] == [4, 2, b"efcd"]
    assert port.write(bytes(255)) == 255  # the longest reply, of 125 registers
    assert port.write(bytes(255)) == 0


def test_the_uarts_checksum_is_that_of_modbus(ports):
    port = open_uart(ports)[1]
    assert port.crc16(bytearray(b"123456789")) == 0x4B37  # the check value of CRC-16/MODBUS
    assert port.crc16(bytearray(range(256))) == modbus.crc16(bytes(range(256)))

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from support.device import Rig


def _framed(body):
    return body + struct.pack(">H", FramerRTU.compute_CRC(body))


def _exchange(rig, request):
    rig.modbus.incoming, rig.modbus.outgoing = request, b""
    return rig.run(0.06).modbus.outgoing


def _read(start, count, unit=1):
    return _framed(struct.pack(">BBHH", unit, 4, start, count))


@pytest.fixture(scope="module")
def rig():
    return Rig().run(1)


def test_the_frequency_is_nan_until_lock():
    fresh = Rig()
    assert math.isnan(struct.unpack_from(">f", _exchange(fresh, _read(0, 2)), 3)[0])
    assert struct.unpack_from(">f", _exchange(fresh.run(1), _read(0, 2)), 3)[0] == pytest.approx(50, abs=0.001)


@pytest.mark.parametrize(("start", "count", "code"), [(0, 0, 3), (0, 126, 3), (199, 2, 2), (500, 1, 2), (65535, 2, 2)])
def test_bad_counts_and_addresses(rig, start, count, code):
    assert _exchange(rig, _read(start, count)) == _framed(bytes((1, 0x84, code)))


@pytest.mark.parametrize(
    "body",
    ["050000ff00", "0600000001", "0f000000010101", "10000000010200ff", "160000ffff0000", "1700000001000000010200ff"],
)
def test_every_write_is_an_illegal_function(rig, body):
    request = bytes.fromhex("01" + body)
    assert _exchange(rig, _framed(request)) == _framed(bytes((1, request[1] | 0x80, 1)))


@pytest.mark.parametrize("frame", [_read(0, 2)[:-1] + b"\0", _read(0, 2, unit=2), _read(0, 2, unit=0)])
def test_silence_on_a_bad_crc_or_another_unit(rig, frame):
    assert _exchange(rig, frame) == b""


@given(noise=st.binary(max_size=700))
def test_noise_does_not_spoil_the_next_read(rig, noise):
    _exchange(rig, noise)
    assert _exchange(rig, _read(2, 1)) == _framed(b"\x01\x04\x02\x00\x01")

"""The battery clock, against the register map of its data sheet."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqedge.ds3231 import Ds3231

STATUS, OSCILLATOR_STOPPED, ENABLE_32_KHZ = 0x0F, 0x80, 0x08
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Bus:
    def __init__(self, time="00000001010100", status=OSCILLATOR_STOPPED | ENABLE_32_KHZ, address=0x68):
        self.registers, self._address = bytearray(bytes.fromhex(time).ljust(0x13, b"\0")), address
        self.registers[STATUS] = status

    def readfrom_mem(self, address, register, count):
        if address != self._address:
            raise OSError(5)
        return bytes(self.registers[register : register + count])

    def writeto_mem(self, address, register, data):
        assert address == self._address
        self.registers[register : register + len(data)] = data


def utc_ms(moment):
    return (moment - EPOCH) // timedelta(milliseconds=1)


def test_it_is_found_only_at_its_own_address():
    assert Ds3231.find(Bus())
    assert Ds3231.find(Bus(address=0x57)) is None


@pytest.mark.parametrize("month", ["02", "82"])  # with and without the century bit
def test_a_reading_is_the_middle_of_the_second_shown(month):
    clock = Ds3231(Bus(f"5947230229{month}28", status=0))
    assert clock.read() == utc_ms(datetime(2028, 2, 29, 23, 47, 59, 500_000, UTC))


@pytest.mark.parametrize("bus", [Bus("59472302290228"), Bus("59477102290228", status=0)])
def test_a_clock_that_has_stopped_or_shows_twelve_hours_has_no_time(bus):
    assert Ds3231(bus).read() is None


@given(st.datetimes(datetime(2025, 1, 1), datetime(2099, 12, 31, 23, 59, 59), timezones=st.just(UTC)))
def test_setting_it_writes_the_nearest_second_and_clears_only_the_stop_flag(moment):
    bus = Bus()
    Ds3231(bus).write(utc_ms(moment))
    nearest = moment + timedelta(seconds=0.5)
    assert bus.registers[:7].hex() == f"{nearest:%S%M%H}0{nearest.isoweekday()}{nearest:%d%m%y}"
    assert bus.registers[STATUS] == ENABLE_32_KHZ
    assert abs(Ds3231(bus).read() - utc_ms(moment)) <= 1000

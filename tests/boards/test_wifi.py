from types import SimpleNamespace

import pytest

TICKS = 1 << 30


class Radio:
    def __init__(self):
        self.on, self.joined, self.attempts, self.now_ms = False, False, [], TICKS - 10_000

    def active(self, on):
        self.on = on

    def connect(self, ssid, key):
        assert self.on
        self.attempts.append((ssid, key))

    def isconnected(self):
        return self.joined


@pytest.fixture
def radio():
    return Radio()


@pytest.fixture
def wifi(load, radio):
    module = load("boards.pico2.wifi", {"network": SimpleNamespace(STA_IF=0, WLAN=lambda interface: radio)})
    module.time = SimpleNamespace(
        ticks_ms=lambda: radio.now_ms % TICKS,
        ticks_diff=lambda later, earlier: (later - earlier + TICKS // 2) % TICKS - TICKS // 2,
    )
    return module.Wifi


def test_it_asks_again_every_30_s_until_it_has_joined_even_across_a_wrap_of_the_ticks(wifi, radio):
    network = wifi({"ssid": "Substation", "password": "secret"})
    for _ in range(65):
        radio.now_ms += 1000
        assert not network.is_up()
    assert radio.attempts == [("Substation", "secret")] * 3
    radio.joined, radio.now_ms = True, radio.now_ms + 60_000
    assert network.is_up()
    assert len(radio.attempts) == 3


def test_a_link_that_drops_after_more_than_half_the_ticks_span_is_joined_again_at_once(wifi, radio):
    network = wifi({"ssid": "Open"})
    radio.now_ms += 8 * 86_400_000
    assert not network.is_up()
    assert radio.attempts == [("Open", None)] * 2

"""The reference board, as main.py loads it."""

from boards.pico2.base import Pico2
from boards.pico2_ad7606.driver import Ad7606


def create() -> Pico2:
    return Pico2("pico2_ad7606", Ad7606())

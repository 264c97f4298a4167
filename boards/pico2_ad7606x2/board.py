"""The board with 16 inputs, as main.py loads it."""

from boards.pico2.base import Pico2
from boards.pico2_ad7606x2.driver import TwoAd7606s


def create() -> Pico2:
    return Pico2("pico2_ad7606x2", TwoAd7606s())

"""The 24-bit board, as main.py loads it."""

from boards.pico2.base import Pico2
from boards.pico2_ads131m08.driver import Ads131m08


def create() -> Pico2:
    return Pico2("pico2_ads131m08", Ads131m08())

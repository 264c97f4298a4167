"""The reference board: a Pico 2 with an AD7606."""

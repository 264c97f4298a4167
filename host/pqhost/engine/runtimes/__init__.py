"""Where the firmware runs on a host: in this CPython process, or on MicroPython under Node."""

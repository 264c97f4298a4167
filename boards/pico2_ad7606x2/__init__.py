"""The substation board: a Pico 2 with two AD7606s."""

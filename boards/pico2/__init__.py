"""What every Raspberry Pi Pico 2 board shares."""

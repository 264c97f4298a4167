"""The parts of bench_device.py: the emulator, and the board that runs inside it."""

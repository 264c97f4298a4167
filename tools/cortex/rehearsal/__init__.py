"""A Pico 2's life on qemu. docs/performance.md gives the method.

traps.py and standins.py run on the emulated processor. The rest runs on the host, while that processor stands still.
"""

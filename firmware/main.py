"""What MicroPython runs at power-up. `board.py`, beside this file on the board, comes from boards/<name>/."""

from pqedge import heap

heap.building(True)

import board  # noqa: E402

hardware = board.create()  # first, so that the sample buffer finds the heap in one piece

from pqedge import boot  # noqa: E402

boot.run(hardware)

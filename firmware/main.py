"""What MicroPython runs at power-up. `board.py`, beside this file on the board, comes from boards/<name>/."""

from pqedge import heap

heap.building(True)

import board  # noqa: E402

hardware = board.create()

from pqedge import boot  # noqa: E402


class Main:
    """A collection starts from the locals of the class body that is running, and this sets its way from there."""

    route = heap.route
    boot.run(hardware)

"""What MicroPython runs at power-up. `board.py`, beside this file on the board, comes from boards/<name>/."""

import board

from pqedge import boot

boot.run(board.create())

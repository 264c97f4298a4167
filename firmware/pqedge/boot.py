"""From power-up to the main loop."""

from pqedge import kernels, selftest  # noqa: F401  The self-check needs more stack than a nested import has left.
from pqedge.monitor import Monitor
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.hardware import Board


def run(board: "Board") -> None:
    """Returns only to hand the board to the REPL. After an exception, the watchdog reboots it."""
    try:
        if _maintenance_wanted(board):
            return
        board.start_watchdog()
        monitor = Monitor(board, selftest.run())
        while monitor.running or monitor.sending:
            if not monitor.step():
                board.idle()
        board.reset()
    finally:
        board.adc.stop()
        board.close()


def _maintenance_wanted(board: "Board") -> bool:
    try:
        if documents.MAINTENANCE in board.flash.names():
            board.flash.remove(documents.MAINTENANCE)
            return True
    except OSError:
        pass  # the monitor reports it
    return False

"""From power-up to the main loop. It loads the rest only once the watchdog runs and the attempt has been counted."""

from pqedge.heap import seldom
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.hardware import Board
    from pqedge.monitor import Monitor

_FAILURES_FOR_SAFE_MODE = 3
_FAILURES_FOR_REPL = 5  # safe mode itself has failed twice
# Loaded one by one with the watchdog fed between. The kernels' self-check also needs the stack of a shallow import.
_PARTS = ("kernels", "measure.meter", "estimate.assessor", "analyser", "state")


def run(board: "Board") -> None:
    """Returns only to hand the board to the REPL. After an exception, the watchdog reboots it."""
    try:
        monitor = start(board)
        if monitor:
            step, idle = monitor.step, board.idle
            while monitor.running or monitor.sending:
                if not step():
                    idle()
            board.reset()
    except Exception as error:
        _note(board, repr(error).replace("\n", " "))
        raise
    finally:
        board.adc.stop()
        board.close()


@seldom
def start(board: "Board") -> "Monitor | None":
    """None if the board is to stay at the REPL, with no watchdog."""
    failures, reason = _failures(board)
    if _maintenance_wanted(board) or failures >= _FAILURES_FOR_REPL:
        documents.try_discard(board.flash, documents.STARTING)
        return None
    _note(board, "\n")
    board.start_watchdog()
    for part in _PARTS:
        __import__("pqedge." + part, None, None, ["*"])
        board.feed_watchdog()
    from pqedge import selftest
    from pqedge.monitor import Monitor

    return Monitor(board, selftest.run(), reason if failures >= _FAILURES_FOR_SAFE_MODE else None)


def _failures(board: "Board") -> "tuple[int, str]":
    """How many boots in a row have failed, and why the last did. Power cuts, as from a recloser, are no failures."""
    if not (board.warm_start or board.reset_by_watchdog):
        documents.try_discard(board.flash, documents.STARTING)
    try:
        lines = board.flash.read(documents.STARTING, 0, 2048).decode().split("\n")
    except (OSError, ValueError):
        lines = [""]
    return len(lines) - 1, lines[-1] or "the watchdog restarted the board"


@seldom
def _note(board: "Board", text: str) -> None:
    """Each boot starts a line, and a failure adds its reason. The monitor removes the file once it has run a while."""
    try:
        board.flash.append(documents.STARTING, text[:200].encode())
    except OSError:
        pass  # the monitor reports it


def _maintenance_wanted(board: "Board") -> bool:
    try:
        if documents.MAINTENANCE in board.flash.names():
            board.flash.remove(documents.MAINTENANCE)
            return True
    except OSError:
        pass  # the monitor reports it
    return False

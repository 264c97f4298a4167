"""Builds the measurement, at boot and after a change, and always keeps a way back.

A new document lies on the flash under its trial name, beside the old one, until it has proved itself. MicroPython
never moves an object, so a rebuild in place counts only if it leaves the heap as roomy as the boot did. Otherwise the
board reboots, and finds the document waiting.
"""

import json

from pqedge import heap
from pqedge.hardware import ticks_since
from pqedge.heap import seldom_module
from pqedge.settings import Settings
from pqedge.state import AMPLE_BYTES
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.fields import Document
    from pqedge.state import State

seldom_module(__name__)

# A request and the garbage of one step must fit in what is left.
LEAST_FREE_BYTES = 24000
_LEAST_PIECE_BYTES = 8192
_REBUILD_LOSS_BYTES = 8000
_RESET_MS = 250  # from the last reply to the board's first tick
_LONGEST_BOOT_MS = 60000
_ERROR_HOLD_S = 600  # of the error that caused a reboot
_LEAST_FREED_BYTES = 40000  # less than the smallest analyser takes
_TEST = "test.json"
_TRIED = "tried"  # while this file exists, a boot is trying the waiting document
_HANDOVER = "handover.json"
_NO_ROOM = "there is not enough memory"


def at_boot(state: "State", boot_failure: "str | None") -> None:
    _take_handover(state)
    if boot_failure:
        state.health.report("boot_failed", boot_failure)
    else:
        _begin_trial(state)
    try:
        _build(state)
        state.start_sampling()
    except Exception as error:
        if state.trial or state.next_test:
            roll_back(state, reason(error))
        else:
            _enter_safe_mode(state, error)
        return
    state.trial_end_s = state.clock.uptime_s + state.board.trial_s
    if state.trial and not state.board.trial_s:
        judge_trial(state)


def rebuild(state: "State") -> None:
    """In place. Called from the top of the main loop, where no frame holds a part of the old analyser."""
    state.rebuild_due = False
    state.stop_measuring()
    if state.needs_reboot or state.is_cramped:
        reboot(state)
        return
    try:
        if not _build(state):
            raise MemoryError
        if state.trial:
            _commit(state)
        state.start_sampling()
    except MemoryError:
        state.stop_measuring()
        reboot(state)
    except Exception as error:
        if state.trial or state.next_test:
            state.refusal = reason(error)
            state.stop_measuring()
            _discard_trial(state)
            state.settings, state.rebuild_due = None, True
        else:
            _enter_safe_mode(state, error)


def judge_trial(state: "State") -> None:
    """Keep what is on trial, unless it has left the board short of memory or of time.

    The load is no measure of that, since the solves take whatever time is left over.
    """
    health = state.health
    if health.least_free_heap_bytes is not None and health.least_free_heap_bytes < LEAST_FREE_BYTES:
        roll_back(state, _NO_ROOM)
    elif health.overruns - state.early_overruns > 1:
        roll_back(state, "the processor is too slow")
    else:
        try:
            _commit(state)
        except ValueError as error:
            roll_back(state, str(error))


def roll_back(state: "State", why: str) -> None:
    state.stop_measuring()
    _discard_trial(state)
    reboot(state, why)


def reboot(state: "State", rolled_back: "str | None" = None) -> None:
    """End the main loop, and leave the next boot the time, the reason, and the test that is waiting."""
    state.stop()
    flash = state.board.flash
    if not state.health.internal_errors:
        documents.try_discard(flash, documents.STARTING)  # this boot has not failed
    try:
        if state.next_test:
            documents.save(flash, documents.TRIAL + _TEST, json.loads(state.next_test))
        state.clock.update()
        handover: Document = {"utc_ms": state.clock.utc_ms(), "ticks": state.clock.ticks, "rolled_back": rolled_back}
        handover["error"] = state.health.details.get("internal_error")
        documents.save(flash, _HANDOVER, handover)
    except OSError as error:
        state.health.report_flash(error)


def _take_handover(state: "State") -> None:
    board, clock = state.board, state.clock
    try:
        handover = documents.load(board.flash, _HANDOVER)
        if handover:
            board.flash.remove(_HANDOVER)
            state.health.rolled_back = handover["rolled_back"]
            if handover["error"] and not handover["rolled_back"]:
                state.health.report("internal_error", handover["error"], _ERROR_HOLD_S)
            if handover["utc_ms"] and board.warm_start and not clock.boot_utc_ms:
                # A board's ticks begin again at its reset, and a stand-in's may run on.
                away_ms = min(clock.ticks + _RESET_MS, ticks_since(clock.ticks, handover["ticks"]))
                if away_ms < _LONGEST_BOOT_MS:
                    clock.boot_utc_ms = handover["utc_ms"] + away_ms - clock.uptime_ms()
    except (OSError, ValueError, TypeError, KeyError):
        documents.try_discard(board.flash, _HANDOVER)


def _begin_trial(state: "State") -> None:
    flash = state.board.flash
    try:
        names = flash.names()
        waiting = [name for name in (documents.SETTINGS, documents.CALIBRATION) if documents.TRIAL + name in names]
        if documents.TRIAL + _TEST in names:
            test = flash.read(documents.TRIAL + _TEST, 0, flash.size(documents.TRIAL + _TEST))
            flash.remove(documents.TRIAL + _TEST)  # so that it is tried only once
            state.next_test = test
        if _TRIED in names:
            if waiting:
                state.health.rolled_back = "the board restarted during the trial"
            _discard_trial(state)
        elif waiting:
            flash.append(_TRIED, b"1")
            state.trial = waiting[0]
    except OSError as error:
        state.health.report_flash(error)
        state.health.rolled_back = "the flash failed (%s)" % error


def _discard_trial(state: "State") -> None:
    state.trial = state.next_test = None
    for name in (documents.TRIAL + documents.SETTINGS, documents.TRIAL + documents.CALIBRATION, _TRIED):
        documents.try_discard(state.board.flash, name)


def _commit(state: "State") -> None:
    name = str(state.trial)
    try:
        state.board.flash.rename(documents.TRIAL + name, name)
    except OSError as error:
        raise state.flash_refusal(error)
    _discard_trial(state)


def _build(state: "State") -> bool:
    """False if the heap is left more cramped than a boot would leave it."""
    health, board = state.health, state.board
    health.clear("bad_settings")
    heap.forget_marks()
    heap.building(True, board.feed_watchdog)
    try:
        if health.free_heap_bytes and (board.free_heap_bytes() or 0) < health.free_heap_bytes + _LEAST_FREED_BYTES:
            raise MemoryError  # something stale holds on to the old analyser
        if state.trial == documents.SETTINGS or state.settings is None:
            state.close_links()
            state.settings = None
            _read_settings(state)
        if state.is_barred:
            return True
        state.build_analyser()
        heap.mark_early((state, state.analyser, state.analyser and state.analyser.assessor))
    finally:
        heap.building(False)
        board.feed_watchdog()
    free_bytes = board.free_heap_bytes()
    roomy = free_bytes is None or (free_bytes >= LEAST_FREE_BYTES and _has_piece(_LEAST_PIECE_BYTES))
    if free_bytes is not None and not state.test:
        state.built_free_bytes = state.built_free_bytes or free_bytes
        roomy = roomy and free_bytes >= min(state.built_free_bytes - _REBUILD_LOSS_BYTES, AMPLE_BYTES)
    health.note_free_heap(free_bytes)
    return roomy


def _read_settings(state: "State") -> None:
    """A test needs none, so bad ones do not keep a monitor from the bench."""
    try:
        state.settings = Settings(state.stored_settings())
    except ValueError:
        if state.next_test:
            return
        raise
    state.open_links(state.trial is not None)


def _has_piece(size_bytes: int) -> bool:
    try:
        bytearray(size_bytes)
    except MemoryError:
        return False
    heap.collect()
    return True


def _enter_safe_mode(state: "State", error: Exception) -> None:
    heap.forget_marks()
    state.stop_measuring()
    state.health.report("bad_settings", reason(error))


def reason(error: Exception) -> str:
    return _NO_ROOM if isinstance(error, MemoryError) else str(error) or repr(error)

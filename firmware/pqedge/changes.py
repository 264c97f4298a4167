"""Checks new settings or a new calibration, and takes the least drastic way to put them in force."""

from pqedge import heap
from pqedge.config import Config, read_channels
from pqedge.fields import Fields
from pqedge.jsonstream import dumps
from pqedge.settings import Settings, corrections, open_document, unmasked
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from pqedge.fields import Document
    from pqedge.state import State

_STAGED = "settings-new"


def change_settings(state: "State", document: "Document") -> "Iterator[str]":
    """Links and the name change at once, scales and limits by a rebuild in place, and sizes by a reboot.

    The samples are read between its steps. Nothing changes before the last, so it may be abandoned.
    """
    yield ""
    heap.load_ahead("pqedge.settings")
    yield ""
    stored, old = state.readable_settings(), state.settings
    document = unmasked(document, stored)
    same = old and isinstance(document, dict) and document.get("measurement") == stored["measurement"]
    del stored
    yield ""
    config = old.config if old and same else (yield from _read_measurement(document))
    heap.drop_code()
    while not heap.is_ready(True, "pqedge.fields", "pqedge.settings"):
        yield ""
    yield ""
    new = Settings(document, config)
    yield ""
    state.board.adc.check(new.config)
    yield ""
    # A new link's code would settle in the middle of the free heap.
    if not old or state.is_safe or _size(new.config) != _size(old.config) or not set(new.links) <= set(old.links):
        _offer(state, documents.SETTINGS, document)
        state.needs_reboot = state.rebuild_due = True
    elif not (same and state.mode == "measuring"):
        _offer(state, documents.SETTINGS, document)
    else:
        yield ""
        text = dumps(document).encode()
        del document
        yield ""
        _on_flash(state, documents.discard, state.board.flash, _STAGED)
        _on_flash(state, state.board.flash.append, _STAGED, text)
        yield ""
        _change_links(state, old, new)


def _read_measurement(document: "Document") -> "Generator[str, None, Config]":
    """A channel at a time, since sixteen of them take a board as long as its sample buffer lasts."""
    measurement, channels = open_document(document, "settings").get("measurement"), []
    heap.drop_code()  # to make room for the checks, which are long
    while not heap.is_ready(True, "pqedge.fields", "pqedge.config"):
        yield ""
    for channel in read_channels(Fields(measurement, "measurement")):
        channels.append(channel)
        yield ""
    return Config(measurement, "measurement", channels)


def change_calibration(state: "State", document: "Document | None") -> None:
    """None removes it, which needs no trial."""
    if document is None:
        state.pause()
        state.rebuild_due = True
        _save(state, documents.CALIBRATION, None)
        return
    if state.settings is None:
        raise ValueError("a calibration needs working settings; mend those first")
    corrections(document, state.settings.config.channel_names)
    document["inputs"] = document.get("inputs") or state.settings.config.channel_names
    _offer(state, documents.CALIBRATION, document)
    state.rebuild_due = True


def _size(config: "Config") -> "tuple[object, ...]":
    """What decides how much memory and time a measurement takes."""
    return (
        (config.rate_hz, config.nominal_hz, config.max_order, config.assess_order),
        (len(config.channels), config.row_count, len(config.voltage_rows), len(config.feeder_rows)),
        (config.incomer_rows is None, config.interharmonics, config.admittance_orders),
    )


def _change_links(state: "State", old: Settings, new: Settings) -> None:
    state.close_links()
    try:
        state.settings = new
        state.open_links(True)
        _on_flash(state, state.board.flash.rename, _STAGED, documents.SETTINGS)
    except Exception:
        state.close_links()
        state.settings = old
        state.open_links(False)
        raise


def _offer(state: "State", name: str, document: "Document") -> None:
    """The sampling stops first, since the flash's stall would cost it samples."""
    state.pause()
    state.rebuild_due = not state.is_safe
    if name == documents.SETTINGS:
        _pin_calibration(state)
    _save(state, documents.TRIAL + name, document)
    state.trial = name


def _pin_calibration(state: "State") -> None:
    """A calibration that does not list its inputs goes by the channels' names, which may be about to change."""
    try:
        calibration = state.stored(documents.CALIBRATION)
    except (OSError, ValueError):
        return  # the trial reports it
    if state.settings and isinstance(calibration, dict) and not calibration.get("inputs"):
        names = state.settings.config.channel_names
        if all(name in names for name in calibration.get("channels") or ()):
            _save(state, documents.CALIBRATION, dict(calibration, inputs=names))


def _save(state: "State", name: str, document: "Document | None") -> None:
    _on_flash(state, documents.save, state.board.flash, name, document)


def _on_flash(state: "State", change: "Callable[..., None]", *arguments: object) -> None:
    try:
        change(*arguments)
    except OSError as error:
        raise state.flash_refusal(error)

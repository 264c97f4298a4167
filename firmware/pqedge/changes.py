"""Changes of the settings and of the calibration. Whatever fails, the old ones stay in force."""

from pqedge.settings import Settings, corrections
from pqedge.store import documents

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.fields import Document
    from pqedge.state import State


def change_settings(state: "State", document: "Document") -> None:
    settings = Settings(document)
    state.board.adc.check(settings.config)
    old = state.settings
    state.close_links()
    try:
        state.settings = settings
        state.open_links(True)
        if old and state.mode == "measuring" and old.document["measurement"] == document["measurement"]:
            _save(state, documents.SETTINGS, document)
        else:
            _try_then_save(state, documents.SETTINGS, document, state.stored_calibration())
    except Exception:
        state.close_links()
        state.settings = old
        if state.analyser is None:
            state.restart()
        state.open_links()
        raise


def change_calibration(state: "State", document: "Document | None") -> None:
    """None removes it."""
    if state.settings is None:
        if document is not None:
            raise ValueError("a calibration needs working settings; mend those first")
        _save(state, documents.CALIBRATION, None)
        return
    if document is not None:
        corrections(document, state.settings.config.channel_names)
        document["inputs"] = document.get("inputs") or state.settings.config.channel_names
    try:
        _try_then_save(state, documents.CALIBRATION, document, document)
    finally:
        if state.analyser is None:
            state.restart()


def _save(state: "State", name: str, document: "Document | None") -> None:
    try:
        documents.save(state.board.flash, name, document)
    except OSError as error:
        state.health.report_flash(error)
        raise ValueError("the flash could not be written (%s), so nothing was changed" % error)


def _try_then_save(state: "State", name: str, document: "Document | None", calibration: "Document | None") -> None:
    try:
        state.stop_measuring()
        state.measure(calibration, None)
        _save(state, name, document)
    except Exception:
        state.stop_measuring()
        raise

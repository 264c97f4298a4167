"""The virtual monitor's sources of samples, and the folder that is its flash."""

import contextlib
import itertools
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, NamedTuple

from pqedge.config import Config
from pqedge.fields import ConfigError
from pqedge.hardware import SEAM
from pqedge.settings import VERSION, Settings
from pqedge.store import documents
from pqedge.store.folder import FolderFlash
from pqhost.base.errors import InputError
from pqhost.device.virtual.board import Blocks
from pqhost.inputs.recordings import ReadOptions, open_recording
from pqhost.inputs.recordings.model import Block, ChannelInfo
from pqhost.inputs.wiring import Wiring, resolve

if TYPE_CHECKING:
    from pqedge.fields import Document

_LAST_SOURCE = "source.json"
_WIRING_KEYS = ("connection", "voltages", "feeders", "incomer", "neutral")
_SHORTEST_LOOP_S = 0.3
_TOO_SHORT_TO_LOG = (
    f"The recording is under {_SHORTEST_LOOP_S} s, and no 10/12-cycle window may span its seam, so the log, Modbus and "
    "MQTT may get no measurements. `status` does."
)


class Source(NamedTuple):
    measurement: "Document"
    blocks: Blocks
    calibration: Mapping[str, object] | None = None
    warnings: tuple[str, ...] = ()


def recording_source(path: Path, wiring: Wiring, options: ReadOptions) -> Source:
    from pqhost.engine.replay.setup import prepare

    recording = open_recording(path, options)
    setup = prepare(recording, wiring, wired_only=True)

    def looped() -> Iterator[Block]:
        while True:
            for block in recording.blocks(setup.indices):
                yield block
            yield Block(block.samples[:0], SEAM)

    blocks = looped()
    first = next(blocks)  # a file that cannot be read must fail before the ports are announced
    warnings = [*setup.warnings, _TOO_SHORT_TO_LOG] if recording.duration_s < _SHORTEST_LOOP_S else setup.warnings
    return Source(setup.config, itertools.chain([first], blocks), setup.calibration, tuple(warnings))


def scenario_source(scenario: str, wiring: Wiring) -> Source:
    from pqhost.simulate import Simulation, load_scenario

    simulation = Simulation(load_scenario(scenario))
    measurement = simulation.config()
    blocks = simulation.blocks(endless=True)
    if not wiring.names_channels and not wiring.changes:
        return Source(measurement | wiring.settings, blocks)
    warnings: list[str] = []
    channels = [ChannelInfo(**channel) for channel in measurement["channels"]]
    wired, indices = resolve(
        channels, wiring, rate_hz=measurement["rate_hz"], nominal_hz=measurement["nominal_hz"], warnings=warnings
    )
    kept = {key: measurement[key] for key in ("response", "nominal_v") if key in measurement}
    selected = (Block(block.samples[:, indices], block.lost_before) for block in blocks)
    return Source(kept | wired, selected, None, tuple(warnings))


def install(folder: Path, source: Source, wiring: Wiring, interval_s: float | None) -> "Document":
    """Bring the stored settings in line with the source and the flags. Returns the settings for an empty flash."""
    flagged = wiring.settings | ({} if interval_s is None else {"interval_s": interval_s})
    if wiring.names_channels:
        flagged = {key: source.measurement.get(key) for key in _WIRING_KEYS} | flagged
    fresh = {"version": VERSION, "name": "pqedge", "measurement": source.measurement | flagged, "modbus": {}}
    Settings(fresh)
    flash = FolderFlash(str(folder))
    with contextlib.suppress(OSError):  # the monitor reports it, and measures all the same
        stored = _stored(flash, wiring.names_channels)
        if stored is not ...:
            merged = fresh if stored is None else _merged(flash, stored, source.measurement, flagged)
            documents.save(flash, documents.SETTINGS, merged)
            documents.save(flash, _LAST_SOURCE, source.measurement)
        if source.calibration and documents.CALIBRATION not in flash.names():
            documents.save(flash, documents.CALIBRATION, {"reference": "the capture", "channels": source.calibration})
    return fresh


def _stored(flash: FolderFlash, overruled: bool) -> "Document | EllipsisType | None":
    """None if there are none; `...` if they are bad and must stay, which means safe mode."""
    stored = None
    try:
        stored = documents.load(flash, documents.SETTINGS)
        if stored is not None:
            Settings(stored)
        return stored
    except ValueError as error:
        if isinstance(stored, dict) and isinstance(stored.get("version"), int) and stored["version"] > VERSION:
            raise InputError(f"A newer pqedge wrote {flash.path}. Upgrade, or give another --state.") from error
        if not overruled:
            return ...
        flash.rename(documents.SETTINGS, "settings.bad.json")
        print(f"Warning: {error}. The flags replace the stored settings, now in settings.bad.json.", file=sys.stderr)
        return None


def _merged(flash: FolderFlash, stored: "Document", measurement: "Document", flagged: "Document") -> "Document":
    """What `config set` changed stays, unless a flag or a change of source says otherwise."""
    last = None
    with contextlib.suppress(ValueError):
        last = documents.load(flash, _LAST_SOURCE)
    last = last if isinstance(last, dict) else {}
    changed = {key: measurement.get(key) for key in measurement | last if measurement.get(key) != last.get(key)}
    whole = dict.fromkeys((*_WIRING_KEYS, "admittance")) | measurement
    for changes in (changed, changed | whole):
        merged = {key: value for key, value in (stored["measurement"] | changes | flagged).items() if value is not None}
        with contextlib.suppress(ConfigError):
            config = Config(merged)
            if config.rate_hz == measurement["rate_hz"] and len(config.channels) == len(measurement["channels"]):
                break
    return stored | {"measurement": merged}

"""Everything that a host can ask of a monitor, real or virtual."""

import contextlib
import json
import struct
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from pqedge.fields import ConfigError
from pqedge.hardware import SEAM
from pqedge.link.frames import MAX_REQUEST_BYTES
from pqedge.settings import corrections
from pqedge.store.record import Record
from pqedge.tap import CHUNK_HEADER
from pqhost.device import logfile
from pqhost.device.connection import Connection, DeviceError, Refused, find_port
from pqhost.engine.impedance_curves import impedance_curves
from pqhost.inputs.recordings.model import Block
from pqhost.model.records import Log, LogRecord
from pqhost.model.status import (
    Health,
    Identity,
    Status,
    complete_health,
    complete_identity,
    complete_status,
    explain_rollback,
)

__all__ = ["Client", "DeviceError"]

Document = dict[str, Any]
_RESTART_PATIENCE_S = 30.0  # a board needs seconds to log what it has and build a new analyser
_REBOOT_PATIENCE_S = 120.0  # a trial that fails takes two boots and the watchdog's time
_REBOOT_POLL_S = 1.0  # each request costs a board time, of which its first seconds have least
_SAMPLE_TYPES = {2: "<i2", 4: "<f4", 8: "<f8"}


class Client:
    def __init__(self, port: str | None = None) -> None:
        self.port = port or find_port()
        self.capture_start_utc: datetime | None = None
        self._connection = Connection(self.port)
        self.capture_seams = 0  # where a virtual monitor's recording began again
        self.on_reboot: Callable[[], object] = lambda: None  # called when a change makes the monitor reboot
        self._frames_fed = 0
        self._log_file: tuple[int, bytes] = (0, b"")
        try:
            self._serial = self.info()["serial"]  # so that a silent port fails soon, whatever is asked first
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def forget_log(self) -> None:
        """For when the monitor's log may have been replaced."""
        self._log_file = (0, b"")

    def _ask(self, do: str, **arguments: object) -> Any:
        return self._parse(self._connection.ask({"do": do, **arguments}))

    def _change(self, do: str, **arguments: object) -> bool:
        """Returns once the change is in force: True if that took a reboot."""
        reply = self._parse(self._connection.ask({"do": do, **arguments}, b"", _RESTART_PATIENCE_S))
        if not (isinstance(reply, dict) and "reboot" in reply):
            return False
        self.on_reboot()
        self._await_reboot()
        if reason := self.raw_health()["rolled_back"]:
            raise Refused(f"The monitor tried the change and went back to what it had: {explain_rollback(reason)}")
        return True

    def _await_reboot(self) -> None:
        deadline = time.monotonic() + _REBOOT_PATIENCE_S
        self.close()  # a USB port that is still open would return under another name
        while True:
            try:
                self._connection.follow_port()
                self.port, info = self._connection.name, self.info()
                if info["serial"] == self._serial and not info["on_trial"]:
                    return
            except DeviceError:
                self.close()
            if time.monotonic() > deadline:
                raise DeviceError(
                    f"The monitor rebooted to try the change, and is not back on {self.port} after "
                    f"{_REBOOT_PATIENCE_S:.0f} s. Check the cable, then see which settings it has with `pqedge config`."
                )
            time.sleep(_REBOOT_POLL_S)

    def _parse(self, reply: bytes) -> Any:
        try:
            return json.loads(reply)
        except ValueError as error:
            raise DeviceError(f"What {self.port} sent is not valid JSON. See what `pqedge status` says.") from error

    def info(self) -> Identity:
        return complete_identity(self._ask("info"))

    def health(self) -> Health:
        return complete_health(self._ask("health"))

    def raw_health(self) -> Document:
        """As the monitor itself publishes it."""
        return self._ask("health")

    def progress(self) -> Document:
        return self._ask("progress")

    def status(self, orders: Iterable[int] | None = None) -> Status:
        """The result document of the last few seconds. `orders` selects the assessments."""
        status = complete_status(self._ask("status", orders=None if orders is None else list(orders), packed=True))
        nominal_hz = status["site"]["nominal_hz"] if status["site"] else None
        status["impedance_curves"] = impedance_curves(status["assessments"], nominal_hz)
        return status

    def readings(self, span: str = "window") -> Document | None:
        """The latest finished "window", "short" or "interval" aggregate."""
        return self._ask("readings", span=span)

    def events(self) -> list[Document]:
        return self._ask("events")

    def restart(self, summary: bool = True, estimate: bool = True) -> None:
        self._ask("restart", summary=summary, estimate=estimate)

    def settings(self) -> Document:
        """With the passwords masked. `set_settings` keeps a password that comes back masked."""
        return self._ask("get_settings")

    def set_settings(self, document: Document) -> bool:
        """Returns once they are in force: True if that took a reboot. After an error, the old ones are in force."""
        self._check_fit(document)
        return self._change("set_settings", document=document)

    def _check_fit(self, document: Document) -> None:
        health = self.raw_health()
        free_bytes = health.get("built_free_heap_bytes")
        if free_bytes is None or health["mode"] != "measuring" or not isinstance(document, dict):
            return
        from pqhost.device.fit import shortfall

        old, new = self.settings()["measurement"], document.get("measurement", {})
        with contextlib.suppress(ConfigError):  # the monitor names the field
            if old != new and (reason := shortfall(old, new, self.info()["board"], free_bytes)):
                raise Refused(f"The settings were not sent: {reason}.")

    def measurement(self) -> Document:
        """The configuration that the analyser runs with, the ADC's own response included."""
        return self._ask("get_measurement")

    def set_time(self, utc_ms: int | None = None) -> None:
        self._ask("set_time", utc_ms=time.time_ns() // 1_000_000 if utc_ms is None else utc_ms)

    def calibration(self) -> Document | None:
        """Keyed by the channels' present names, even if they were renamed after it was made."""
        document = self._ask("get_calibration")
        if document is None or self.info()["mode"] == "safe":
            return document
        names = [channel["name"] for channel in self.settings()["measurement"]["channels"]]
        return document | {"channels": corrections(document, names), "inputs": names}

    def set_calibration(self, document: Document) -> None:
        self._change("set_calibration", document=document)

    def reset_calibration(self) -> None:
        self._change("set_calibration", document=None)

    def begin_test(
        self,
        measurement: Document | None = None,
        calibration: Document | None = None,
        samples: bool = False,
        timeout_s: int = 600,
    ) -> None:
        """Measure afresh without logging. With `samples`, `feed` takes the ADC's place. None means the stored one."""
        self._change(
            "begin_test", measurement=measurement, calibration=calibration, samples=samples, timeout_s=timeout_s
        )
        self._frames_fed = 0

    def feed(self, block: np.ndarray) -> None:
        """Returns when the monitor has analysed these int16 frames."""
        block = block.astype("<i2", casting="safe")
        step = MAX_REQUEST_BYTES // 4 // (2 * block.shape[1])  # about one ADC block, so that the heap need not grow
        for start in range(0, len(block), step):
            piece = block[start : start + step]
            self._connection.ask({"do": "feed", "at": self._frames_fed}, piece.tobytes())
            self._frames_fed += len(piece)

    def end_test(self) -> None:
        self._change("end_test")

    def enter_maintenance(self) -> None:
        """The monitor logs what it has, and reboots into the REPL with no watchdog."""
        self._change("maintenance")

    def capture(self, seconds: float) -> Iterator[Block]:
        """Raw samples from now on. Frames that the ADC or the port dropped count towards `seconds`."""
        measurement = self.measurement()
        frames_left = round(seconds * measurement["rate_hz"])
        for samples, lost in self._captured(len(measurement["channels"])):
            self.capture_seams += lost == SEAM
            lost = min(1 if lost == SEAM else lost, frames_left)  # one missing frame marks a seam
            samples = samples[: frames_left - lost]
            frames_left -= lost + len(samples)
            yield Block(samples, lost)
            if frames_left <= 0:
                break
        with contextlib.suppress(DeviceError):  # every sample has arrived, so the capture is whole regardless
            self.info()  # any request ends the stream

    def _captured(self, channels: int) -> Iterator[tuple[np.ndarray, int]]:
        stream = self._connection.stream({"do": "capture"}, patience_s=5.0)
        pending = bytearray()

        def take(count: int) -> bytes:
            while len(pending) < count:
                pending.extend(next(stream))
            taken = bytes(pending[:count])
            del pending[:count]
            return taken

        (utc_ms,) = struct.unpack("<q", take(8))
        self.capture_start_utc = datetime.fromtimestamp(utc_ms / 1000, UTC) if utc_ms else None
        while True:
            lost, size, item_size = struct.unpack(CHUNK_HEADER, take(struct.calcsize(CHUNK_HEADER)))
            yield np.frombuffer(take(size), _SAMPLE_TYPES[item_size]).reshape(-1, channels), lost

    def files(self) -> Document:
        """The first sequence number of each log file ("log"), the events that have a waveform ("waves"), "next_seq"."""
        return self._ask("files")

    def stored_records(self, since: int = 1, warnings: list[str] | None = None) -> Iterator[Record]:
        """The log from sequence number `since` on, oldest first. `warnings` gets a sentence for each loss."""
        return logfile.stored_records(self._log_files(since), since, warnings)

    def records(self, since: int = 1) -> Iterator[LogRecord]:
        return logfile.decoded(self.stored_records(since))

    def log(self, since: int = 1) -> Log:
        warnings: list[str] = []
        return logfile.log_document(
            dict(self.info()), list(logfile.decoded(self.stored_records(since, warnings))), warnings
        )

    def waveform(self, seq: int) -> logfile.Waveform | None:
        """That of the event with this sequence number, if it is still on the flash."""
        return logfile.decode_waveform(self.waveform_file(seq))

    def waveform_file(self, seq: int) -> bytes:
        return self._read("waves", seq, 0)

    def _read(self, kind: str, seq: int, offset: int) -> bytes:
        return self._connection.ask({"do": "read", "kind": kind, "seq": seq, "offset": offset})

    def _log_files(self, since: int) -> Iterator[bytes]:
        listing = self.files()
        for first, following in zip(listing["log"], [*listing["log"][1:], listing["next_seq"]], strict=False):
            if following > since and following > first:
                # Files only grow, so whoever follows the log fetches each byte once.
                known = self._log_file[1] if self._log_file[0] == first else b""
                self._log_file = (first, known + self._read("log", first, len(known)))
                yield self._log_file[1]

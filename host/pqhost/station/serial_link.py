"""Collects from one monitor on a serial port. Each has a thread of its own, so that none can hold up another."""

import itertools
import threading
import time
from datetime import datetime

from pqhost.base.errors import InputError
from pqhost.device import logfile
from pqhost.device.client import Client
from pqhost.device.connection import PortBusy
from pqhost.model.status import Identity
from pqhost.station.archive import Archive
from pqhost.station.intake import Intake
from pqhost.station.live import Live, of_status

_RECORDS_AT_ONCE = 200  # then the port is freed, so that a long backlog keeps no other command waiting
_PAUSE_S = 1.0
_RETRY_S = 5.0
_CLOCK_ERROR_S = 1.0
# Setting the clock closes the monitor's running interval, so a clock that is merely off is corrected this seldom.
_CORRECT_EVERY_S = 600


class SerialLink:
    def __init__(self, port: str, archive: Archive, live: Live, every_s: float) -> None:
        self._port, self._archive, self._live, self._every_s = port, archive, live, every_s
        self._client: Client | None = None
        self._boot: tuple[str, int] | None = None
        self._correct_after = 0.0

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                wait_s = _PAUSE_S if self.poll() else self._every_s
                self._live.report(self._port, None)
            except PortBusy:
                wait_s = min(_RETRY_S, self._every_s)
            except Exception as error:  # whatever a faulty monitor sends, the service must go on
                cause = str(error) if isinstance(error, InputError) else f"Its reply is not understood: {error!r:.200}."
                self._live.report(self._port, cause)
                self._client, wait_s = None, min(_RETRY_S, self._every_s)
            stop.wait(wait_s)

    def poll(self) -> bool:
        """True if more records are waiting."""
        self._client = self._client or Client(self._port)
        with self._client as client:
            info = client.info()
            self._keep_time(client)
            more = self._collect(client, info)
            if not more:
                self._collect_waveforms(client, info["id"])
                self._live.present[info["id"]] = of_status(client.status(orders=[]))
            return more

    def _keep_time(self, client: Client) -> None:
        asked_s, told, answered_s = time.time(), client.health()["time_utc"], time.time()
        if told:
            told_s = datetime.fromisoformat(told).timestamp()
            is_right = asked_s - _CLOCK_ERROR_S <= told_s <= answered_s + _CLOCK_ERROR_S
            if is_right or time.monotonic() < self._correct_after:
                return
        client.set_time()
        self._correct_after = time.monotonic() + _CORRECT_EVERY_S

    def _first_wanted(self, client: Client, info: Identity) -> int:
        """An erased flash uses its numbers again. Then all is read, and the archive passes over what it has."""
        if self._boot != (info["id"], info["boot"]):
            self._boot = (info["id"], info["boot"])
            client.forget_log()
        mark = next((each.mark for each in self._archive.monitors() if each.id == info["id"]), None)
        if mark is None:
            return 1
        listing, found = client.files(), next(client.stored_records(mark.seq), None)
        goes_on = logfile.continues(mark, info["serial"], listing.get("log_id"), listing["next_seq"], found)
        return mark.seq + 1 if goes_on else 1

    def _collect(self, client: Client, info: Identity) -> bool:
        stored = client.stored_records(self._first_wanted(client, info))
        records = list(logfile.decoded(itertools.islice(stored, _RECORDS_AT_ONCE)))
        health = client.health()
        # The mark moves in the same transaction as the records, so a crash loses neither without the other.
        with self._archive.database.writing() as db:
            intake = Intake(db, info["id"])
            intake.seen(info["name"], self._port, health)
            intake.identify(info)
            intake.add(records, from_flash=True)
            if records:
                last, log_id = records[-1], health["log"].get("id")
                intake.mark(logfile.Mark(info["serial"], log_id, last["seq"], last["boot"], last["uptime_ms"]))
        return len(records) == _RECORDS_AT_ONCE

    def _collect_waveforms(self, client: Client, monitor: str) -> None:
        listing, database = client.files(), self._archive.database
        if not listing["waves"]:
            return
        with database.writing() as db:
            wanted = Intake(db, monitor).events_without_waveform(listing["waves"], listing.get("log_id"))
        for seq, number in wanted.items():
            file = client.waveform_file(seq)
            with database.writing() as db:
                Intake(db, monitor).add_waveform(number, file)

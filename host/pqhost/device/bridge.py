"""Publishes a serial monitor by MQTT, on the topics that a networked one uses. See docs/mqtt.md."""

import contextlib
import hashlib
import itertools
import json
import ssl
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from pqedge.link import topics
from pqhost.base.errors import InputError, import_extra
from pqhost.base.output import replacing, to_json
from pqhost.base.wording import plain
from pqhost.device.client import Client, DeviceError, Document
from pqhost.device.connection import PortBusy
from pqhost.model.records import LogRecord

if TYPE_CHECKING:
    from paho.mqtt.client import Client as MqttClient
    from paho.mqtt.reasoncodes import ReasonCode

_CURSOR_VERSION = 1
_ACKNOWLEDGE_S = 10
_POLL_S = 0.5
_RECORDS_AT_ONCE = 100  # so that a long backlog holds up neither the live values nor the port


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def prepare(self, client: "MqttClient") -> None:
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            context.load_cert_chain(cert_file, key_file)
    except OSError as error:
        raise InputError(
            f"The TLS files cannot be used ({error.strerror}). Give readable files in PEM form."
        ) from error
    return context


class _Cursor:
    """The next record that this broker has not acknowledged. With any doubt, the whole log is sent again."""

    def __init__(self, folder: Path | None, destination: str) -> None:
        folder = folder or platformdirs.user_state_path("pqedge")
        folder.mkdir(parents=True, exist_ok=True)
        self._path = folder / f"bridge-{hashlib.sha256(destination.encode()).hexdigest()[:16]}.json"
        self.next_seq = 1
        self._last: list[object] | None = None
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            stored = json.loads(self._path.read_bytes())
            if stored["version"] == _CURSOR_VERSION:
                self.next_seq, self._last = int(stored["next_seq"]), stored.get("last")

    def check(self, monitor: Client) -> None:
        """An erased log uses its numbers again, so the last record sent must still be the same one."""
        monitor.forget_log()
        last = next(monitor.records(self.next_seq - 1), None)
        if last is None or _mark(last) != self._last:
            self.next_seq = 1

    def pass_over(self, record: LogRecord) -> None:
        self.next_seq, self._last = record["seq"] + 1, _mark(record)
        with replacing(self._path) as path:
            path.write_text(to_json({"version": _CURSOR_VERSION, "next_seq": self.next_seq, "last": self._last}))


def _mark(record: LogRecord) -> list[object]:
    return [record["seq"], record["boot"], record["uptime_ms"], record["start_utc"]]


def _warn(text: str) -> None:
    print(f"Warning: {text} The bridge keeps trying.", file=sys.stderr, flush=True)


class Bridge:
    def __init__(self, port: str | None, broker: Broker, prefix: str, every_s: float, state: Path | None) -> None:
        mqtt = import_extra("paho.mqtt.client", "mqtt")
        self._broker, self._every_s = broker, every_s
        self._find_again = port is None  # a board that is plugged in again may get another name
        with Client(port) as self._monitor:
            info = self._monitor.info()
        self._serial = info["serial"]
        self._boot: int | None = None
        self._monitor_lost = self._was_connected = False
        self._topics = topics.Topics(prefix, info["name"] or "pqedge", info["id"])
        self._cursor = _Cursor(state, f"{broker.host}:{broker.port}/{self._topics.online}/{self._serial}")
        # Every virtual monitor of 0.1.0 has the serial 0, so there only the port tells two apart.
        publisher = "bridge" + (self._monitor.port if self._serial == "0" else "")
        self._mqtt = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, self._topics.client_id(publisher))
        client.will_set(self._topics.online, "false", 1, retain=True)
        client.reconnect_delay_set(1, 8)
        broker.prepare(client)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        self._refusal: str | None = None
        self._connections = self._announced = 0
        self._records_due = self._live_due = 0.0

    def run(self) -> None:
        """Until interrupted. Only the first connection must succeed: later outages are waited out."""
        try:
            self._connect()
            while True:
                try:
                    if self._mqtt.is_connected():
                        self._step()
                except (ConnectionError, PortBusy):
                    pass
                except DeviceError as error:
                    self._lose_monitor(error)
                time.sleep(_POLL_S)
        finally:
            with contextlib.suppress(ConnectionError):
                if self._mqtt.is_connected():
                    self._publish(self._topics.online, False, retain=True)
            self._mqtt.on_disconnect = None
            self._mqtt.disconnect()
            self._mqtt.loop_stop()

    def _connect(self) -> None:
        place = f"{plain(self._broker.host)}:{self._broker.port}"
        try:
            self._mqtt.connect(self._broker.host, self._broker.port, keepalive=30)
        except (OSError, ValueError) as error:
            remedy = "Check --ca-file and the name." if isinstance(error, ssl.SSLError) else "Check that it runs."
            raise InputError(f"Cannot reach the broker at {place}: {error}. {remedy}") from error
        self._mqtt.loop_start()
        deadline = time.monotonic() + _ACKNOWLEDGE_S
        while not self._connections:
            if self._refusal or time.monotonic() > deadline:
                reason = self._refusal or "no answer"
                raise InputError(f"The broker at {place} refused: {reason}. Check the user name, password and --tls.")
            time.sleep(0.05)
        print(f"Publishing to {place} under {self._topics.online.removesuffix('online')}. Ctrl-C stops it.", flush=True)

    def _on_connect(
        self, client: object, data: object, flags: object, reason: "ReasonCode", properties: object
    ) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
            return
        self._records_due = time.monotonic() + topics.HOLD_OFF_S * bool(self._connections)
        if self._connections:
            print("The broker is back. The missed records follow.", flush=True)
        self._connections += 1
        self._was_connected = True

    def _on_disconnect(self, *_: object) -> None:
        if self._was_connected:
            _warn("The connection to the broker is lost.")
        self._was_connected = False

    def _publish(self, topic: str, document: object, retain: bool = False) -> None:
        receipt = self._mqtt.publish(topic, to_json(document), 1, retain)
        deadline = time.monotonic() + _ACKNOWLEDGE_S
        while receipt.rc == 0 and self._mqtt.is_connected() and time.monotonic() < deadline:
            with contextlib.suppress(RuntimeError):
                receipt.wait_for_publish(0.2)
                if receipt.is_published():
                    return
        raise ConnectionError

    def _lose_monitor(self, error: DeviceError) -> None:
        if not self._monitor_lost:
            _warn(str(error))
            self._monitor_lost, self._announced, self._boot = True, 0, None
            with contextlib.suppress(ConnectionError):
                self._publish(self._topics.online, False, retain=True)

    def _step(self) -> None:
        """The port is held only while the monitor is read, so that `status` and the others work meanwhile."""
        if self._monitor_lost and self._find_again:
            self._monitor = Client()
        live: list[tuple[str, Document]] = []
        records = []
        with self._monitor as monitor:
            info = monitor.info()
            if info["serial"] != self._serial:
                raise InputError(f"Another monitor is now on {monitor.port}. Start the bridge again.")
            if info["boot"] != self._boot:
                self._cursor.check(monitor)
            self._boot, self._monitor_lost = info["boot"], False
            if time.monotonic() >= self._live_due:
                self._live_due = time.monotonic() + self._every_s
                live += self._live_messages(monitor)
            if time.monotonic() >= self._records_due:
                records = list(itertools.islice(monitor.records(self._cursor.next_seq), _RECORDS_AT_ONCE))
        if self._announced != (connections := self._connections):
            self._publish(self._topics.online, True, retain=True)
            self._announced = connections
        for message in live:
            self._publish(*message)
        for record in records:
            self._publish(self._topics.record(record["kind"]), {"monitor_id": info["id"], **record})
            self._cursor.pass_over(record)

    def _live_messages(self, monitor: Client) -> Iterator[tuple[str, Document]]:
        health = monitor.raw_health()
        yield self._topics.health(health)
        if not topics.is_measuring(health) or not (overview := monitor.readings("short")):
            return
        status = monitor.status()
        sections = {section: overview.pop(section) for section in ("channels", "feeders")}
        yield self._topics.overview(overview, _utc_ms(status["start_utc"], overview["end_s"]))
        for section, readings in sections.items():
            for name, values in readings.items():
                yield self._topics.reading(section, name, values, overview)
        for assessment in status["assessments"]:
            del assessment["reason"]
            if message := self._topics.assessment(dict(assessment), _utc_ms(status["start_utc"], assessment["end_s"])):
                yield message


def _utc_ms(start_utc: str | None, elapsed_s: float) -> int | None:
    return round(1000 * (datetime.fromisoformat(start_utc).timestamp() + elapsed_s)) if start_utc else None

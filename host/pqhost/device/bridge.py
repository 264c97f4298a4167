"""Publishes a serial monitor by MQTT, on the topics that a networked one uses. See docs/mqtt.md."""

import contextlib
import hashlib
import json
import ssl
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import platformdirs

from pqedge.link import topics
from pqhost.device.client import Client, DeviceError
from pqhost.errors import InputError, import_extra
from pqhost.output import replacing, to_json
from pqhost.report.wording import plain

_CURSOR_VERSION = 1
_ACKNOWLEDGE_S = 10
_POLL_S = 0.5


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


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
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
            self.next_seq = int(json.loads(self._path.read_bytes())["next_seq"])

    def move(self, next_seq: int) -> None:
        self.next_seq = next_seq
        with replacing(self._path) as path:
            path.write_text(to_json({"version": _CURSOR_VERSION, "next_seq": next_seq}))


class Bridge:
    def __init__(self, port: str | None, broker: Broker, prefix: str, every_s: float, state: Path | None) -> None:
        mqtt = import_extra("paho.mqtt.client", "mqtt")
        self._broker, self._every_s = broker, every_s
        monitor = Client(port)
        self._monitor: Client | None = monitor
        self._port, info = monitor.port, monitor.info()
        self._serial = info["serial"]
        self._topics = topics.Topics(prefix, info["name"] or "pqedge")
        self._cursor = _Cursor(state, f"{broker.host}:{broker.port}/{self._topics.online}/{self._serial}")
        self._mqtt = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, self._topics.client_id("bridge"))
        client.will_set(self._topics.online, "false", 1, retain=True)
        client.reconnect_delay_set(1, 8)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.on_connect = self._on_connect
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
                except DeviceError as error:
                    self._lose_monitor(error)
                except ConnectionError:
                    pass
                time.sleep(_POLL_S)
        finally:
            with contextlib.suppress(ConnectionError):
                if self._mqtt.is_connected():
                    self._publish(self._topics.online, False, retain=True)
            self._mqtt.disconnect()
            self._mqtt.loop_stop()
            if self._monitor:
                self._monitor.close()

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

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._refusal = str(reason)
            return
        self._records_due = time.monotonic() + topics.HOLD_OFF_S * bool(self._connections)
        self._connections += 1

    def _publish(self, topic: str, document: Any, retain: bool = False) -> None:
        receipt = self._mqtt.publish(topic, to_json(document), 1, retain)
        deadline = time.monotonic() + _ACKNOWLEDGE_S
        while receipt.rc == 0 and self._mqtt.is_connected() and time.monotonic() < deadline:
            with contextlib.suppress(RuntimeError):
                receipt.wait_for_publish(0.2)
                if receipt.is_published():
                    return
        raise ConnectionError

    def _lose_monitor(self, error: DeviceError) -> None:
        if self._monitor:
            print(f"Warning: {error} The bridge keeps trying.", file=sys.stderr, flush=True)
            self._monitor.close()
            self._monitor, self._announced = None, 0
            with contextlib.suppress(ConnectionError):
                self._publish(self._topics.online, False, retain=True)

    def _step(self) -> None:
        monitor = self._monitor = self._monitor or Client(self._port)
        if self._announced != self._connections:
            if monitor.info()["serial"] != self._serial:
                raise InputError(f"Another monitor is now on {self._port}. Start the bridge again.")
            self._publish(self._topics.online, True, retain=True)
            self._announced = self._connections
        if time.monotonic() >= self._live_due:
            self._live_due = time.monotonic() + self._every_s
            self._publish_live(monitor)
        if time.monotonic() >= self._records_due:
            if self._cursor.next_seq > monitor.files()["next_seq"]:  # its log was erased
                self._cursor.move(1)
            for record in monitor.records(self._cursor.next_seq):
                self._publish(self._topics.record(record["kind"]), record)
                self._cursor.move(record["seq"] + 1)

    def _publish_live(self, monitor: Client) -> None:
        health = monitor.raw_health()
        self._publish(self._topics.health, health)
        if not topics.is_measuring(health) or not (overview := monitor.readings("short")):
            return
        sections = {section: overview.pop(section) for section in ("channels", "feeders")}
        self._publish(self._topics.overview, overview)
        for section, readings in sections.items():
            for name, values in readings.items():
                self._publish(*self._topics.reading(section, name, values, overview))
        for assessment in monitor.status()["assessments"]:
            del assessment["reason"]
            if message := self._topics.assessment(assessment):
                self._publish(*message)

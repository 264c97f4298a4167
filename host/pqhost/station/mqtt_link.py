"""Collects what monitors and bridges publish. A record is acknowledged to the broker only once it is on the disk."""

import hashlib
import json
import socket
import threading
import time
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from pqhost.base.errors import import_extra
from pqhost.device.bridge import Broker
from pqhost.model.log_subject import MALFORMED, is_sound
from pqhost.model.status import complete_health, health_warnings
from pqhost.station.database import ArchiveError, Database
from pqhost.station.intake import Intake
from pqhost.station.live import Live, Present

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage
    from paho.mqtt.reasoncodes import ReasonCode

MAX_MESSAGE_BYTES = 1 << 19
MAX_MONITORS = 1000
_MOST_NAMES = 256  # of a monitor's channels, and of its feeders
_RETRY_S = 2.0
_COMPLAIN_EVERY_S = 60


def _no_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


class MqttLink:
    def __init__(self, broker: Broker, prefix: str, database: Database, live: Live) -> None:
        mqtt = import_extra("paho.mqtt.client", "station")
        self._broker, self._prefix, self._database, self._live = broker, prefix, database, live
        self.source = f"MQTT {broker.host}:{broker.port}"
        self._complain_after = 0.0
        # Under the same id the broker keeps the records that are published while the service is down.
        place = f"{socket.gethostname()}{database.folder.resolve()}".encode(errors="replace")
        client_id = "pqstation" + hashlib.sha256(place).hexdigest()[:12]
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id, False, manual_ack=True)
        broker.prepare(client)
        client.reconnect_delay_set(1, 1)  # monitors wait only a few seconds for subscribers after an outage
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail = client.on_disconnect = self._on_failure

    def run(self, stop: threading.Event) -> None:
        self._stop = stop
        self._client.connect_async(self._broker.host, self._broker.port, keepalive=30)
        self._client.loop_start()
        stop.wait()
        self._client.on_disconnect = None
        self._client.disconnect()

    def _on_connect(self, client: "Client", data: object, flags: object, reason: "ReasonCode", more: object) -> None:
        if reason.is_failure:
            self._live.report(self.source, f"The broker refused: {reason}. Check the user name, password and --tls.")
            return
        self._live.report(self.source, None)
        live = ("health", "overview", "channels/+", "feeders/+")
        client.subscribe([(f"{self._prefix}/+/records/+", 1), *((f"{self._prefix}/+/{topic}", 0) for topic in live)])

    def _on_failure(self, *_: object) -> None:
        if self.source not in self._live.problems:
            self._live.report(self.source, "No connection to the broker. Check that it runs, and --tls and --ca-file.")

    def _on_message(self, client: "Client", data: object, message: "MQTTMessage") -> None:
        while not self._stop.is_set():
            try:
                self.take(message.topic, bytes(message.payload))
            except ArchiveError as error:
                self._live.report(self.source, str(error))
                if message.qos:  # the broker holds the later ones meanwhile
                    self._stop.wait(_RETRY_S)
                    continue
                return
            except (*MALFORMED, RecursionError) as error:
                self._complain(f"A message on {message.topic[:200]} was left out: {error!r:.200}.")
            else:
                self._live.report(self.source, None)
            client.ack(message.mid, message.qos)
            return

    def _complain(self, text: str) -> None:
        if time.monotonic() > self._complain_after:
            self._complain_after = time.monotonic() + _COMPLAIN_EVERY_S
            self._live.report(self.source, text)

    def take(self, topic: str, payload: bytes) -> None:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise ValueError(f"it is over {MAX_MESSAGE_BYTES >> 10} kB")
        level, kind, *_ = topic.removeprefix(self._prefix + "/").split("/")
        name, values = unquote(level)[:128], json.loads(payload, parse_constant=_no_constant)
        name.encode()  # half of a surrogate pair cannot be stored
        # Release 0.1.0 sends no id, so there the name has to serve.
        monitor = values.pop("monitor_id", None) or f"mqtt-{level}"
        if not (isinstance(monitor, str) and monitor.isprintable() and len(monitor) <= 400 and "/" not in monitor):
            raise ValueError("its monitor_id is no id")
        if monitor not in self._live.present and len(self._live.present) >= MAX_MONITORS:
            raise ValueError(f"there are {MAX_MONITORS} monitors already")
        present = self._live.present.setdefault(monitor, Present("mqtt", None))
        if kind in ("records", "health"):
            self._store(monitor, name, kind, values)
        elif present.origin != "mqtt":  # its serial port tells more
            return
        elif kind == "overview":
            present.take_overview(values)
        elif kind == "channels" and len(present.channels) < _MOST_NAMES:
            present.take_channel(str(values["name"]), values)
        elif kind == "feeders" and len(present.feeders) < _MOST_NAMES:
            present.take_feeder(str(values["name"]), values)

    def _store(self, monitor: str, name: str, kind: str, values: Any) -> None:
        health = complete_health(values) if kind == "health" else None
        if health:
            health_warnings(health)  # what the pages could not show is refused here
        elif not is_sound(values):
            raise ValueError("it is no log record")
        with self._database.writing() as db:
            intake = Intake(db, monitor)
            intake.seen(name, self.source, health)
            intake.add([] if health else [values], from_flash=False)

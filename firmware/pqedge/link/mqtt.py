"""Publishes the monitor's health, live values and log records. docs/mqtt.md lists the topics."""

from pqedge import heap
from pqedge.fields import ConfigError, Fields
from pqedge.jsonstream import dumps
from pqedge.link import topics
from pqedge.link.live import Live
from pqedge.link.mqtt_client import Client
from pqedge.store import documents
from pqedge.store.decode import json_pieces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from pqedge.fields import Document
    from pqedge.link.view import View
    from pqedge.store.log import Reader

CURSOR = "mqtt.json"
_CURSOR_VERSION = 1
# Saving it after each record would double the flash's wear. After a power cut, up to this much is sent again.
_CURSOR_SAVE_S = 3600
_LONGEST_RETRY_S = 8
_KEEP_ALIVE_MARGIN_S = 30


def _is_octet(text: str) -> bool:
    return not text.strip("0123456789") and text.isdigit() and str(int(text) & 255) == text


def _loading_decoder() -> "Iterator[bool]":
    """Other work may push it out of a board's heap at any pause. It comes back a part at a time."""
    while not heap.is_ready(True, "pqedge.store.coding", "pqedge.store.layout", "pqedge.utc", "pqedge.store.decode"):
        yield True


class Settings:
    def __init__(self, fields: Fields) -> None:
        self.host: str = fields.text("host")
        parts = self.host.split(".")
        if len(parts) != 4 or not all(_is_octet(part) for part in parts):
            raise ConfigError("mqtt.host must be an IPv4 address, since looking up a name would stall the sampling")
        self.port: int = fields.integer("port", 1, 65535, 1883)
        self.username: str | None = fields.text("username", None)
        self.password: str | None = fields.text("password", None)
        if self.password and not self.username:
            raise ConfigError("mqtt.password needs mqtt.username; add it")
        self.prefix = topics.check_prefix(fields.text("prefix", topics.DEFAULT_PREFIX), "mqtt.prefix")
        self.every_s: int = fields.integer("every_s", 1, topics.LONGEST_EVERY_S, topics.DEFAULT_EVERY_S)
        fields.done()


read_settings = Settings


class Link:
    is_urgent = False

    def __init__(self, monitor: "View", settings: Settings) -> None:
        self._network = monitor.board.network(monitor.wifi)
        if self._network is None:
            raise ConfigError("mqtt is set, but this monitor has no network; set wifi, or use `pqedge bridge`")
        self._monitor = monitor
        self._settings = settings
        self._topics = topics.Topics(settings.prefix, monitor.name or "", monitor.board.serial)
        self._destination = "%s:%d/%s" % (settings.host, settings.port, self._topics.online)
        self._next_seq = self._saved_seq = self._load_cursor()
        self._saved_s = monitor.clock.uptime_s
        self._connected = False
        self._error: str | None = None
        self._retry_s = 0
        self._task: Generator[bool, None, None] = self._run()

    def status(self) -> "Document":
        log = self._monitor.log
        waiting = log.next_seq - max(self._next_seq, log.first_seq)
        return {"connected": self._connected, "error": self._error, "records_waiting": waiting}

    def poll(self) -> bool:
        try:
            return next(self._task)
        except Exception:  # a fault of our own, which the monitor reports; the generator has ended with it
            self._retry_s = _LONGEST_RETRY_S
            self._task = self._run()
            raise

    def close(self) -> None:
        """The connection is dropped without a word, so that the broker publishes the will."""
        self._task.close()
        self._save_cursor()

    def _load_cursor(self) -> int:
        """Where this destination left off. With any doubt, the whole log is sent again."""
        try:
            cursor = documents.load(self._monitor.board.flash, CURSOR)
            known = cursor["version"] == _CURSOR_VERSION and cursor["destination"] == self._destination
            if known and 0 < cursor["next_seq"] <= self._monitor.log.next_seq:
                return cursor["next_seq"]
        except (OSError, ValueError, TypeError, KeyError):
            pass
        return 1

    def _save_cursor(self) -> None:
        self._saved_s = self._monitor.clock.uptime_s
        if self._next_seq != self._saved_seq:
            cursor = {"version": _CURSOR_VERSION, "destination": self._destination, "next_seq": self._next_seq}
            try:
                documents.save(self._monitor.board.flash, CURSOR, cursor)
                self._saved_seq = self._next_seq
            except OSError:
                pass  # the log reports the flash's fault, and records are only repeated

    def _run(self) -> "Generator[bool, None, None]":
        clock = self._monitor.clock
        while True:
            due_s = clock.uptime_s + self._retry_s
            while clock.uptime_s < due_s:
                yield False
            connection = None
            try:
                if not self._network.is_up():
                    raise OSError("the network is down")
                connection = self._network.connect(self._settings.host, self._settings.port)
                yield from self._session(Client(connection, clock))
            except OSError as error:
                self._error = str(error)
                self._retry_s = min(2 * self._retry_s or 1, _LONGEST_RETRY_S)
            finally:
                self._connected = False
                if connection:
                    connection.close()

    def _session(self, client: Client) -> "Iterator[bool]":
        settings, names, clock = self._settings, self._topics, self._monitor.clock
        # The health message comes often enough to keep the connection alive.
        keep_alive_s = settings.every_s + _KEEP_ALIVE_MARGIN_S
        client_id = names.client_id("")
        yield from client.connect(
            client_id, (names.online, "false"), keep_alive_s, settings.username, settings.password
        )
        yield from client.publish(names.online, lambda: ("true",), True)
        records_due_s = clock.uptime_s + (topics.HOLD_OFF_S + 1 if self._error else 0)
        self._connected, self._error, self._retry_s = True, None, 0
        reader = self._monitor.log.reader(self._next_seq)
        live_due_s = clock.uptime_s
        while True:
            if clock.uptime_s >= live_due_s:
                live_due_s = clock.uptime_s + settings.every_s
                for message in Live(self._monitor, names).messages():
                    yield True
                    if message:
                        yield from self._publish(client, *message)
            if clock.uptime_s >= records_due_s and reader.seq < self._monitor.log.next_seq:
                yield from self._publish_record(client, reader)
            yield False

    def _publish(self, client: Client, topic: str, text: str) -> "Iterator[bool]":
        return client.publish(topic, lambda: (text,))

    def _with_id(self, pieces: "Iterator[str]") -> "Iterator[str]":
        """A record carries its own times."""
        yield '{"monitor_id":%s,%s' % (dumps(self._monitor.board.serial), next(pieces)[1:])
        yield from pieces

    def _publish_record(self, client: Client, reader: "Reader") -> "Iterator[bool]":
        while not heap.is_ready(True, "pqedge.store.log", "pqedge.store.record"):
            yield True
        record = reader.next()
        if record:
            topic = self._topics.record(record.kind_name)
            yield True
            yield from _loading_decoder()
            for worked in client.publish(topic, lambda: self._with_id(json_pieces(record))):
                yield worked
                yield from _loading_decoder()
        self._next_seq = reader.seq
        if self._monitor.clock.uptime_s - self._saved_s >= _CURSOR_SAVE_S:
            yield True
            self._save_cursor()

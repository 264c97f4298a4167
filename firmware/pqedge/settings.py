"""The two documents that a monitor stores, checked: its settings and its calibration. See docs/monitor.md."""

from pqedge.config import Config, read_response
from pqedge.fields import ConfigError, Fields
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import ModuleType

    from pqedge.fields import Document

VERSION = 1
LINKS = ("modbus", "mqtt")
MASK = "********"


@seldom
def open_document(document: object, what: str) -> Fields:
    fields = Fields(document)
    if fields.integer("version", 1, 1000000, 1) > VERSION:
        raise ConfigError("the %s document is of a newer version than %d; upgrade the firmware" % (what, VERSION))
    return fields


@seldom
def link_module(name: str) -> "ModuleType":
    return __import__("pqedge.link." + name, None, None, ["Link"])


@seldom
class Settings:
    def __init__(self, document: "Document", config: "Config | None" = None) -> None:
        """`config` is that of the document's measurement, if the caller has it already."""
        fields = open_document(document, "settings")
        self.name: str = fields.text("name", "pqedge")
        measurement = fields.get("measurement")
        self.config = config or Config(measurement, "measurement")
        self.links = {
            name: link_module(name).read_settings(Fields(document[name], name))
            for name in LINKS
            if fields.get(name, None) is not None
        }
        self.wifi: Document | None = fields.get("wifi", None)
        if self.wifi is not None:
            wifi = Fields(self.wifi, "wifi")
            wifi.text("ssid")
            wifi.text("password", None)
            wifi.done()
        fields.done()


def _swap_passwords(document: "Document", swap: "Callable[[str, str], str]") -> "Document":
    if not isinstance(document, dict):
        return document
    document = dict(document)
    for name, section in list(document.items()):
        if isinstance(section, dict) and section.get("password") is not None:
            document[name] = dict(section, password=swap(name, section["password"]))
    return document


@seldom
def masked(document: "Document") -> "Document":
    return _swap_passwords(document, lambda name, password: MASK)


@seldom
def unmasked(document: "Document", stored: "Document") -> "Document":
    """`document` with the stored password wherever it holds the mask."""

    def restore(name: str, password: str) -> str:
        if password != MASK:
            return password
        section = stored.get(name) if isinstance(stored, dict) else None
        if not isinstance(section, dict) or section.get("password") is None:
            raise ConfigError("%s.password is masked, but this monitor has none stored; give the password" % name)
        return section["password"]

    return _swap_passwords(document, restore)


def corrections(document: object, names: "list[str]") -> "Document":
    """A calibration's entries by the channels' present names.

    A calibration belongs to an input, whatever it is called now: `inputs` lists their names when it was made.
    """
    fields = open_document(document, "calibration")
    for key in ("date", "reference", "method"):
        fields.text(key, None)
    inputs = fields.items("inputs", 1, 256, names)
    channels = fields.get("channels")
    Fields(channels, "channels")
    fields.done()
    found = {}
    for name, entry in channels.items():
        if name not in inputs:
            raise ConfigError("the calibration names %r, but the channels are %s" % (name, inputs))
        fields = Fields(entry, "channels." + name)
        fields.number("offset", -1e12, 1e12, 0)
        read_response(fields)
        fields.done()
        if inputs.index(name) < len(names):
            found[names[inputs.index(name)]] = entry
    return found

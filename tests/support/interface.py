"""Everything that a program can rely on, as a set of lines, found from the outside.

It uses only what release 0.1.0 had, so that it describes any release alike. To keep a release's interface:

    PYTHONPATH=tests python -m support.interface > tests/samples/interface/VERSION.txt
"""

import base64
import binascii
import inspect
import json
import re
import socket
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import serial
import typer

import pqhost
from pqhost.cli import build_app
from support.cli import COMMAND, run, run_json
from support.needs import program
from support.virtual import eventually, virtual

# Keys under these are the site's own names, or orders.
_NAMED = {"U", "F1", "F2"}
_REQUESTS = "info health progress events status readings get_settings get_measurement get_calibration files"


def keys(where, value):
    """Each path with a value, and that value's JSON type."""
    if isinstance(value, dict):
        return {line for key, item in value.items() for line in keys(f"{where}.{_any_name(key)}", item)}
    if isinstance(value, list):
        return {line for item in value for line in keys(where + "[]", item)} | {where}
    kind = {bool: "boolean", str: "text", type(None): None}.get(type(value), "number")
    return {where, f"{where} is {kind}"} if kind else {where}


def _any_name(key):
    return "*" if key in _NAMED or key.isdigit() else key


def commands(command=None, path="pqedge"):
    command = command or typer.main.get_command(build_app())
    arguments = [each for each in command.params if not each.opts[0].startswith("-")]
    lines = {f"{path} takes argument {place}" for place in range(1, len(arguments) + 1)} | {path}
    for option in (each for each in command.params if each not in arguments):
        form = "" if option.is_flag else " VALUE" + "..." * option.multiple
        lines |= {f"{path} {flag}{form}" for flag in option.opts}
        lines |= set() if option.required else {f"{path} needs no {flag}" for flag in option.opts}
    for name, subcommand in getattr(command, "commands", {}).items():
        lines |= commands(subcommand, f"{path} {name}")
    return lines


def python_api():
    lines = {f"pqhost.{name}" for name in pqhost.__all__}
    for name in filter(lambda name: inspect.isfunction(getattr(pqhost, name)), pqhost.__all__):
        for each in inspect.signature(getattr(pqhost, name)).parameters.values():
            lines.add(f"pqhost.{name}({each.replace(annotation=each.empty)})")
    return lines


def registers(page):
    """From the map's page, which `tools/modbus_map.py --check` holds to the firmware."""
    lines = set()
    for section in page.split("\n## ")[1:]:
        title = section.partition("\n")[0]
        lines |= {f"modbus {title} at {start}" for start in re.findall(r"[Ss]tarts at ([^.]+)\.", section)}
        for offset, kind, name in re.findall(r"(?m)^\| (\d[^|]*) \| (\w+) \| `(\w+)`", section):
            lines.add(f"modbus {title} {offset} {kind} {name}")
        for name, codes in re.findall(r"(?m)^\| `(\w+)`[^|]*\| (0 .*) \|$", section):
            lines |= {f"modbus {name} {code}" for code in codes.split(", ")}
    return lines


def _recording(folder):
    """Two feeders whose fifth harmonics wander, on a supply with an impedance, and one dip."""
    time_s, random = np.arange(8 * 3200) / 3200, np.random.default_rng(1)
    turn = np.sqrt(2) * np.exp(2j * np.pi * 50 * time_s)
    fifths = [
        size * (1 + sum(0.08 * np.sin(2 * np.pi * (random.uniform(0.2, 3) * time_s + at)) for at in random.random(6)))
        for size in (-6 - 2j, -2 + 2j)
    ]
    waves = {"U": 230 * turn + (4 - (0.1 + 0.5j) * sum(fifths)) * turn**5 / 4}
    waves |= {name: 20 * turn + fifth * turn**5 / 4 for name, fifth in zip(("F1", "F2"), fifths, strict=True)}
    waves["U"][(time_s > 7) & (time_s < 7.2)] *= 0.6
    np.savez(folder / "bay.npz", **{name: wave.real for name, wave in waves.items()}, rate_hz=3200, units=list("VAA"))
    return folder / "bay.npz"


def documents(folder):
    path, table = _recording(folder), folder / "table.csv"
    (folder / "many").mkdir()
    (folder / "many/bay.npz").write_bytes(path.read_bytes())
    wiring = ("--voltage", "U", "--feeder", "F1=F1", "--feeder", "F2=F2")
    found = {
        "replay": run_json("replay", path, "--export", table, "--method", "pls", "--method", "fan"),
        "folder": run_json("replay", folder / "many", "--workers", 1, "--state", folder / "notes"),
        "inspect": pqhost.inspect(path),
        "assess": run_json("assess", table, *wiring),
        "admittance": run_json("admittance", path, "--voltage", "U", "--current", "F1", "--orders", "1,5"),
        "report": run_json("report", path, "-o", folder / "report.html"),
        "simulate": run_json("simulate", "one-appliance", "--duration", 1, "-o", folder / "made.cfg"),
    }
    headings = table.read_text().partition("\n")[0].split(",")
    columns = {f"export column {place} {heading}" for place, heading in enumerate(headings, 1)}
    return columns.union(*(keys(name, document) for name, document in found.items()))


def _ask(port, request):
    body = struct.pack("<BBHH", 1, 1, 7, 0) + json.dumps({"do": request}).encode() + b"\n"
    reply, flags = b"", 0
    with serial.serial_for_url(port, timeout=60) as line:
        line.write(b"\n~" + base64.b64encode(body + struct.pack("<I", binascii.crc32(body))) + b"\n")
        while not flags & 1:
            text = line.readline()
            assert text, f"no reply to {request}"
            if frame := base64.b64decode(text.partition(b"~")[2]):
                flags, reply = frame[1], reply + frame[6:-4]
    assert not flags & 2, reply
    return json.loads(reply)


def _has_heard(heard, ending, text):
    return any(text in b"".join(heard[topic]) for topic in list(heard) if topic.endswith(ending))


def monitor(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        broker_port = probe.getsockname()[1]
    heard = {}
    subscriber = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    subscriber.on_connect = lambda client, *_: client.subscribe("#", 1)
    subscriber.on_message = lambda _, __, message: heard.setdefault(message.topic, []).append(message.payload)
    with (
        subprocess.Popen([program("mosquitto"), "-p", str(broker_port)], stderr=subprocess.DEVNULL) as broker,
        virtual("--recording", _recording(folder), "--log-interval", 6, "--state", folder / "flash") as device,
    ):
        port = ("--port", device.ports["service"])
        try:
            assert run("config", "set", "measurement.period_s=6", *port).returncode == 0
            subscriber.connect_async("127.0.0.1", broker_port)
            subscriber.loop_start()
            eventually(subscriber.is_connected)
            bridge = [*COMMAND, "bridge", *port, "--broker", f"127.0.0.1:{broker_port}", "--every", "1"]
            with subprocess.Popen([*bridge, "--state", folder / "bridge"], stdout=subprocess.DEVNULL) as process:
                try:
                    wanted = ("records/event", "records/interval", "assessments/U/5", "feeders/F2")
                    eventually(lambda: all(any(topic.endswith(end) for topic in list(heard)) for end in wanted), 200)
                    eventually(lambda: _has_heard(heard, "records/period", b'"identified"'))
                    eventually(lambda: _has_heard(heard, "records/interval", b'"event"'))
                finally:
                    process.terminate()
        finally:
            subscriber.loop_stop()
            broker.terminate()
        lines = keys("virtual", device.ports)
        for name in ("log", "config"):
            lines |= keys(name, run_json(name, *port))
        # Whether the running period has a value depends on the moment, so only the keys count here.
        passing = [keys("status", run_json("status", *port))]
        passing += [keys(f"request {name}", _ask(port[1], name)) for name in _REQUESTS.split()]
    lines |= {line for line in set().union(*passing) if " is " not in line and not re.search(r"_(ohm|pct)\.", line)}
    for topic, payloads in heard.items():
        pattern = "mqtt " + "/".join(map(_any_name, topic.split("/")))
        lines |= {line for payload in payloads for line in keys(pattern, json.loads(payload)) if " is " not in line}
    return lines


if __name__ == "__main__":
    page = Path(pqhost.__file__).parents[2] / "docs/modbus.md"
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        parts = (commands(), python_api(), registers(page.read_text()), documents(Path(first)), monitor(Path(second)))
    print("\n".join(sorted(set().union(*parts))))

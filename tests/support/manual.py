"""The manual's pages as data, and a reader who types in what a page says."""

import json
import re
import shlex
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import httpx
from typer.testing import CliRunner

import pqhost
from pqhost.cli import build_app
from support.broker import free_port
from support.cli import COMMAND
from support.needs import ROOT
from support.virtual import eventually

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("boards/*/README.md"))]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
# Pages name made-up hosts and devices, and a test must never reach for one.
_OUTSIDE = re.compile(r"\.example|192\.0\.2\.|tcp://|/dev/(tty|serial)|(?<!\S)/(var|mnt|opt|etc)/")
_PATIENCE_S = 300


@dataclass
class Block:
    language: str
    text: str
    file: str | None  # the name that the paragraph before it says to save it as

    @property
    def commands(self):
        lines = self.text.replace("\\\n", " ").splitlines()
        if self.language != "sh":
            lines = [line[2:] for line in lines if line.startswith("$ ")]
        return [command for line in lines if (command := re.sub(r"(^|\s+)#.*", "", line))]

    @property
    def output(self):
        lines = self.text.splitlines() if self.language in ("text", "console") else []
        return [line for line in lines if line.strip() and not line.startswith("$ ") and line != "…"]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for fence in _FENCE.finditer(text):
        lead_in = text[: fence.start()].rstrip().rpartition("\n\n")[2]
        saved = re.search(r"[Ss]ave\s+(?:this|it)\s+as\s+`([^`]+)`", lead_in)
        yield Block(fence[1], fence[2], saved and saved[1])


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def shape(line):
    """A line of output without its figures, which vary from run to run."""
    return " ".join(re.sub(r"─+", "─", re.sub(r"[-+]?\d+([.,]\d+)*", "#", line)).split())


class Reader(ExitStack):
    """Follows pages in the current folder. Commands that run until Ctrl-C get a process, which ends with the reader."""

    def __init__(self, monkeypatch):
        super().__init__()
        self.printed, self.swaps = [], {}
        self._monkeypatch, self._app, self._names, self._monitor = monkeypatch, build_app(), {}, None
        # With no port, a command would look for a real board on USB.
        monkeypatch.setenv("PQEDGE_PORT", str(Path("no-port").absolute()))
        monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
        monkeypatch.setenv("COLUMNS", "120")

    def follow(self, page, leave_out=None, before=None):
        """`leave_out` matches what cannot be run here. `before` has what to do first, by the start of a command."""
        before = dict(before or {})
        for block in blocks(ROOT / page):
            if block.file:
                Path(block.file).write_text(block.text, encoding="utf-8")
            if block.language == "python" and not (leave_out and re.search(leave_out, block.text)):
                exec(compile(self._swapped(block.text), page, "exec"), self._names)
            for command in block.commands:
                if not (leave_out and re.search(leave_out, command)):
                    for start in [start for start in before if command.startswith(start)]:
                        before.pop(start)()
                    self.type(command)
        assert not before, f"{page} no longer has these commands"

    def assert_shown(self, page):
        """Every line of the page's sample output was printed, apart from its figures."""
        printed = {shape(line) for line in self.printed}
        shown = [line for block in blocks(ROOT / page) for line in block.output]
        assert shown and [line for line in shown if shape(line) not in printed] == [], "\n".join(self.printed)

    def type(self, command):
        command, _, saved_as = self._swapped(command).partition(" > ")
        program, *arguments = shlex.split(command)
        if program == "export":
            self._monkeypatch.setenv(*arguments[0].split("="))
        elif program == "curl":
            # A station knows a monitor only after its first poll.
            eventually(lambda: self.get(arguments[-1]), _PATIENCE_S)
        elif program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        elif program != "pqedge":
            raise AssertionError(f"The reader does not know how to run: {command}")
        elif arguments[0] == "virtual":
            self._start_monitor(arguments)
        elif arguments[0] == "serve":
            self._start_station(arguments)
        else:
            until_stopped = ["--count", "1"] if arguments[0] == "watch" else []
            done = CliRunner().invoke(self._app, [*arguments, *until_stopped], catch_exceptions=False)
            assert done.exit_code == 0, f"{command}\n{done.output}"
            self.printed += done.output.splitlines()
            if saved_as:
                Path(saved_as).write_text(done.stdout, encoding="utf-8")

    def get(self, address):
        try:
            reply = httpx.get(self._swapped(address), trust_env=False, timeout=_PATIENCE_S)
        except httpx.ConnectError:
            return None
        return reply.json() if reply.is_success else None

    def await_records(self, folder, *kinds):
        def logged():
            time.sleep(1)
            return any(Path(folder).glob("log-*")) and {each["kind"] for each in pqhost.log(folder)["records"]}

        eventually(lambda: set(kinds) <= (logged() or set()), _PATIENCE_S)

    def stop_monitor(self):
        if self._monitor:
            self._monitor.terminate()
            assert self._monitor.wait() == 0
            self._monitor = None

    def _swapped(self, text):
        for pattern, replacement in self.swaps.items():
            text = re.sub(pattern, replacement, text)
        assert not _OUTSIDE.search(text), f"This would reach outside the test: {text}"
        return text

    def _start(self, arguments, **options):
        process = self.enter_context(subprocess.Popen([*COMMAND, *arguments], **options))
        self.callback(process.terminate)
        return process

    def _start_monitor(self, arguments):
        self.stop_monitor()
        self._monitor = self._start([*arguments, "--json"], stdout=subprocess.PIPE)
        ports = json.loads(self._monitor.stdout.readline())
        self._monkeypatch.setenv("PQEDGE_PORT", ports["service"])
        self.swaps |= {r"/dev/pts/\d+": ports["service"], "/dev/ttyUSB0": ports["modbus"], 'parity="E"': 'parity="N"'}

    def _start_station(self, arguments):
        address = f"127.0.0.1:{free_port()}"
        self._start([*arguments, "--listen", address])
        self.swaps[r"127\.0\.0\.1:8080"] = address

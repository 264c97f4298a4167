"""Virtual monitors for `serve --demo`, each in a process of its own."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pqhost.base.errors import InputError
from pqhost.device.client import Client

_SCENARIOS = {"Substation": "substation", "Workshop": "three-feeders", "House": "one-appliance"}
INTERVAL_S = 10  # in place of ten minutes, so that a trend shows within a minute


@contextmanager
def demo_monitors(folder: Path) -> Iterator[list[str]]:
    """Their service ports."""
    with ExitStack() as stack:
        processes = {}
        for name, scenario in _SCENARIOS.items():
            flags = ["--scenario", scenario, "--state", str(folder / scenario), "--log-interval", str(INTERVAL_S)]
            command = [sys.executable, "-P", "-m", "pqhost", "virtual", "--json", *flags]
            processes[name] = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(processes[name].terminate)
        yield [_set_up(name, process) for name, process in processes.items()]


def _set_up(name: str, process: "subprocess.Popen[bytes]") -> str:
    if not (line := process.stdout and process.stdout.readline()):
        raise InputError("A virtual monitor did not start. Mend what it says above, or give another --archive.")
    with Client(json.loads(line)["service"]) as client:
        settings = client.settings()
        settings["name"], settings["measurement"]["period_s"] = name, INTERVAL_S
        client.set_settings(settings)
        return client.port

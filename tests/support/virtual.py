"""`pqedge virtual` in a process of its own, as a user starts it."""

import json
import subprocess
import time
from contextlib import contextmanager

from support.cli import COMMAND


@contextmanager
def virtual(*arguments):
    with subprocess.Popen([*COMMAND, "virtual", "--json", *map(str, arguments)], stdout=subprocess.PIPE) as process:
        try:
            process.ports = json.loads(process.stdout.readline())
            yield process
        finally:
            process.terminate()


def eventually(probe, patience_s=90):
    deadline = time.monotonic() + patience_s
    while not (found := probe()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.2)
    return found

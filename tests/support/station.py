"""`pqedge serve` in a process of its own, and archives to give it."""

import re
import subprocess
from contextlib import contextmanager

import httpx

from pqhost.station.archive import Archive, ArchivedLog
from pqhost.station.database import Database
from pqhost.station.intake import Intake
from support.cli import COMMAND


@contextmanager
def serving(*arguments, listen="127.0.0.1:0", **options):
    command = [*COMMAND, "serve", "--listen", listen, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            process.url = re.search(r"http://\S+/", process.stdout.readline())[0]
            with httpx.Client(base_url=process.url, timeout=300, trust_env=False) as process.web:
                yield process
        finally:
            process.terminate()


def fill(folder, monitor, name, records):
    with Database(folder, create=True).writing() as db:
        intake = Intake(db, monitor)
        intake.name_if_new(name)
        return intake.add(records, from_flash=True)


def archived(folder, monitor=None):
    return ArchivedLog(Archive(Database(folder)), monitor).log()["records"]

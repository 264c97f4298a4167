import itertools
import time

import numpy as np
import pytest

from pqhost.device import logfile
from pqhost.device.client import Client
from pqhost.device.virtual.monitor import VirtualMonitor
from support.device import document
from support.signals import tones

_TURNS = np.arange(256) / 256
_CYCLE = np.rint(np.column_stack([tones(_TURNS, {1: 230}), tones(_TURNS, {1: 20})]) / 0.02).astype(np.int16)


def _cycles():
    random = np.random.default_rng(0)
    return (_CYCLE + random.integers(-2, 3, _CYCLE.shape, np.int16) for _ in itertools.count())


def test_a_pace_that_the_machine_cannot_keep_slows_the_monitor_and_loses_nothing(tmp_path):
    virtual = VirtualMonitor(document(interval_s=5, max_order=5), _cycles(), tmp_path, speed=10000)
    with virtual, Client(virtual.service_port) as client:
        client.set_time(1798200000000)
        end_s = client.health()["uptime_s"] + 20
        while client.health()["uptime_s"] < end_s:
            time.sleep(0.05)
        status = client.status()
    assert (status["health"]["overruns"], status["coverage"]["lost_samples"], status["health"]["faults"]) == (0, 0, [])
    intervals = [record for record in logfile.Folder(tmp_path).log()["records"] if record["kind"] == "interval"]
    for earlier, later in itertools.pairwise(intervals):
        assert later["uptime_ms"] == pytest.approx(earlier["uptime_ms"] + 1000 * earlier["duration_s"], abs=1)
    assert not any(record["flags"] for record in intervals[2:]) and intervals[-1]["start_utc"][:13] == "2026-12-25T12"


def test_a_monitors_id_lives_in_its_folder(tmp_path):
    def serial(name):
        with VirtualMonitor(document(), _cycles(), tmp_path / name) as virtual:
            return virtual.board.serial

    assert serial("a") == serial("a") != serial("b")

"""The firmware's client and the bridge, against a real mosquitto on loopback."""

import json
import os
import subprocess
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from pqedge.link.topics import Topics
from pqhost.device.bridge import _Cursor
from support.broker import PASSWORD, Broker
from support.cli import COMMAND, run, run_json, run_refused
from support.virtual import eventually, virtual

SCENARIO = '[[feeders]]\nname = "<script>/+#"\namps = 9\nharmonics = { 5 = 30 }\nfluctuation_pct = 15\n'


@pytest.mark.parametrize("publisher", ["firmware", "bridge"])
def test_every_record_arrives_across_an_outage(publisher, tmp_path):
    broker = Broker(tmp_path)
    (tmp_path / "site.toml").write_text(SCENARIO)
    with ExitStack() as stack:
        victim = stack.enter_context(virtual("--scenario", tmp_path / "site.toml", "--log-interval", 1))
        port = ("--port", victim.ports["service"])
        with broker.running():
            if publisher == "firmware":
                login = (
                    "mqtt.host=127.0.0.1",
                    f"mqtt.port={broker.port}",
                    "mqtt.username=pq",
                    f"mqtt.password={PASSWORD}",
                )
                assert PASSWORD not in json.dumps(run_json("config", "set", *login, "mqtt.every_s=1", *port))
            else:
                command = ["bridge", *port, "--broker", f"127.0.0.1:{broker.tls_port}", "--ca-file", broker.certificate]
                command += ["--username", "pq", "--every", "1", "--state", tmp_path]
                environment = os.environ | {"PQEDGE_MQTT_PASSWORD": PASSWORD}
                victim = stack.enter_context(subprocess.Popen([*COMMAND, *command], env=environment))
                stack.callback(victim.kill)
            eventually(
                lambda: broker.on("pqedge/pqedge/feeders/%3Cscript%3E%2F%2B%23") and broker.on("assessments/U/5")
            )
        before = max(broker.seqs())
        if publisher == "firmware":
            eventually(lambda: run_json("status", *port)["health"]["links"]["mqtt"]["records_waiting"] >= 2)
        with broker.running():
            eventually(lambda: max(broker.seqs()) >= before + 8)
            assert broker.on("/online")[-1] is True
            eventually(lambda: run("status", *port).returncode == 0)  # the bridge shares the port
            victim.kill()
            eventually(lambda: broker.on("/online")[-1] is False)
    assert broker.seqs() == set(range(1, max(broker.seqs()) + 1))
    assert broker.on("/health")[-1]["overruns"] == 0 and PASSWORD not in json.dumps(broker.heard)
    payloads = [payload for topic, payload in broker.heard if not topic.endswith("/online")]
    assert len({payload["monitor_id"] for payload in payloads}) == 1
    for payload in payloads:
        stamp = datetime.fromisoformat(payload.get("end_utc") or payload["time_utc"])
        assert abs((datetime.now(UTC) - stamp).total_seconds()) < 600


def test_monitors_with_the_same_name_have_client_ids_of_their_own():
    first, second = Topics("pqedge", "pqedge", "e661"), Topics("pqedge", "pqedge", "e662")
    assert first.client_id("bridge") != second.client_id("bridge") and first.online == "pqedge/pqedge/online"


def test_a_log_that_was_erased_and_has_grown_again_is_sent_whole(tmp_path):
    def monitor(day):
        records = [{"seq": seq, "boot": 1, "uptime_ms": seq, "start_utc": f"2026-06-{day}"} for seq in range(1, 9)]
        return SimpleNamespace(forget_log=lambda: None, records=lambda since: iter(records[max(since - 1, 0) :]))

    _Cursor(tmp_path, "broker").pass_over(next(monitor(10).records(5)))
    for day, next_seq in ((10, 6), (11, 1)):
        cursor = _Cursor(tmp_path, "broker")
        cursor.check(monitor(day))
        assert cursor.next_seq == next_seq


def test_the_bridge_names_what_is_wrong(tmp_path):
    broker = Broker(tmp_path)
    with virtual() as monitor, broker.running():
        bridge = ("bridge", "--port", monitor.ports["service"], "--state", tmp_path, "--username", "pq", "--broker")
        message = run_refused(*bridge, f"127.0.0.1:{broker.port}", env=os.environ | {"PQEDGE_MQTT_PASSWORD": "wr0ng"})
        assert "password" in message and "wr0ng" not in message
        assert "certificate" in run_refused(*bridge, f"127.0.0.1:{broker.tls_port}", "--tls")
        assert PASSWORD not in run(*bridge, f"pq:{PASSWORD}@127.0.0.1").stderr

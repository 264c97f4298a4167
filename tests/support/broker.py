"""A real mosquitto on loopback, with a password and a TLS port, and a subscriber that hears all."""

import getpass
import json
import socket
import subprocess
from contextlib import contextmanager

import paho.mqtt.client as mqtt

from support.needs import program
from support.virtual import eventually

PASSWORD = "s3cret-word"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Broker:
    def __init__(self, folder):
        self.port, self.tls_port, self.certificate, self.heard = free_port(), free_port(), folder / "ca.pem", []
        request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -subj /CN=test"
        subprocess.run(
            [program("openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True
        )
        subprocess.run([program("mosquitto_passwd"), "-b", "-c", "users", "pq", PASSWORD], cwd=folder, check=True)
        lines = [f"user {getpass.getuser()}", "password_file users", f"listener {self.port} 127.0.0.1"]
        lines += [f"listener {self.tls_port} 127.0.0.1", "certfile ca.pem", "keyfile key.pem"]
        (folder / "conf").write_text("\n".join(lines) + "\n")
        self._folder = folder

    @contextmanager
    def running(self):
        subscriber = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        subscriber.username_pw_set("pq", PASSWORD)
        subscriber.on_connect = lambda client, *_: client.subscribe("#", 1)
        subscriber.on_message = lambda _, __, message: self.heard.append((message.topic, json.loads(message.payload)))
        with subprocess.Popen([program("mosquitto"), "-c", "conf"], cwd=self._folder) as process:
            try:
                eventually(self._listens)
                subscriber.connect("127.0.0.1", self.port)
                subscriber.loop_start()
                yield
                process.terminate()
                eventually(lambda: not subscriber.is_connected())  # so that it has all that the broker sent
            finally:
                process.terminate()
                subscriber.loop_stop()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def on(self, ending):
        return [payload for topic, payload in list(self.heard) if topic.endswith(ending)]

    def seqs(self):
        return {record["seq"] for kind in ("interval", "period") for record in self.on(f"/records/{kind}")}

from pathlib import Path
from typing import Annotated

import typer

from pqedge.link import topics
from pqhost.cli import _broker as mqtt
from pqhost.cli._port import PortOption


def command(
    broker: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="The MQTT broker.")],
    port: PortOption = None,
    prefix: mqtt.PrefixOption = topics.DEFAULT_PREFIX,
    every: Annotated[float, typer.Option(metavar="S", min=1, max=600, help="Seconds between live values.")] = 10,
    username: mqtt.UsernameOption = None,
    password_file: mqtt.PasswordFileOption = None,
    tls: mqtt.TlsOption = False,
    ca_file: mqtt.CaFileOption = None,
    cert_file: mqtt.CertFileOption = None,
    key_file: mqtt.KeyFileOption = None,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to remember what has been sent.")] = None,
) -> None:
    """Publish a serial monitor's values and log by MQTT, until Ctrl-C."""
    import contextlib

    from pqhost.device.bridge import Bridge

    target = mqtt.make_broker(broker, username, password_file, tls, ca_file, cert_file, key_file)
    with contextlib.suppress(KeyboardInterrupt):
        Bridge(port, target, topics.check_prefix(prefix, "--prefix"), every, state).run()

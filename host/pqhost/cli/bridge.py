from pathlib import Path
from typing import Annotated

import typer

from pqedge.link import topics
from pqhost.base.errors import InputError
from pqhost.cli._port import PortOption


def command(
    broker: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="The MQTT broker.")],
    port: PortOption = None,
    prefix: Annotated[str, typer.Option(help="The topics' first levels.")] = topics.DEFAULT_PREFIX,
    every: Annotated[float, typer.Option(metavar="S", min=1, max=600, help="Seconds between live values.")] = 10,
    username: Annotated[str | None, typer.Option(help="Its password is read from PQEDGE_MQTT_PASSWORD.")] = None,
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Read the password from here.")] = None,
    tls: Annotated[bool, typer.Option("--tls", help="Encrypt, and check the broker's certificate.")] = False,
    ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Trust this authority. Implies --tls.")] = None,
    cert_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A client certificate. Implies --tls.")] = None,
    key_file: Annotated[Path | None, typer.Option(metavar="FILE", help="That certificate's key.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to remember what has been sent.")] = None,
) -> None:
    """Publish a serial monitor's values and log by MQTT, until Ctrl-C."""
    import contextlib
    import os
    from urllib.parse import urlsplit

    from pqhost.device.bridge import Bridge, Broker, tls_context

    try:
        address = urlsplit("//" + broker)
        host, number = address.hostname, address.port
    except ValueError:
        host = None
    if not host or "@" in broker or "/" in broker:
        raise InputError("--broker takes HOST or HOST:PORT. Give a user with --username, and encryption with --tls.")
    password = os.environ.get("PQEDGE_MQTT_PASSWORD")
    if password_file:
        password = password_file.read_text(encoding="utf-8", errors="replace").rstrip("\r\n")
    context = tls_context(ca_file, cert_file, key_file) if tls or ca_file or cert_file else None
    target = Broker(host, number or (8883 if context else 1883), username, password, context)
    with contextlib.suppress(KeyboardInterrupt):
        Bridge(port, target, topics.check_prefix(prefix, "--prefix"), every, state).run()

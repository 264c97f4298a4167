from pathlib import Path
from typing import Annotated

import typer

from pqedge.link import topics
from pqhost.cli import _broker as mqtt
from pqhost.cli._options import flag_group
from pqhost.cli._port import PortOption


@flag_group("login", mqtt.broker_login)
def command(
    broker: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="The MQTT broker.")],
    port: PortOption = None,
    prefix: mqtt.PrefixOption = topics.DEFAULT_PREFIX,
    every: Annotated[float, typer.Option(metavar="S", min=1, max=600, help="Seconds between live values.")] = 10,
    *,
    login: mqtt.Login,
    state: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to remember what has been sent.")] = None,
) -> None:
    """Publish a serial monitor's values and log by MQTT, until Ctrl-C."""
    import contextlib

    from pqhost.device.bridge import Bridge

    target = login(broker)
    with contextlib.suppress(KeyboardInterrupt):
        Bridge(port, target, topics.check_prefix(prefix, "--prefix"), every, state).run()

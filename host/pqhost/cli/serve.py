from pathlib import Path
from typing import Annotated

import typer

from pqedge.link import topics
from pqhost.base.errors import InputError, import_extra
from pqhost.cli import _broker as mqtt
from pqhost.cli._options import flag_group, option

_PASSWORD = "PQEDGE_STATION_PASSWORD"


@flag_group("login", mqtt.broker_login)
def command(
    archive: Annotated[Path | None, option("--archive", "DIR", "The folder that keeps the records.")] = None,
    port: Annotated[list[str] | None, option("--port", "PORT", "A monitor's service port. Repeat it for each.")] = None,
    broker: Annotated[str | None, option("--broker", "HOST[:PORT]", "Collect from this MQTT broker too.")] = None,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the pages are served.")] = "127.0.0.1:8080",
    every: Annotated[float, typer.Option(metavar="S", min=0.1, max=86400, help="Seconds between polls.")] = 10,
    demo: Annotated[bool, option("--demo", None, "Start three virtual monitors, and collect from them.")] = False,
    host_name: Annotated[
        list[str] | None, option("--host-name", "NAME", "A name that users reach it by, as through a proxy.")
    ] = None,
    web_password_file: Annotated[
        Path | None, option("--web-password-file", "FILE", f"The pages' password. It may be in {_PASSWORD} instead.")
    ] = None,
    prefix: mqtt.PrefixOption = topics.DEFAULT_PREFIX,
    *,
    login: mqtt.Login,
) -> None:
    """Collect monitors' records into an archive, and serve pages, an API and metrics, until Ctrl-C."""
    import contextlib
    import tempfile

    for module in ("fastapi", "uvicorn", "prometheus_client", "jinja2", "matplotlib"):
        import_extra(module, "station")
    from pqhost.station import service
    from pqhost.station.demo import demo_monitors
    from pqhost.station.web import Access, is_loopback

    if archive is None and not demo:
        raise InputError("Name the folder that keeps the records with --archive DIR, or try `pqedge serve --demo`.")
    host, number = mqtt.host_and_port(listen) or (None, None)
    if host is None or number is None:
        raise InputError("--listen takes HOST:PORT, as in 127.0.0.1:8080.")
    access = Access(host, host_name or (), mqtt.read_password(web_password_file, _PASSWORD) or None)
    if access.password is None and (web_password_file or not is_loopback(host)):
        raise InputError(
            f"Other machines could reach {listen}, so it needs a password. Put one in {_PASSWORD} or in a file for "
            "--web-password-file, or listen on 127.0.0.1."
            if not is_loopback(host)
            else f"{web_password_file} is empty. Write the password into it."
        )
    source = login(broker) if broker else None
    topics.check_prefix(prefix, "--prefix")
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        listener = stack.enter_context(service.listen(host, number))
        folder = archive or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pqedge-demo-")))
        ports = [*(port or ()), *(stack.enter_context(demo_monitors(folder / "demo")) if demo else ())]
        service.serve(folder, listener, access, ports, source, prefix, every)

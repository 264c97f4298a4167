"""The options that name an MQTT broker, shared by `bridge` and `serve`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

import typer

from pqhost.base.errors import InputError

if TYPE_CHECKING:
    from pqhost.device.bridge import Broker

Login = Callable[[str], "Broker"]  # takes the broker's address
PrefixOption = Annotated[str, typer.Option(help="The topics' first levels.")]


def host_and_port(text: str) -> tuple[str, int | None] | None:
    """None unless it is HOST or HOST:PORT."""
    try:
        address = urlsplit("//" + text)
        return (address.hostname, address.port) if address.hostname and not set("@/") & set(text) else None
    except ValueError:
        return None


def read_password(file: Path | None, variable: str) -> str | None:
    """Never from a flag, which other users of the machine could see."""
    return file.read_text(encoding="utf-8-sig", errors="replace").rstrip("\r\n") if file else os.environ.get(variable)


def broker_login(
    username: Annotated[
        str | None, typer.Option(help="The broker's user. Its password is in PQEDGE_MQTT_PASSWORD.")
    ] = None,
    password_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read the broker's password from here.")
    ] = None,
    tls: Annotated[bool, typer.Option("--tls", help="Encrypt, and check the broker's certificate.")] = False,
    ca_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Trust this authority. Implies --tls.")] = None,
    cert_file: Annotated[Path | None, typer.Option(metavar="FILE", help="A client certificate. Implies --tls.")] = None,
    key_file: Annotated[Path | None, typer.Option(metavar="FILE", help="That certificate's key.")] = None,
) -> Login:
    return lambda address: _broker(address, username, password_file, tls, (ca_file, cert_file, key_file))


def _broker(
    address: str, username: str | None, password_file: Path | None, tls: bool, files: tuple[Path | None, ...]
) -> "Broker":
    from pqhost.device.bridge import Broker, tls_context

    if not (place := host_and_port(address)):
        raise InputError("--broker takes HOST or HOST:PORT. Give a user with --username, and encryption with --tls.")
    context = tls_context(*files) if tls or any(files[:2]) else None
    password = read_password(password_file, "PQEDGE_MQTT_PASSWORD")
    return Broker(place[0], place[1] or (8883 if context else 1883), username, password, context)

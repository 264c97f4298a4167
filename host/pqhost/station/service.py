"""Starts the collectors and the web server, and runs until it is stopped."""

import socket
import threading
from collections.abc import Sequence
from pathlib import Path

import uvicorn

from pqhost.base.errors import InputError
from pqhost.device.bridge import Broker
from pqhost.station.archive import Archive
from pqhost.station.database import Database
from pqhost.station.live import Live
from pqhost.station.mqtt_link import MqttLink
from pqhost.station.serial_link import SerialLink
from pqhost.station.station import Station
from pqhost.station.web import Access, make_app


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}. Give another with --listen.") from error


def serve(
    folder: Path,
    listener: socket.socket,
    access: Access,
    ports: Sequence[str],
    broker: Broker | None,
    prefix: str,
    every_s: float,
) -> None:
    database, live, stop = Database(folder, create=True), Live(), threading.Event()
    station = Station(Archive(database), live, every_s)
    jobs = [SerialLink(port, station.archive, live, every_s).run for port in dict.fromkeys(ports)]
    jobs += [MqttLink(broker, prefix, database, live).run] if broker else []
    server = uvicorn.Server(
        uvicorn.Config(make_app(station, access), log_level="warning", server_header=False, timeout_graceful_shutdown=3)
    )
    host = f"[{access.listen_host}]" if ":" in access.listen_host else access.listen_host
    with database.held_open():
        # Every write is one transaction, so a thread may end with the process wherever it is.
        for job in (*jobs, station.reports.keep_weeks_judged):
            threading.Thread(target=job, args=(stop,), daemon=True).start()
        print(f"The station is at http://{host}:{listener.getsockname()[1]}/. Ctrl-C stops it.", flush=True)
        try:
            server.run([listener])
        finally:
            stop.set()

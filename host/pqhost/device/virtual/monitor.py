"""A monitor with no hardware: the firmware's own main loop, behind real ports."""

import contextlib
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pqedge import selftest
from pqedge.config import Config
from pqedge.monitor import Monitor
from pqhost.base.errors import InputError
from pqhost.device.virtual.board import Blocks, SourceAdc, VirtualBoard
from pqhost.device.virtual.ports import open_port

if TYPE_CHECKING:
    from pqedge.fields import Document
    from pqhost.device.virtual.guest_host import GuestMonitor

MAX_CHANNELS = 32


class VirtualMonitor:
    """As a context manager it runs in a thread; `run` runs it in the caller's.

    `settings` apply unless `state_dir` holds others. With `speed` None it runs as fast as `blocks` yields.
    """

    def __init__(
        self,
        settings: "Document",
        blocks: Blocks,
        state_dir: Path | None = None,
        speed: float | None = 1.0,
        sockets: bool = False,
        runtime: str = "cpython",
    ) -> None:
        config = Config(settings["measurement"], "measurement")
        if len(config.channels) > MAX_CHANNELS:
            raise InputError(f"A virtual monitor takes at most {MAX_CHANNELS} channels. Wire fewer.")
        with contextlib.ExitStack() as resources:
            folder = Path(state_dir or resources.enter_context(tempfile.TemporaryDirectory()))
            service, modbus = (resources.enter_context(contextlib.closing(open_port(sockets))) for _ in range(2))
            adc = SourceAdc(blocks, config.rate_hz, len(config.channels), speed)
            self.board = VirtualBoard(settings, adc, folder, service, modbus)
            self._boot: Callable[[], Monitor | GuestMonitor] = lambda: Monitor(self.board, selftest.run())
            if runtime == "micropython":
                from pqhost.device.virtual import guest_host

                self._boot = resources.enter_context(contextlib.closing(guest_host.GuestMonitor(self.board))).boot
            self.monitor = self._boot()
            self._resources = resources.pop_all()
        self.service_port, self.modbus_port = service.name, modbus.name
        self._stopping = False
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._run_in_thread, daemon=True)

    def run(self) -> None:
        """Until `stop`. What has been measured by then is logged."""
        with self._resources:
            while not self._stopping:
                if not self.monitor.step():
                    self.board.idle()
                if not self.monitor.running and not self.monitor.sending:
                    self.board.warm_start = True
                    self.monitor = self._boot()  # there is no REPL to stop at
            self.monitor.stop()

    def stop(self) -> None:
        """Safe in a signal handler and from any thread."""
        self._stopping = True

    def _run_in_thread(self) -> None:
        try:
            self.run()
        except BaseException as error:
            self._failure = error

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join()
        if self._failure:
            raise self._failure

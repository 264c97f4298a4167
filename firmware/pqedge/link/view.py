"""What a link may see of the monitor, and what the monitor asks of a link. Only the type checker imports this."""

from typing import Protocol

from pqedge.analyser import Analyser
from pqedge.clock import Clock
from pqedge.config import Config
from pqedge.fields import Document
from pqedge.hardware import Board
from pqedge.health import Health
from pqedge.recent import RecentEvents
from pqedge.store.energy import Energy
from pqedge.store.log import Log


class View(Protocol):
    board: Board
    clock: Clock
    health: Health
    log: Log
    energy: Energy
    boot: int
    name: str | None
    wifi: Document | None
    analyser: Analyser | None  # None in safe mode. A link must not keep it from one poll to the next
    config: Config | None
    windows: int
    events: RecentEvents

    @property
    def mode(self) -> str: ...

    def origin_utc_ms(self) -> int: ...

    def health_report(self) -> Document: ...


class Link(Protocol):
    is_urgent: bool  # whether it is polled even while samples are waiting. Its polls must then all be short

    def poll(self) -> bool:
        """Do a little work without waiting. False if there was none."""

    def status(self) -> Document: ...

    def close(self) -> None: ...

"""What the user says about a site, and what is known of each channel."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pqhost.inputs.wiring.emission import EmissionTerms
from pqhost.model.result import Measurement

WYE = "wye"
LINE_TO_LINE = "line_to_line"

# One channel name for each phase. None stands for the missing CT of a three-wire feeder.
Phases = tuple[str | None, ...]


@dataclass(frozen=True)
class ChannelChange:
    """A site file's correction of one channel."""

    factor: float = 1.0  # negative for an inverted channel
    unit: str | None = None
    skew_us: float = 0.0
    ratio: str | None = None  # the nameplate's text, which `factor` includes
    transducer: float | None = None  # its input for one volt of output, which `factor` does not include
    sensor_class: str | None = None
    input: int | None = None  # of a monitor, from 1

    def notes(self) -> dict[str, str]:
        """What the firmware's Config keeps as evidence."""
        return {key: text for key, text in (("ratio", self.ratio), ("class", self.sensor_class)) if text}


class FeederTerms(NamedTuple):
    """What a customer's contract says."""

    il_a: float | None = None
    agreed_kva: float | None = None
    generates: bool = False

    @classmethod
    def of(cls, feeder: Measurement) -> "FeederTerms":
        """From a feeder of the firmware's Config."""
        return cls(feeder.get("il_a"), feeder.get("agreed_kva"), bool(feeder.get("generates")))

    def stated(self) -> dict[str, float | bool]:
        return {key: value for key, value in self._asdict().items() if value}


@dataclass(frozen=True)
class Wiring:
    """Channels by name. With no voltages and no currents, `resolve` works the wiring out."""

    voltages: tuple[str, ...] = ()
    feeders: dict[str, Phases] = field(default_factory=dict)
    incomer: Phases = ()
    neutral: str | None = None
    connection: str | None = None  # None: the voltages' names decide
    changes: dict[str, ChannelChange] = field(default_factory=dict)
    settings: Measurement = field(default_factory=dict)  # further fields of the firmware's Config
    site_path: Path | None = None
    feeder_terms: dict[str, FeederTerms] = field(default_factory=dict)
    emission: EmissionTerms = field(default_factory=EmissionTerms)

    @property
    def names_channels(self) -> bool:
        return bool(self.voltages or self.feeders or self.incomer)

    def feeder_fields(self) -> list[dict[str, object]]:
        """The feeders as the firmware's Config takes them."""
        return [
            {"name": name, "channels": list(group), **self.feeder_terms.get(name, FeederTerms()).stated()}
            for name, group in self.feeders.items()
        ]

    @property
    def currents(self) -> list[str]:
        groups = [*self.feeders.values(), self.incomer, (self.neutral,)]
        return [name for group in groups for name in group if name is not None]


class Input(NamedTuple):
    """A channel as the wiring sees it. `unit` is "V", "A", other text, or "" where nothing tells."""

    name: str
    unit: str
    phase: str = ""
    circuit: str = ""

"""Reference meters: a true-rms AC voltmeter on one generator output."""

import math
from typing import Protocol

from pqhost.bench.instruments.link import InstrumentError, Link, raise_queued_errors
from pqhost.bench.instruments.manual import Operator

# Further than this from what was asked for is a wrong range, output or unit, and not a generator's error.
_PLAUSIBLE = 0.1


class Meter(Protocol):
    identity: str

    def open(self) -> None: ...
    def read_v(self, about_v: float) -> float: ...
    def close(self) -> None: ...


def _plausible_v(text: str, about_v: float) -> float | None:
    try:
        volts = float(text)
    except ValueError:
        return None
    return volts if math.isclose(volts, about_v, rel_tol=_PLAUSIBLE) else None


class ScpiMeter:
    def __init__(self, link: Link) -> None:
        self.identity = ""
        self._link = link

    def open(self) -> None:
        self.identity = self._link.query("*IDN?")
        self._link.write("*CLS")

    def read_v(self, about_v: float) -> float:
        reply = self._link.query("MEAS:VOLT:AC?")
        raise_queued_errors(self._link, "SYST:ERR?")
        volts = _plausible_v(reply, about_v)
        if volts is None:
            cause = f"reads {reply!r} where about {about_v:.4g} V is played"
            raise InstrumentError(self._link.label, cause, "Check that it is on the output that the bench file names.")
        return volts

    def close(self) -> None:
        self._link.close()


class ManualMeter:
    def __init__(self, operator: Operator) -> None:
        self.identity = "typed readings"
        self._operator = operator

    def open(self) -> None:
        name = self._operator.ask("The reference meter's model and serial number, for the record:")
        name = "".join(char for char in name if char.isprintable())[:80]
        self.identity = f"{name or 'unnamed meter'} (typed readings)"

    def read_v(self, about_v: float) -> float:
        while True:
            answer = self._operator.ask(f"The meter's reading in V rms (about {about_v:.3g}):")
            if (volts := _plausible_v(answer.replace(",", "."), about_v)) is not None:
                return volts
            self._operator.tell(f"That is not a number within {_PLAUSIBLE:.0%} of {about_v:.3g}. Check the meter.")

    def close(self) -> None:
        pass

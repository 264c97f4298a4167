"""Reference meters: a true-rms voltmeter on one generator output."""

import math
from typing import Protocol

from pqhost.bench.instruments.link import InstrumentError, Link, raise_queued_errors
from pqhost.bench.instruments.manual import Operator

# Further off than this part of what is played is a wrong range, output or unit, and not a generator's error.
_PLAUSIBLE = 0.1
_PLAUSIBLE_DC_V = 0.02


class Meter(Protocol):
    identity: str

    def open(self) -> None: ...

    def ac_v(self, played_v: float) -> float:
        """The rms of an output that was set to `played_v` rms."""

    def dc_v(self, played_v: float) -> float:
        """The mean of such an output, which was set to have none."""

    def close(self) -> None: ...


def _range_v(coupling: str, played_v: float) -> tuple[float, float]:
    """What a sound reading is near to, and how near."""
    margin_v = _PLAUSIBLE * played_v
    return (played_v, margin_v) if coupling == "AC" else (0.0, margin_v + _PLAUSIBLE_DC_V)


def _within(text: str, about_v: float, margin_v: float) -> float | None:
    try:
        volts = float(text)
    except ValueError:
        volts = math.nan
    return volts if abs(volts - about_v) <= margin_v else None


class ScpiMeter:
    def __init__(self, link: Link) -> None:
        self.identity = ""
        self._link = link

    def open(self) -> None:
        self.identity = self._link.query("*IDN?")
        self._link.write("*CLS")

    def ac_v(self, played_v: float) -> float:
        return self._read("AC", played_v)

    def dc_v(self, played_v: float) -> float:
        return self._read("DC", played_v)

    def close(self) -> None:
        self._link.close()

    def _read(self, coupling: str, played_v: float) -> float:
        reply = self._link.query(f"MEAS:VOLT:{coupling}?")
        raise_queued_errors(self._link, "SYST:ERR?")
        about_v, margin_v = _range_v(coupling, played_v)
        volts = _within(reply, about_v, margin_v)
        if volts is None:
            cause = f"reads {reply!r} where about {about_v:.4g} V {coupling} is played"
            raise InstrumentError(self._link.label, cause, "Check that it is on the output that the bench file names.")
        return volts


class ManualMeter:
    def __init__(self, operator: Operator) -> None:
        self.identity = ""
        self._operator = operator

    def open(self) -> None:
        name = self._operator.ask("The reference meter's model and serial number, for the record:")
        name = "".join(char for char in name if char.isprintable())[:80]
        self.identity = f"{name or 'unnamed meter'} (typed readings)"

    def ac_v(self, played_v: float) -> float:
        return self._read("AC", played_v)

    def dc_v(self, played_v: float) -> float:
        return self._read("DC", played_v)

    def close(self) -> None:
        pass

    def _read(self, coupling: str, played_v: float) -> float:
        about_v, margin_v = _range_v(coupling, played_v)
        while True:
            answer = self._operator.ask(f"The meter's reading in V {coupling} (about {about_v:.3g}):")
            number = answer.upper().removesuffix("V").replace(",", ".").replace("\N{MINUS SIGN}", "-")
            if (volts := _within(number, about_v, margin_v)) is not None:
                return volts
            self._operator.tell(
                f"That is not a number of volts within {margin_v:.2g} of {about_v:.3g}. Check the meter."
            )

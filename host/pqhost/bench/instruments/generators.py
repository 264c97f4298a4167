"""Drivers for arbitrary waveform generators. docs/bench.md says how far each command is confirmed."""

import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from pqhost.bench.instruments.link import InstrumentError, Link, raise_queued_errors
from pqhost.bench.waveform import Waveform

_SMALLEST_VPP = 0.01
_READ_BACK_TOLERANCE = 1e-5


class Generator(Protocol):
    identity: str

    def open(self) -> None: ...

    def play(self, waveforms: Mapping[int, Waveform]) -> None:
        """Play these, by output number, in step, and switch the other outputs off."""

    def off(self) -> None:
        """Switch every output off, or raise InstrumentError if that cannot be confirmed."""

    def close(self) -> None: ...


def amplitude_vpp(peak_v: float) -> float:
    """The setting that holds a peak, rounded up to three digits so that no generator rounds it again."""
    span_v = max(2 * peak_v, _SMALLEST_VPP)
    step_v = 10.0 ** max(math.floor(math.log10(span_v)) - 2, -3)
    return round(math.ceil(span_v / step_v - 1e-9) * step_v, 9)


def definite_block(payload: bytes) -> bytes:
    """An IEEE 488.2 block."""
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload


def _signed_codes(table: np.ndarray) -> bytes:
    return np.rint(table * 32767).astype("<i2").tobytes()


class ScpiGenerator(ABC):
    """The order of work that all models share: off, load, check, on, align."""

    MODELS: str  # a pattern for the reply to *IDN?
    _ALIGN: str  # the command that starts the outputs together

    def __init__(self, link: Link, outputs: Sequence[int], pause_s: float = 0.0) -> None:
        self.identity = ""
        self._link = link
        self._outputs = outputs
        self._pause_s = pause_s

    def open(self) -> None:
        identity = self._link.query("*IDN?")
        if not re.search(self.MODELS, identity, re.IGNORECASE):
            cause = f"identifies itself as {identity!r}, which is not a model of its driver"
            raise InstrumentError(self._link.label, cause, "Correct its driver or resource in the bench file.")
        self.identity = identity
        self._link.write("*RST")  # ends any modulation, burst, inversion or amplitude unit left on the panel
        self._link.query("*OPC?")
        self._prepare()
        self.off()
        self._check_errors()

    def play(self, waveforms: Mapping[int, Waveform]) -> None:
        self.off()
        for output, waveform in waveforms.items():
            table = waveform.table()
            vpp = amplitude_vpp(float(np.abs(table).max()))
            rate_hz = len(table) / waveform.period_s
            self._load(output, table / (vpp / 2), rate_hz, vpp)
            self._check_errors()
            self._verify(output, rate_hz, vpp)
        if not waveforms:
            return
        time.sleep(self._pause_s)
        for output in waveforms:
            self._switch(output, True)
        if len(waveforms) > 1:
            self._link.write(self._ALIGN)
        self._check_errors()
        self._confirm(list(waveforms), True)

    def off(self) -> None:
        if not self.identity:  # it is not known to be a generator, and nothing was switched on
            return
        for output in self._outputs:
            self._switch(output, False)
        self._confirm(self._outputs, False)

    def close(self) -> None:
        self._link.close()

    def _confirm(self, outputs: Sequence[int], on: bool) -> None:
        for output in outputs:
            if self._is_on(output) != on:
                cause = f"did not switch output {output} {'on' if on else 'off'}"
                raise InstrumentError(self._link.label, cause, "Look for an overload or a lock on its panel.")

    def _expect(self, what: str, reply: str, wanted: float) -> None:
        """Generators clamp a setting that is out of range, some without an error."""
        number = re.match(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", reply, re.IGNORECASE)
        if not number or not math.isclose(float(number[0]), wanted, rel_tol=_READ_BACK_TOLERANCE):
            raise self._refused(what, reply, f"{wanted:.10g}")

    def _refused(self, what: str, reply: str, wanted: str) -> InstrumentError:
        cause = f"reports {reply!r} for {what}, which was set to {wanted}"
        return InstrumentError(self._link.label, cause, "Check that the model can play this, and has no limit set.")

    # A model with a SCPI error queue and the usual output commands needs only `_load`, _ALIGN and MODELS.

    def _prepare(self) -> None:
        self._link.write("*CLS")

    def _check_errors(self) -> None:
        raise_queued_errors(self._link, ":SYST:ERR?")

    def _switch(self, output: int, on: bool) -> None:
        self._link.write(f":OUTP{output} {'ON' if on else 'OFF'}")

    def _is_on(self, output: int) -> bool | None:
        return {"ON": True, "1": True, "OFF": False, "0": False}.get(self._link.query(f":OUTP{output}?"))

    def _set_levels(self, output: int, rate_hz: float, vpp: float) -> None:
        self._link.write(f":SOUR{output}:FUNC:ARB:SRAT {rate_hz:.12g}")
        self._link.write(f":SOUR{output}:VOLT {vpp:g}")
        self._link.write(f":SOUR{output}:VOLT:OFFS 0")

    def _verify(self, output: int, rate_hz: float, vpp: float) -> None:
        # Set for 50 Ω, an output gives a high-impedance input twice the voltage. Infinity reads as 9.9E+37.
        self._expect(f"the load of output {output}", self._link.query(f":OUTP{output}:LOAD?"), 9.9e37)
        self._expect(f"the amplitude of output {output}", self._link.query(f":SOUR{output}:VOLT?"), vpp)
        self._expect(f"the rate of output {output}", self._link.query(f":SOUR{output}:FUNC:ARB:SRAT?"), rate_hz)

    @abstractmethod
    def _load(self, output: int, table: np.ndarray, rate_hz: float, vpp: float) -> None:
        """Set up an output to play a table whose values lie from -1 to 1."""


class RigolDG1000Z(ScpiGenerator):
    MODELS = r"rigol.*,\s*DG10\d\dZ"
    _ALIGN = ":SOUR1:PHAS:SYNC"
    _BLOCK_POINTS = 8192  # the guide allows 16384, but users report that only half of that arrives

    def _load(self, output: int, table: np.ndarray, rate_hz: float, vpp: float) -> None:
        self._link.write(f":OUTP{output}:LOAD INF")
        self._link.write(f":SOUR{output}:FUNC:ARB:MODE SRAT")
        codes = np.rint((table + 1) * (16383 / 2)).astype("<u2")
        blocks = np.array_split(codes, math.ceil(len(codes) / self._BLOCK_POINTS))  # even, as none may be under 8
        for index, block in enumerate(blocks, 1):
            flag = "END" if index == len(blocks) else "CON"
            self._link.write(f":SOUR{output}:TRAC:DATA:DAC16 VOLATILE,{flag},", definite_block(block.tobytes()))
            self._link.query("*OPC?")
        self._set_levels(output, rate_hz, vpp)


class Keysight33500B(ScpiGenerator):
    MODELS = r"(agilent|keysight).*,\s*335\d\dB"
    _ALIGN = ":SOUR1:FUNC:ARB:SYNC"

    def _prepare(self) -> None:
        super()._prepare()
        self._link.write(":FORM:BORD SWAP")

    def _load(self, output: int, table: np.ndarray, rate_hz: float, vpp: float) -> None:
        self._link.write(f":OUTP{output}:LOAD INF")
        self._link.write(f":SOUR{output}:DATA:VOL:CLE")  # a name that is in use is an error
        self._link.write(f":SOUR{output}:DATA:ARB:DAC pqedge,", definite_block(_signed_codes(table)))
        self._link.query("*OPC?")
        self._link.write(f":SOUR{output}:FUNC:ARB pqedge")
        self._link.write(f":SOUR{output}:FUNC ARB")
        self._link.write(f":SOUR{output}:FUNC:ARB:FILT OFF")
        self._set_levels(output, rate_hz, vpp)


class SiglentSDG2000X(ScpiGenerator):
    """It has no dependable error queue, and ignores what it cannot do, so every setting is read back."""

    MODELS = r"siglent.*,\s*SDG2\d\d\dX"
    _ALIGN = "EQPHASE"

    def _prepare(self) -> None:
        pass

    def _check_errors(self) -> None:
        pass

    def _switch(self, output: int, on: bool) -> None:
        self._link.write(f"C{output}:OUTP {'ON' if on else 'OFF'}")

    def _is_on(self, output: int) -> bool | None:
        return {"ON": True, "OFF": False}.get(self._words(f"C{output}:OUTP?")[0])

    def _load(self, output: int, table: np.ndarray, rate_hz: float, vpp: float) -> None:
        # The outputs share one store, which no command empties: each keeps to a name of its own.
        codes = _signed_codes(table)
        self._link.write(f"C{output}:OUTP LOAD,HZ")
        self._link.write(f"C{output}:WVDT WVNM,pqedge{output},LENGTH,{len(codes)}B,WAVEDATA,", codes)
        self._link.query("*OPC?")
        self._link.write(f"C{output}:ARWV NAME,pqedge{output}")
        self._link.write(f"C{output}:SRATE MODE,TARB,VALUE,{rate_hz:.12g}")
        self._link.write(f"C{output}:BSWV AMP,{vpp:g}")
        self._link.write(f"C{output}:BSWV OFST,0")
        # The repetition rate follows from the table's length, so it shows an upload that was cut short.
        self._expect(
            f"the frequency of output {output}", self._setting(f"C{output}:BSWV?", "FRQ"), rate_hz / len(table)
        )

    def _verify(self, output: int, rate_hz: float, vpp: float) -> None:
        for query, key, wanted in (("OUTP?", "LOAD", "HZ"), ("ARWV?", "NAME", f"pqedge{output}")):
            reply = self._setting(f"C{output}:{query}", key)
            if reply.removesuffix(".bin") != wanted:
                raise self._refused(f"the {key.lower()} of output {output}", reply, wanted)
        self._expect(f"the amplitude of output {output}", self._setting(f"C{output}:BSWV?", "AMP"), vpp)
        self._expect(f"the rate of output {output}", self._setting(f"C{output}:SRATE?", "VALUE"), rate_hz)

    def _words(self, query: str) -> list[str]:
        """A reply such as `C1:OUTP ON,LOAD,HZ`, less its header."""
        return [word.strip() for word in self._link.query(query).split(" ", 1)[-1].split(",")]

    def _setting(self, query: str, key: str) -> str:
        words = self._words(query)
        return words[words.index(key) + 1] if key in words[:-1] else "nothing"


DRIVERS: dict[str, type[ScpiGenerator]] = {
    "rigol_dg1000z": RigolDG1000Z,
    "siglent_sdg2000x": SiglentSDG2000X,
    "keysight_33500b": Keysight33500B,
}

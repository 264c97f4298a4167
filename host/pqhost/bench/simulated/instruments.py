"""Simulated instruments. They know the commands that the drivers use, and punish a driver that leaves one out."""

import re
from collections.abc import Callable

import numpy as np

from pqhost.bench.simulated.analog import Loop, Stage

_MAX_VPP = 20.0
_METER_BAND_HZ = 20e3
_NUMBER = r"([-+]?[\d.]+(?:E[-+]?\d+)?)"

Rule = tuple[str, Callable[..., str | None]]


class Refusal(Exception):
    """Goes to the error queue."""


class SimulatedInstrument:
    IDENTITY: str

    def __init__(self) -> None:
        self.errors: list[str] = []
        self._payload = b""
        self._rules = [(re.compile(pattern, re.IGNORECASE), action) for pattern, action in self.rules()]

    def rules(self) -> list[Rule]:
        return [
            (r"\*IDN\?", lambda: self.IDENTITY),
            (r"\*OPC\?", lambda: "1"),
            (r"\*CLS", self.errors.clear),
            (r"SYST:ERR\?", lambda: self.errors.pop(0) if self.errors else '+0,"No error"'),
        ]

    def execute(self, command: str, payload: bytes) -> str | None:
        self._payload = payload
        try:
            for pattern, action in self._rules:
                if found := pattern.fullmatch(command.lstrip(":")):
                    return action(*found.groups())
            raise Refusal('-113,"Undefined header"')
        except Refusal as refusal:
            self.errors.append(str(refusal))
        except ValueError:
            self.errors.append('-104,"Data type error"')
        return None


class SimulatedGenerator(SimulatedInstrument):
    """It may have more outputs than the real model. `gain` is its amplitude error."""

    MAX_POINTS = 1_000_000

    def __init__(self, outputs: int = 2, gain: float = 1.0) -> None:
        self._outputs = outputs
        self._gain = gain
        self.reset()
        super().__init__()

    def reset(self) -> None:
        self.stages = {number: Stage() for number in range(1, self._outputs + 1)}

    def loop(self, output: int, highest_hz: float) -> Loop | None:
        """What an output plays now, or None if it is off."""
        stage = self.stages[output]
        return Loop(stage.volts() * self._gain, stage.period_s, highest_hz, stage.start) if stage.on else None

    def rules(self) -> list[Rule]:
        return [*super().rules(), (r"\*RST", self.reset)]

    def _stage(self, number: str) -> Stage:
        if int(number) not in self.stages:
            raise Refusal('-114,"Header suffix out of range"')
        return self.stages[int(number)]

    def _setter(self, field: str, convert: Callable[[str], object]) -> Callable[[str, str], None]:
        return lambda number, text: setattr(self._stage(number), field, convert(text.upper()))

    def _set_amplitude(self, number: str, text: str) -> None:
        stage = self._stage(number)
        stage.vpp = min(float(f"{float(text):.4g}"), _MAX_VPP if stage.high_z else _MAX_VPP / 2)

    def _codes(self, dtype: str, most: int) -> np.ndarray:
        if not 8 <= len(self._payload) // 2 <= most:
            raise Refusal('-222,"Data out of range"')
        return np.frombuffer(self._payload, dtype)

    def _select(self, number: str, table: np.ndarray, name: str = "") -> None:
        stage = self._stage(number)
        stage.table, stage.name = table, name
        stage.start = 0.137 * int(number) % 1  # each output starts when it is loaded, until they are aligned

    def _align(self, *_: str) -> None:
        for stage in self.stages.values():
            stage.start = 0.0

    def _scpi_rules(self) -> list[Rule]:
        return [
            (r"OUTP(\d+) (ON|OFF)", self._setter("on", lambda text: text == "ON")),
            (r"OUTP(\d+):LOAD (INF|50)", self._setter("high_z", lambda text: text == "INF")),
            (r"OUTP(\d+):LOAD\?", lambda n: "9.900000E+37" if self._stage(n).high_z else "5.000000E+01"),
            (rf"SOUR(\d+):FUNC:ARB:SRAT {_NUMBER}", self._setter("rate_hz", float)),
            (r"SOUR(\d+):FUNC:ARB:SRAT\?", lambda n: f"{self._stage(n).rate_hz:.6E}"),
            (rf"SOUR(\d+):VOLT {_NUMBER}", self._set_amplitude),
            (r"SOUR(\d+):VOLT\?", lambda n: f"{self._stage(n).vpp:.6E}"),
            (rf"SOUR(\d+):VOLT:OFFS {_NUMBER}", self._setter("offset_v", float)),
        ]


class SimulatedRigol(SimulatedGenerator):
    IDENTITY = "Rigol Technologies,DG1062Z,SIMULATED,pqedge"

    def reset(self) -> None:
        super().reset()
        self._blocks: list[np.ndarray] = []

    def rules(self) -> list[Rule]:
        return [
            *super().rules(),
            *self._scpi_rules(),
            (r"OUTP(\d+)\?", lambda n: "ON" if self._stage(n).on else "OFF"),
            (r"SOUR(\d+):FUNC:ARB:MODE (SRAT|FREQ)", self._setter("point_by_point", lambda text: text == "SRAT")),
            (r"SOUR(\d+):TRAC:DATA:DAC16 VOLATILE,(CON|END),", self._take_block),
            (r"SOUR(\d+):PHAS:SYNC", self._align),
        ]

    def _take_block(self, number: str, flag: str) -> None:
        codes = self._codes("<u2", 16384)
        if codes.max() > 16383:
            raise Refusal('-222,"Data out of range"')
        self._blocks.append(codes)
        if flag.upper() == "END":
            table, self._blocks = np.concatenate(self._blocks) / (16383 / 2) - 1, []
            self._select(number, table)
            self._stage(number).arbitrary = True


class SimulatedKeysight(SimulatedGenerator):
    IDENTITY = "Agilent Technologies,33522B,SIMULATED,pqedge"

    def reset(self) -> None:
        super().reset()
        self._dtype = ">i2"
        self._stored: dict[int, dict[str, np.ndarray]] = {number: {} for number in self.stages}
        for stage in self.stages.values():
            stage.point_by_point = True

    def rules(self) -> list[Rule]:
        return [
            *super().rules(),
            *self._scpi_rules(),
            (r"OUTP(\d+)\?", lambda n: "1" if self._stage(n).on else "0"),
            (r"FORM:BORD SWAP", lambda: setattr(self, "_dtype", "<i2")),
            (r"SOUR(\d+):DATA:VOL:CLE", lambda n: self._memory(n).clear()),
            (r"SOUR(\d+):DATA:ARB:DAC (\w+),", self._store),
            (r"SOUR(\d+):FUNC:ARB (\w+)", self._choose),
            (r"SOUR(\d+):FUNC (ARB|SIN)", self._setter("arbitrary", lambda text: text == "ARB")),
            (r"SOUR(\d+):FUNC:ARB:FILT OFF", lambda n: None),  # holding each point is all that is simulated
            (r"SOUR(\d+):FUNC:ARB:SYNC", self._align),
        ]

    def _memory(self, number: str) -> dict[str, np.ndarray]:
        self._stage(number)
        return self._stored[int(number)]

    def _store(self, number: str, name: str) -> None:
        if name in self._memory(number):
            raise Refusal('+786,"Specified arb waveform already exists"')
        self._memory(number)[name] = self._codes(self._dtype, self.MAX_POINTS) / 32767

    def _choose(self, number: str, name: str) -> None:
        if name not in self._memory(number):
            raise Refusal('+785,"Specified arb waveform does not exist"')
        self._select(number, self._memory(number)[name])


class SimulatedSiglent(SimulatedGenerator):
    IDENTITY = "Siglent Technologies,SDG2042X,SIMULATED,pqedge"

    def reset(self) -> None:
        super().reset()
        self._stored: dict[str, np.ndarray] = {}

    def rules(self) -> list[Rule]:
        return [
            *(rule for rule in super().rules() if "SYST" not in rule[0]),
            (r"C(\d+):OUTP (ON|OFF)", self._setter("on", lambda text: text == "ON")),
            (r"C(\d+):OUTP LOAD,(HZ|50)", self._setter("high_z", lambda text: text == "HZ")),
            (r"C\d+:WVDT WVNM,(\w+),LENGTH,\d+B?,WAVEDATA,", self._store),
            (r"C(\d+):ARWV NAME,(\w+)", self._choose),
            (rf"C(\d+):SRATE MODE,TARB,VALUE,{_NUMBER}", self._set_rate),
            (rf"C(\d+):BSWV AMP,{_NUMBER}", self._set_amplitude),
            (rf"C(\d+):BSWV OFST,{_NUMBER}", self._setter("offset_v", float)),
            (r"C(\d+):(OUTP|ARWV|SRATE|BSWV)\?", self._report),
            (r"EQPHASE", self._align),
        ]

    def _store(self, name: str) -> None:
        self._stored[name] = self._codes("<i2", self.MAX_POINTS) / 32767

    def _choose(self, number: str, name: str) -> None:
        if name in self._stored:
            self._select(number, self._stored[name], name)
            self._stage(number).arbitrary = True

    def _set_rate(self, number: str, text: str) -> None:
        stage = self._stage(number)
        stage.rate_hz, stage.point_by_point = float(text), True

    def _report(self, number: str, header: str) -> str:
        stage = self._stage(number)
        settings = {
            "OUTP": f"{'ON' if stage.on else 'OFF'},LOAD,{'HZ' if stage.high_z else 50},PLRT,NOR",
            "ARWV": f"NAME,{stage.name}.bin" if stage.name else "INDEX,0,NAME,StairUp",
            "SRATE": f"MODE,TARB,VALUE,{stage.rate_hz:.10g}Sa/s" if stage.point_by_point else "MODE,DDS",
            "BSWV": f"WVTP,{'ARB' if stage.arbitrary else 'SINE'},FRQ,{1 / stage.period_s:.10g}HZ,"
            f"AMP,{stage.vpp:g}V,OFST,{stage.offset_v:g}V,PHSE,0",
        }
        return f"C{number}:{header.upper()} {settings[header.upper()]}"


class SimulatedMeter(SimulatedInstrument):
    IDENTITY = "pqedge,Reference meter,SIMULATED,pqedge"

    def __init__(self, generator: SimulatedGenerator, output: int) -> None:
        self._generator = generator
        self._output = output
        super().__init__()

    def rules(self) -> list[Rule]:
        return [*super().rules(), (r"MEAS:VOLT:(AC|DC)\?", self._measure)]

    def _measure(self, coupling: str) -> str:
        loop = self._generator.loop(self._output, _METER_BAND_HZ)
        volts = 0 if loop is None else loop.ac_rms if coupling.upper() == "AC" else loop.dc
        return f"{volts:+.6E}"


SIMULATORS: dict[str, type[SimulatedGenerator]] = {
    "rigol_dg1000z": SimulatedRigol,
    "siglent_sdg2000x": SimulatedSiglent,
    "keysight_33500b": SimulatedKeysight,
}

"""Each driver against a transcript written from the instruments' published commands."""

import numpy as np
import pytest

from pqhost.bench.instruments.generators import DRIVERS
from pqhost.bench.waveform import Waveform

WAVEFORM = Waveform.of(50, {1: 2**0.5})  # a cosine with a peak of 2 V

# "command -> reply". They must come in this order, perhaps with others between.
TRANSCRIPTS = {
    "rigol_dg1000z": """
        *IDN? -> Rigol Technologies,DG1022Z,DG1ZA000000001,03.01.12
        :OUTP1:LOAD INF
        :SOUR1:FUNC:ARB:MODE SRAT
        :SOUR1:TRAC:DATA:DAC16 VOLATILE,END,
        :SOUR1:FUNC:ARB:SRAT {rate}
        :SOUR1:VOLT {vpp}
        :SOUR1:VOLT:OFFS 0
        :OUTP1:LOAD? -> 9.900000E+37
        :SYST:ERR? -> 0,"No error"
        :OUTP1 ON
        :OUTP2 ON
        :SOUR1:PHAS:SYNC
    """,
    "keysight_33500b": """
        *IDN? -> Agilent Technologies,33522B,MY00000001,3.05-1.19-2.00-52-00
        :FORM:BORD SWAP
        :OUTP1:LOAD INF
        :SOUR1:DATA:VOL:CLE
        :SOUR1:DATA:ARB:DAC pqedge,
        :SOUR1:FUNC:ARB pqedge
        :SOUR1:FUNC ARB
        :SOUR1:FUNC:ARB:SRAT {rate}
        :SOUR1:VOLT {vpp}
        :OUTP1:LOAD? -> +9.9E+37
        :SYST:ERR? -> +0,"No error"
        :OUTP2 ON
        :SOUR1:FUNC:ARB:SYNC
    """,
    "siglent_sdg2000x": """
        *IDN? -> Siglent Technologies,SDG2042X,SDG2X000000001,2.01.01.35
        C1:OUTP LOAD,HZ
        C1:WVDT WVNM,pqedge1,LENGTH,{size}B,WAVEDATA,
        C1:ARWV NAME,pqedge1
        C1:SRATE MODE,TARB,VALUE,{rate}
        C1:BSWV AMP,{vpp}
        C1:BSWV OFST,0
        C1:BSWV? -> C1:BSWV WVTP,ARB,FRQ,50HZ,PERI,0.02S,AMP,{vpp}V,OFST,0V
        C1:OUTP ON
        C2:OUTP ON
        EQPHASE
    """,
}


class Link:
    """The transcript's replies; a setting that is read back is echoed."""

    label = "the generator"

    def __init__(self, replies):
        self.sent, self.payloads, self._replies = [], [], replies

    def write(self, command, payload=b""):
        self.sent.append(command)
        self.payloads += [payload] * bool(payload)

    def query(self, command):
        self.sent.append(command)
        if reply := self._replies.get(command.replace("C2", "C1").replace("OUTP2:LOAD", "OUTP1:LOAD")):
            return reply
        values = [sent.partition(" ")[2] for sent in self.sent if sent.startswith(command[:-1] + " ")]
        if command.endswith(":OUTP?"):
            return f"{command[:-1]} {[value for value in values if ',' not in value][-1]},LOAD,HZ"
        return f"{command[:-1]} " * command.startswith("C") + (values or ["1"])[-1]


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_transcript(driver):
    points = len(WAVEFORM.table())
    text = TRANSCRIPTS[driver].format(rate=50 * points, vpp=4, size=2 * points)
    lines = [line.strip().partition(" -> ") for line in text.strip().splitlines()]
    link = Link({command: reply for command, _, reply in lines})
    generator = DRIVERS[driver](link, [1, 2])
    generator.open()
    generator.play({1: WAVEFORM, 2: WAVEFORM})
    sent = iter(link.sent)
    assert [command for command, _, _ in lines if command not in sent] == []

    block = link.payloads[0]
    assert block[: -2 * points] == (
        b"" if driver == "siglent_sdg2000x" else b"#%d%d" % (len(str(2 * points)), 2 * points)
    )
    codes = np.frombuffer(block[-2 * points :], "<i2")
    played = codes / 8191.5 - 1 if driver == "rigol_dg1000z" else codes / 32767
    assert played == pytest.approx(np.cos(2 * np.pi * np.arange(points) / points), abs=1e-4)

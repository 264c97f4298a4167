"""A generator with no remote control: the operator sets it from a prompt."""

import cmath
import math
import sys
from collections.abc import Mapping

import numpy as np

from pqhost.base.errors import InputError
from pqhost.bench.stimulus import CannotPlay
from pqhost.bench.waveform import Waveform


class Operator:
    """The person at the bench. Prompts go to standard error, which leaves standard output to the results."""

    def tell(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def ask(self, text: str) -> str:
        print(text, end=" ", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
        if not answer:
            raise InputError("The bench needs an answer, but standard input has ended. Run it from a terminal.")
        return answer.strip()


class ManualGenerator:
    def __init__(self, name: str, operator: Operator) -> None:
        self.identity = "set by hand"
        self._name = name
        self._operator = operator
        self._may_be_on = False

    def open(self) -> None:
        self._operator.tell(f"Set the outputs of {self._name} for a high-impedance load, with no offset.")

    def play(self, waveforms: Mapping[int, Waveform]) -> None:
        if not waveforms:
            if self._may_be_on:
                self._operator.ask(f"Switch off every output of {self._name}, then press Enter:")
                self._may_be_on = False
            return
        self._may_be_on = True
        self._operator.tell(f"Set {self._name} as follows, in step, with its other outputs off. Angles are of cosines.")
        for output, waveform in waveforms.items():
            self._operator.tell(f"  Output {output}:\n" + "\n".join(f"    {line}" for line in describe(waveform)))
        if self._operator.ask("Press Enter when it plays, or s and Enter to skip this point:").lower().startswith("s"):
            raise CannotPlay("skipped by the operator")

    def off(self) -> None:
        if self._may_be_on:
            self._operator.tell(f"Switch off every output of {self._name} now.")
            self._may_be_on = False

    def close(self) -> None:
        pass


def describe(waveform: Waveform) -> list[str]:
    lines = []
    for index in np.flatnonzero(waveform.lines):
        volts, angle = cmath.polar(waveform.lines[index])
        frequency_hz = index / waveform.period_s
        lines.append(f"{frequency_hz:.6g} Hz, {volts:.5g} V rms at {round(math.degrees(angle), 2) + 0:g}°")
    if step := waveform.step:
        lines.append(
            f"every {waveform.cycles} cycles, from cycle {step.start_cycles:.2f} (a zero crossing): "
            f"{100 * step.level:g} % of that for {step.cycles:g} cycles"
        )
    return lines

"""A seeded population of substations, from easy to hard, for testing estimators. docs/simulator.md gives its ranges."""

import math
from typing import Literal

import numpy as np

from pqhost.simulate.loading import make_scenario
from pqhost.simulate.scenario import Scenario

Kind = Literal["transformer", "cable", "medium-voltage"]
Fields = dict[str, object]

KINDS: tuple[Kind, ...] = ("transformer", "cable", "medium-voltage")
# Phase volts, rated amperes, X/R, Z₀/Z₁ and the single-phase part of the load.
_SUPPLIES = {
    "transformer": (230, 900, (3, 6), (0.85, 1.1), (0.2, 0.8)),
    "cable": (230, 250, (0.7, 2), (2, 4), (0.2, 0.8)),
    "medium-voltage": (6350, 500, (8, 20), (1, 1), (0.02, 0.15)),
}
_BACKGROUND_PCT = {3: 0.4, 5: 2.2, 7: 1.2, 9: 0.1, 11: 0.4, 13: 0.25, 17: 0.12, 19: 0.1, 23: 0.06, 25: 0.05}
# Rectifiers' currents as order: % of the fundamental.
_SIX_PULSE_PCT = {5: 35, 7: 14, 11: 8, 13: 4.5, 17: 3.5, 19: 2.3, 23: 1.8, 25: 1.4}
_SINGLE_PHASE_PCT = {3: 70, 5: 42, 7: 20, 9: 9, 11: 6, 13: 4.5, 15: 3, 17: 2.3, 19: 1.8, 21: 1.4, 23: 1.1, 25: 0.9}
_DEVICES_PER_FEEDER = 6


class _Draw:
    """One site's random choices. No option changes what is drawn, so a seed is the same site under all options."""

    def __init__(self, seed: int, kind: Kind, top_order: int) -> None:
        self.random, self._top_order = np.random.default_rng([seed, 12]), top_order
        self.volts, self.rated_a, self._x_over_r, self._zero_ratio, self._single_part = _SUPPLIES[kind]
        self.three_wire = kind == "medium-voltage"
        self._single_phase = ("ab", "bc", "ca") if self.three_wire else ("an", "bn", "cn")
        self.pattern_pct = self.spread(2, 10)

    def spread(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return float(np.exp(self.random.uniform(math.log(low), math.log(high))))

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def supply(self, restlessness: float, change: tuple[float, float] | None) -> Fields:
        random = self.random
        ohm, angle = self.spread(0.04, 0.08) * self.volts / self.rated_a, math.atan(self.spread(*self._x_over_r))
        r_ohm, l_mh = ohm * math.cos(angle), ohm * math.sin(angle) * 1000 / (100 * math.pi)
        motion, unequal = self.spread(0.4, 2.5) * restlessness, random.normal(0, 2, 3)
        background = {h: (pct * self.spread(0.7, 1.4), random.uniform(-180, 180)) for h, pct in _BACKGROUND_PCT.items()}
        resonance = {"order": self.spread(6, 20), "quality": self.spread(3, 8), "part_pct": self.spread(10, 40)}
        tap = {"at_s": random.uniform(20, 580), "volts": self.volts * (1 + float(random.choice([-0.0125, 0.0125])))}
        steps = [tap] if self.chance(0.4) else []
        if change:
            steps = [step for step in steps if abs(step["at_s"] - change[0]) > 0.02]
            steps.append({"at_s": change[0], "r_ohm": r_ohm * change[1], "l_mh": l_mh * change[1]})
        return {
            "volts": self.volts,
            "frequency_hz": random.uniform(49.95, 50.05),
            "wander_hz": 0.02,
            "wander_s": self.spread(40, 200),
            "r_ohm": r_ohm,
            "l_mh": l_mh,
            "skin_pct": self.spread(20, 60),
            "zero_ratio": self.spread(*self._zero_ratio),
            "phase_impedance_pct": (100 + unequal - unequal.mean()).tolist(),
            "resonance": resonance if self.chance(0.4) else None,
            "steps": sorted(steps, key=lambda step: step["at_s"]),
            "phase_pct": random.normal(100, 0.4, 3).tolist(),
            "harmonics": self._carried(background),
            "unbalance_pct": 12,
            "fluctuation_pct": 0.2 * motion,
            "fluctuation_s": 0.05,
            "walk_pct": min(100, 5 * motion),
            "jump_pct": min(100, 1.2 * motion),
            "pattern_pct": self.pattern_pct,
            # The neighbours' loads move the fundamental too, and not alike in all phases.
            "swing_pct": 0.04 * motion,
            "phase_swing_pct": 0.015 * motion,
            "swing_s": 3,
        }

    def feeder(self, name: str) -> Fields:
        size, single_part = self.spread(0.08, 0.25), self.spread(*self._single_part)
        loads = [self._base_load("delta", size * (1 - single_part))]
        loads += [self._base_load(pair, size * single_part * self.spread(0.7, 1.4)) for pair in self._single_phase]
        for _ in range(_DEVICES_PER_FEEDER):
            pair = str(self.random.choice(self._single_phase))
            loads.append(self._device(pair if self.chance(single_part) else "delta"))
        return {"name": name, "loads": loads}

    def bank(self) -> Fields:
        kvar = self.spread(0.05, 0.2) * 3 * self.volts * self.rated_a / 1000
        return {"connection": "delta", "capacitor_kvar": kvar, "switch": {"every_s": self.spread(200, 600)}}

    def sensor(self) -> Fields:
        gain_pct, angle_rad, skew_us = self.random.normal(0, (0.3, 0.004, 1)).tolist()
        return {"gain_error_pct": gain_pct, "phase_error_deg": math.degrees(angle_rad), "skew_us": skew_us}

    def _base_load(self, connection: str, size: float) -> Fields:
        """A mix that stays on and drifts: rectifiers and motors as a current source, and the rest as R and L."""
        linear_part, rectifier_part = self.spread(0.2, 0.5), self.spread(0.2, 0.7)
        return {
            "connection": connection,
            "amps": size * (1 - linear_part) * self.rated_a,
            "angle_deg": self.random.uniform(-30, -5),
            "harmonics": self._rectifier(connection, rectifier_part),
            "linear_kw": self._kw(connection, size * linear_part),
            "linear_power_factor": self.random.uniform(0.85, 1),
            "swing_pct": self.spread(3, 15),
            "swing_s": 60,
            "pattern_pct": self.pattern_pct,
        }

    def _device(self, connection: str) -> Fields:
        size, kind = self.spread(0.008, 0.04), self.random.choice(["rectifier", "heater", "motor"], p=[0.6, 0.2, 0.2])
        switch = {"every_s": self.spread(15, 240), "ramp_s": self.spread(0.01, 0.5)}
        if kind == "heater":
            return {"connection": connection, "linear_kw": self._kw(connection, size), "switch": switch}
        device: Fields = {"connection": connection, "amps": size * self.rated_a}
        if kind == "motor":  # its leakage inductance draws from the bus's harmonics
            switch |= {"inrush_pct": self.spread(200, 500), "inrush_s": self.spread(0.03, 0.2)}
            leakage = {"linear_kw": self._kw(connection, 0.1 * size), "linear_power_factor": 0.3}
            return device | leakage | {"angle_deg": -20, "switch": switch}
        switch |= {"inrush_pct": self.spread(20, 200), "inrush_s": self.spread(0.01, 0.05)}
        device |= {"harmonics": self._rectifier(connection, 1), "linear_kw": self._kw(connection, 0.2 * size)}
        return device | {"angle_deg": self.random.uniform(-15, 5), "switch": switch}

    def _rectifier(self, connection: str, part: float) -> dict[int, tuple[float, float]]:
        """Pulses near the voltage's crest, so that the angle of order h goes with h."""
        delay_deg, harmonics = self.random.normal(0, 10), {}
        for order, pct in (_SIX_PULSE_PCT if connection == "delta" else _SINGLE_PHASE_PCT).items():
            angle_deg = (180 if connection == "delta" and order % 6 == 5 else 0) - order * delay_deg
            harmonics[order] = (part * pct * self.spread(0.7, 1.3), angle_deg + self.random.normal(0, 20))
        return self._carried(harmonics)

    def _carried(self, harmonics: dict[int, tuple[float, float]]) -> dict[int, tuple[float, float]]:
        return {order: value for order, value in harmonics.items() if order <= self._top_order}

    def _kw(self, connection: str, size: float) -> float:
        """The power at which this part of the rated current flows in the load's lines."""
        volts = self.volts * (3 if connection == "delta" else 1 if connection.endswith("n") else math.sqrt(3))
        return size * self.rated_a * volts / 1000


def random_site(
    seed: int,
    *,
    duration_s: float = 600,
    restlessness: float = 1,
    kind: Kind | None = None,
    change: tuple[float, float] | None = None,
    drift_pct: float = 0,
    line_to_line: bool = False,
    rate_hz: float = 2400,
    top_order: int = 13,
) -> Scenario:
    """Site number `seed`. The kinds take turns, unless one is given.

    `restlessness` multiplies all of the background's own motion. `change` is a time and the factor by which the
    supply's impedance then steps. `line_to_line` gives a four-wire site line-to-line VTs.
    """
    draw = _Draw(seed, kind or KINDS[seed % len(KINDS)], top_order)
    supply = draw.supply(restlessness, change) | {"drift_pct": drift_pct}
    feeders = [draw.feeder(f"F{number}") for number in (1, 2, 3)]
    bank, bank_feeder = draw.bank(), draw.random.integers(3)
    if draw.chance(0.35):
        feeders[bank_feeder] |= bank
    third = draw.random.choice(["metered", "behind an incomer", "hidden"])
    feeders[2]["metered"] = bool(third == "metered")
    fields: Fields = {
        "version": 2,
        "seed": seed,
        "duration_s": duration_s,
        "phases": 3,
        "connection": "line_to_line" if draw.three_wire or line_to_line else "wye",
        "four_wire": not draw.three_wire,
        "incomer": bool(third == "behind an incomer"),
        "edge_ms": 2.5,
        "supply": supply,
        "feeders": feeders,
    }
    sensors = {name: draw.sensor() for name in make_scenario(**fields).channel_names}
    return make_scenario(**fields, adc={"rate_hz": rate_hz, "channels": sensors})

"""The benchmarks' signals: feeders whose harmonics fluctuate, with a known answer."""

from typing import Any

import numpy as np

from pqedge.shapes import Complex
from pqhost.model.truth import Truth
from pqhost.simulate import Simulation, make_scenario

ORDERS = (5, 7, 11, 13, 17, 19, 23, 25)


def simulate(
    feeders: int,
    seconds: float,
    rate_hz: float = 25600,
    three_phase: bool = False,
    dip: bool = False,
    nominal_hz: int = 50,
    filtered: bool = False,
) -> Simulation:
    rng = np.random.default_rng(1)

    def harmonics(size_pct: float) -> dict[str, list[float]]:
        return {str(order): [size_pct / order, rng.uniform(-180, 180)] for order in ORDERS}

    fields: dict[str, Any] = {"duration_s": seconds, "nominal_hz": nominal_hz, "phases": 3 if three_phase else 1}
    fields["supply"] = {"frequency_hz": nominal_hz - 0.04, "harmonics": harmonics(6)}
    fields["feeders"] = [
        {
            "name": f"F{number + 1}",
            "amps": 42 / feeders,
            "harmonics": harmonics(120),
            "fluctuation_pct": 15,
            "swing_pct": 3,
        }
        for number in range(feeders)
    ]
    fields["events"] = [{"start_s": 3, "duration_s": 0.1, "level_pct": 70}] * dip
    adc = {"rate_hz": rate_hz} | ({"filter_hz": 3650, "filter_order": 6} if filtered else {})  # the boards' filter
    return Simulation(make_scenario(**fields, adc=adc))


def worst_z_error_pct(truth: Truth, found: list[tuple[str, int, Complex | None]]) -> float:
    """Infinite if an order has no value."""
    true = {(entry["voltage"], entry["order"]): entry["z_utility_ohm"] for entry in truth["assessments"]}
    return max(
        100 * abs(complex(z["re"], z["im"]) / complex(true[voltage, order]["re"], true[voltage, order]["im"]) - 1)
        if z
        else np.inf
        for voltage, order, z in found
    )

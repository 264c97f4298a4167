"""Simulated sites through the firmware, with each assessment beside the truth."""

import numpy as np

from pqhost.simulate import Simulation, make_scenario
from support.signals import Run

ORDERS = (3, 5, 7, 11, 13)


def ohm(entry):
    value = entry["z_utility_ohm"]
    return value and complex(value["re"], value["im"])


def periods_of(run, phase=0):
    orders = range(2, run.config.assess_order + 1)
    return [{order: period.assessment(phase, order) for order in orders} for period in run.heard["period"]]


class Site:
    def __init__(self, live=False, settings=(), **scenario):
        simulation = Simulation(make_scenario(**scenario))
        self.run = Run(simulation.config() | dict(settings), live=live)
        samples = simulation.samples()
        for block in np.array_split(samples, len(samples) // 256 if live else 1):
            self.run.analyser.feed(block)
            self.run.analyser.assessor.work()
        self.periods = periods_of(self.run.finish())
        self.found = self.periods[0]
        self.truths = simulation.truth()["assessments"]
        self.truth = {entry["order"]: entry for entry in reversed(self.truths)}

    def error(self, order, method=None):
        """Of Z, as a part of the truth."""
        entry = self.found[order]["methods"][method] if method else self.found[order]
        assert ohm(entry), (order, method, entry)
        return abs(ohm(entry) / ohm(self.truth[order]) - 1)

    def share_error_points(self, order):
        found, truth = self.found[order]["responsibility_pct"], self.truth[order]["responsibility_pct"]
        assert set(found) == set(truth)
        return max(abs(found[party] - truth[party]) for party in truth)

    def valued(self):
        return {order: entry for order, entry in self.found.items() if ohm(entry)}


def harmonics(rng, sizes_pct):
    return {
        str(order): [float(size), float(rng.uniform(-180, 180))] for order, size in zip(ORDERS, sizes_pct, strict=False)
    }


def three_feeders(seed, background_pct=(1, 2, 1.2, 0.6, 0.4), supply=(), **motion):
    rng = np.random.default_rng(seed)
    spectra = ((20, 38, 14, 7, 5), (70, 30, 16, 6, 4), (10, 20, 12, 8, 6))
    return {
        "seed": seed,
        "supply": {"frequency_hz": 49.93, "harmonics": harmonics(rng, background_pct), **dict(supply)},
        "feeders": [
            {"name": f"F{index + 1}", "amps": amps, "linear_kw": 1, "harmonics": harmonics(rng, spectrum), **motion}
            for index, (amps, spectrum) in enumerate(zip((30, 12, 20), spectra, strict=False))
        ],
    }


def random_site(seed):
    """From easy to hopeless: any mix of supply, background, load movement, capacitors and noise."""
    rng = np.random.default_rng([seed, 4])

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def sometimes(chance, low, high):
        return spread(low, high) if rng.random() < chance else 0.0

    def feeder(name):
        values = {"name": name, "amps": spread(5, 50), "angle_deg": rng.uniform(-35, 5), "linear_kw": spread(0.2, 6)}
        values |= {"harmonics": harmonics(rng, [spread(0.3, 2) * 100 / order for order in ORDERS])}
        values |= {"fluctuation_pct": sometimes(0.7, 0.5, 25), "fluctuation_s": spread(0.05, 2)}
        values |= {"swing_pct": sometimes(0.5, 1, 20), "swing_s": spread(0.1, 2)}
        if rng.random() < 0.25:
            values["switch"] = {"start_s": rng.uniform(0.5, 3), "on_s": spread(0.3, 3), "off_s": spread(0.3, 3)}
        return values

    feeders = [feeder(f"F{index}") for index in range(rng.integers(1, 4))]
    if rng.random() < 0.25:
        feeders.append({"name": "Bank", "capacitor_kvar": spread(1, 8), "detuning_pct": float(rng.choice([0, 0, 7]))})
    supply = {"r_ohm": spread(0.02, 0.3), "l_mh": spread(0.1, 0.8), "frequency_hz": rng.uniform(49.8, 50.2)}
    supply |= {
        "harmonics": harmonics(rng, [spread(0.1, 3.5) for _ in ORDERS]),
        "wander_hz": sometimes(0.5, 0.005, 0.05),
    }
    supply |= {"fluctuation_pct": sometimes(0.7, 0.1, 30), "fluctuation_s": spread(0.1, 10)}
    adc = {"noise_counts": spread(0.5, 10), "rate_hz": int(rng.choice([10000, 12800]))}
    return {"seed": seed, "duration_s": 12, "supply": supply, "feeders": feeders, "adc": adc}

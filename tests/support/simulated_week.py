"""A compressed week: waveforms through the real firmware, with a few seconds standing for each ten minutes."""

import numpy as np

from pqedge.config import Config
from pqedge.store.site import describe
from pqhost.engine.replay.session import Session
from pqhost.simulate import Simulation, load_scenario
from pqhost.simulate.network import Network
from support import weeks

STEP_S = 3
_FEEDER = '[feeders.{0}]\nchannels = ["{0}_a", "{0}_b", "{0}_c"]\nagreed_kva = {1}\nil_a = {2}\n'
_CONTRACTS = [("Foundry", 250, 330), ("Offices", 150, 200), ("Dairy", 100, 140), ("Homes", 130, 180)]
SITE_FILE = f"""
isc_a = 9000
{"".join(_FEEDER.format(*contract) for contract in _CONTRACTS)}
[emission]
capacity_kva = 630
upstream_pct = {{ 3 = 0.3, 5 = 1.2, 7 = 0.7, 9 = 0, 11 = 0.3, 13 = 0.2 }}
planning_pct = {{ 3 = 12, 9 = 3 }}
reference_ohm = [0.008, 0.025]
"""


def scenario(values, seed):
    """The built-in four feeders, whose loads and background also follow a slow pattern."""
    plain = load_scenario("four-feeders").model_dump(exclude_unset=True)
    feeders = [feeder | {"pattern_pct": 15} for feeder in plain["feeders"]]
    changes = {"seed": seed, "duration_s": STEP_S * values, "pattern_s": 12 * STEP_S, "edge_ms": 1, "neutral": False}
    return load_scenario("four-feeders", feeders=feeders, adc={"rate_hz": 3200}, **changes)


def records(scenario):
    simulation, found = Simulation(scenario), {"intervals": [], "assessments": []}
    config = simulation.config() | {
        "max_order": 13,
        "sensor_error_pct": 1,
        "interval_s": STEP_S,
        "period_s": STEP_S,
        "nominal_v": 230,
    }
    job = {"config": config, "calibration": None, "utc_ms": 0, "trend_ms": 10**9}
    session = Session(job, lambda key, item: found.get(key, []).append(item), None)
    for samples, lost in simulation.blocks():
        session.feed(samples, lost)
    session.finish()
    site, periods = describe(Config(config), 230), {}

    def slot_s(item):
        return 600 * ((item["start_s"] + item["end_s"]) / 2 // STEP_S)

    for assessment in found["assessments"]:
        periods.setdefault(slot_s(assessment), []).append(assessment)
    return [
        values | weeks.envelope("interval", slot_s(values), 600, site) | {"windows": 3000, "wiring_faults": []}
        for values in found["intervals"]
    ] + [weeks.envelope("period", start_s, 600, site) | {"assessments": each} for start_s, each in periods.items()]


def true_levels(scenario):
    """By feeder and order: the emission and the bus without it, in V, from the sources' phasors and the true Z."""
    network, values = Network(scenario), round(scenario.duration_s / STEP_S)
    orders = [int(order) for order in network.sources.orders]
    first = Simulation(scenario.model_copy(update={"duration_s": 1})).truth()["assessments"]
    answers = [next((each for each in first if each["order"] == order), first[0]) for order in orders]
    positive, zero = (
        np.array([complex(each[key]["re"], each[key]["im"]) for each in answers])[:, None]
        for key in ("z_positive_ohm", "z_zero_ohm")
    )
    emitted, without = [], []
    for value in range(values):
        volts, amps = network.solve(STEP_S * (value + (np.arange(12) + 0.5) / 12), exact=False)
        common = amps.mean(axis=1, keepdims=True)
        added = -positive * (amps - common) - zero * common
        with_v, added_v, without_v = (
            np.sqrt(np.mean(abs(each) ** 2, axis=-1)) for each in (volts, added, volts - added)
        )
        emitted.append(added_v * (with_v > without_v))
        without.append(without_v)
    emitted, without = (
        np.percentile(each, 95, axis=0, method="inverted_cdf").max(axis=1) for each in (emitted, without)
    )
    return {
        (feeder.name, order): (emitted[row, column], without[row, column])
        for row, feeder in enumerate(scenario.feeders)
        for column, order in enumerate(orders)
    }

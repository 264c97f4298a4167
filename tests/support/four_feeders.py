"""The 16-channel bus, run through the firmware."""

from pqedge.analyser import Analyser
from pqedge.config import Config
from pqhost.simulate import Simulation, load_scenario


def four_feeders(until_ms, **settings):
    """Its Config, and the last result of each kind."""
    simulation, heard = Simulation(load_scenario("four-feeders")), {}
    config = Config(simulation.config() | {"assess_order": 25} | settings)
    analyser = Analyser(config, listener=heard.__setitem__)
    for block in simulation.blocks():
        analyser.feed(block.samples)
        if analyser.now_ms > until_ms:
            break
    analyser.finish()
    return config, heard

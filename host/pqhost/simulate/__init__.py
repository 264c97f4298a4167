"""A bus and its ADC front end in the time domain. Nothing here uses the firmware that it checks."""

from pqhost.simulate.loading import built_in_names, load_scenario, make_scenario
from pqhost.simulate.population import random_site
from pqhost.simulate.scenario import Scenario
from pqhost.simulate.simulation import Simulation

__all__ = ["Scenario", "Simulation", "built_in_names", "load_scenario", "make_scenario", "random_site"]

"""What `simulate` and `demo` share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pqhost.simulate import Simulation

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        help="A TOML file, or a built-in scenario: three-feeders, substation, one-appliance, impedance-step, "
        "moving-background, four-feeders, transformer-bus, cable-bus or medium-voltage."
    ),
]
SeedOption = Annotated[int | None, typer.Option("--seed", metavar="N", help="Overrule the scenario's seed.")]
DurationOption = Annotated[float | None, typer.Option("--duration", metavar="S", help="Overrule its length.")]


def open_simulation(scenario: str, seed: int | None, duration_s: float | None) -> "Simulation":
    from pqhost.simulate import Simulation, load_scenario

    changes = {key: value for key, value in (("seed", seed), ("duration_s", duration_s)) if value is not None}
    return Simulation(load_scenario(scenario, **changes))

from pathlib import Path
from typing import Annotated

import typer

from pqhost.cli._scenario import DurationOption, ScenarioArgument, SeedOption, open_simulation


def command(
    scenario: ScenarioArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The recording: FILE.cfg (COMTRADE) or FILE.csv.")
    ],
    seed: SeedOption = None,
    duration: DurationOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the paths as one JSON document.")] = False,
) -> None:
    """Simulate a bus and its ADC front end. Write the recording, and its true answer beside it."""
    import shlex

    from pqhost.base import wording
    from pqhost.base.output import print_json
    from pqhost.base.progress import progress_bar
    from pqhost.simulate.files import write_simulation
    from pqhost.simulate.loading import scenario_path

    simulation = open_simulation(scenario, seed, duration)
    with progress_bar(output.name) as on_progress:
        paths = write_simulation(simulation, output, [scenario_path(scenario)], on_progress)
    if as_json:
        print_json({role: str(path) for role, path in paths.items()})
        return
    length, channels = wording.duration(simulation.scenario.duration_s), len(simulation.scenario.channel_names)
    print(f"Simulated {length} of {wording.counted(channels, 'channel')} at {simulation.rate_hz:g} Hz.")
    for role, path in paths.items():
        print(f"  {role:<10} {wording.plain(path)}")
    print(f"Next: pqedge replay {wording.plain(shlex.quote(str(paths['recording'])))}")

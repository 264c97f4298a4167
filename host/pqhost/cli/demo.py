from pathlib import Path
from typing import Annotated, cast

import typer

from pqhost.cli._scenario import DurationOption, ScenarioArgument, SeedOption, open_simulation


def command(
    scenario: ScenarioArgument = "three-feeders",
    seed: SeedOption = None,
    duration: DurationOption = None,
    runtime: Annotated[
        str, typer.Option(metavar="cpython|micropython", help="Where the firmware runs. MicroPython needs Node.js.")
    ] = "cpython",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result as PNG, SVG or PDF.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result, with the truth under `truth`.")] = False,
) -> None:
    """Simulate a bus with feeders, replay it through the firmware, and show the estimates beside the truth."""
    import json
    import tempfile

    from pqhost.base.output import print_json
    from pqhost.base.progress import progress_bar
    from pqhost.engine.replay import check_request, replay_recording
    from pqhost.inputs.wiring import make_wiring
    from pqhost.model.result import Result
    from pqhost.simulate.files import write_simulation
    from pqhost.views.plots import check_plot, plot_result
    from pqhost.views.terminal import print_result

    check_request(runtime, None, None)
    if plot:
        check_plot(plot)
    simulation = open_simulation(scenario, seed, duration)
    with tempfile.TemporaryDirectory(prefix="pqedge-demo-") as folder:
        with progress_bar("Simulating") as on_progress:
            paths = write_simulation(simulation, Path(folder, "demo.cfg"), on_progress=on_progress)
        with progress_bar("Replaying") as on_progress:
            found = replay_recording(paths["recording"], make_wiring(), runtime=runtime, on_progress=on_progress)
        truth = json.loads(paths["truth"].read_text(encoding="utf-8"))
    result = cast(Result, found)
    result["source"]["path"] = f"{Path(scenario).stem} (simulated)"
    if plot:
        plot_result(result, plot, truth=truth)
    if as_json:
        print_json({**result, "truth": truth})
    else:
        print_result(result, truth)

from typing import Annotated

import typer

from pqhost.base.errors import InputError
from pqhost.cli import _bench
from pqhost.cli._options import option
from pqhost.cli._port import JsonOption


def command(
    bench: Annotated[
        str | None,
        option("--bench", "FILE|virtual|wire", "A bench file; the simulated bench; or samples sent to a real board."),
    ] = None,
    plan: Annotated[str, option("--plan", "FILE", "The test plan. Default: the standard one.")] = "standard",
    only: Annotated[
        list[str] | None, option("--only", "POINT", "Run only these points: a name, its first word, or a wildcard.")
    ] = None,
    skip: Annotated[list[str] | None, option("--skip", "POINT", "Leave these points out.")] = None,
    list_points: Annotated[bool, option("--list", None, "List the points, and run none.")] = False,
    port: _bench.PortOption = None,
    junit: _bench.JunitOption = None,
    html: _bench.HtmlOption = None,
    as_json: JsonOption = False,
    inject: _bench.InjectOption = None,
    driver: _bench.DriverOption = None,
    simulate: _bench.SimulateOption = False,
    state: _bench.StateOption = None,
) -> None:
    """Play a test plan into a monitor, and give pass or fail for each point."""
    from pqhost.bench.display import print_points, reporting
    from pqhost.bench.plan import load_plan, plan_path
    from pqhost.bench.record import Files
    from pqhost.bench.runner import refuse_unsafe, run_plan
    from pqhost.bench.session import Setup
    from pqhost.bench.verdicts import FAILED

    chosen = load_plan(plan).subset(only or (), skip or ())
    if list_points:
        print_points(chosen, as_json)
        return
    if bench is None:
        raise InputError("No bench is named. Give --bench virtual, which needs no hardware, or --bench FILE.")
    setup = Setup(bench, port, simulate, driver, inject or (), state)
    files = Files(junit, html, [*setup.files(), plan_path(plan)])
    described = setup.describe()
    refuse_unsafe(described, chosen)
    record = setup.new_record(described, chosen.name, [point.name for point in chosen.points])
    with reporting(record, files, as_json) as display:
        run_plan(setup, described, chosen, record, display.outcome)
    if record.verdict == FAILED:
        raise typer.Exit(1)

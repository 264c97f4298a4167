"""`pytest hil --bench FILE` runs each point of a plan as a test."""

from collections.abc import Iterator

import pytest

from pqhost.base.errors import InputError
from pqhost.bench.plan import Plan, load_plan
from pqhost.bench.rig import Rig
from pqhost.bench.runner import refuse_unsafe
from pqhost.bench.session import Setup, open_rig


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--bench", default="virtual", help="a bench file, virtual or wire")
    parser.addoption("--plan", default="standard", help="a plan file")
    parser.addoption("--port", help="the monitor's port")
    parser.addoption("--inject", action="append", default=[], help="a fault for a simulated bench")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    plan = load_plan(metafunc.config.getoption("--plan"))
    metafunc.parametrize("plan", [plan], ids=[pytest.HIDDEN_PARAM], scope="session")
    metafunc.parametrize("point", plan.points, ids=lambda point: point.name)


@pytest.fixture(scope="session")
def rig(request: pytest.FixtureRequest, plan: Plan) -> Iterator[Rig]:
    option = request.config.getoption
    setup = Setup(option("--bench"), option("--port"), inject=option("--inject"))
    try:
        bench = setup.describe()
        refuse_unsafe(bench, plan)
        with open_rig(setup, bench) as opened:
            yield opened
    except InputError as error:
        pytest.exit(str(error), 2)

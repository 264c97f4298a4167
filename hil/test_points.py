import pytest

from pqhost.base.errors import InputError
from pqhost.bench.runner import run_point
from pqhost.bench.verdicts import FAILED, SKIPPED


def test_point(rig, plan, point):
    try:
        outcome = run_point(rig, plan, point)
    except InputError as error:
        pytest.exit(str(error), 2)
    if outcome.status == SKIPPED:
        pytest.skip(outcome.reason)
    assert outcome.status != FAILED, outcome.reason

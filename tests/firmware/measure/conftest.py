import pytest

from pqedge import kernels


@pytest.fixture
def in_groups():
    """The portable kernels, taking the lanes as a board's do."""
    kernels.select(tuned=False)
    kernels.group_lanes = 8
    yield
    kernels.select()

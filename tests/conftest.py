import os

import pytest
from hypothesis import HealthCheck, settings

# The tests already run on every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and "../shared/" not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"CI must run every test, but this one skipped: {report.longrepr}"
    return report


@pytest.fixture
def float32():
    """Run the firmware in a board's precision."""
    from pqedge import arrays

    arrays.use_float32(True)
    yield
    arrays.use_float32(False)


@pytest.fixture
def site_file(tmp_path):
    """Writes a text as site.toml, and returns the path."""

    def write(text):
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    return write

import pytest

from pqhost.station import pictures


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("span_s", [150, 150 * 60, 60 * 3600])
def test_a_trend_of_any_span_finds_its_ticks(span_s):
    start_ms = [1_800_000_000_000, 1_800_000_000_000 + 1000 * span_s]
    found = {"start_ms": start_ms, "step_ms": 1000, "values": {"thds_pct": {"Ua": [2.0, 3.0]}}}
    assert b"<svg" in pictures.trend("thd", found, 5, True)

import pytest

from pqhost.base.wording import quantity


@pytest.mark.parametrize(
    ("value", "text"),
    [(99.9999, "100.0 W"), (999.94, "999.9 W"), (999_999, "1.000 MW"), (-0.99999, "-1.000 W"), (0, "0 W")],
)
def test_a_value_that_rounds_up_keeps_four_digits(value, text):
    assert quantity(value, "W") == text

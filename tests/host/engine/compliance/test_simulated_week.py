import pytest

from pqhost.inputs.wiring.site import read_site
from support import simulated_week
from support.weeks import study


@pytest.mark.parametrize(("values", "seed"), [(60, 2), pytest.param(1008, 3, marks=pytest.mark.soak)])
def test_the_offender_fails_the_others_pass_and_each_emission_is_within_a_tenth(values, seed, tmp_path):
    (tmp_path / "site.toml").write_text(simulated_week.SITE_FILE)
    scenario = simulated_week.scenario(values, seed)
    found = study(simulated_week.records(scenario), site=read_site(tmp_path / "site.toml"))
    truth = simulated_week.true_levels(scenario)
    rows = {(row.feeder, row.order): row for row in found.emissions}
    # Below a twentieth of a volt, which is 0.02 %, a tenth of the truth is less than the ADC resolves.
    for key in (key for key, (emitted_v, _) in truth.items() if key[1] > 1 and emitted_v > 0.05):
        assert (rows[key].emission_v, rows[key].bus_without_v) == pytest.approx(truth[key], rel=0.1), key
    assert {row.feeder for row in found.emissions if row.verdict == "fail"} == {"Foundry"}
    assert [rows[name, 5].measured_verdict for name in found.settings.feeders] == ["fail", "pass", "pass", "pass"]
    assert found.values.provisional == (values < 1008)

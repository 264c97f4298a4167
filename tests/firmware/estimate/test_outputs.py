"""Both impedances, the shares' verdict and the emissions, from tables and on Modbus."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest

import pqhost
from pqedge.config import Config
from pqedge.estimate.period import Period
from pqedge.estimate.verdicts import Estimate
from pqedge.link import registers
from support.bus import Bus, Feeder
from support.population import ohm

NAMES = ("Ua", "Ub", "Uc", "Ia", "Ib", "Ic")


@pytest.fixture(scope="module")
def bus():
    bus = Bus(6, phases=3, orders=5, zero_ratio=3).supply({5: 5})
    for phase in range(3):
        bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3), phase)
    return bus


def assess(folder, phasors):
    rows = [
        f"{0.02 * row:.2f},{name},{order},{abs(value):.6f},{np.angle(value, deg=True):.5f}"
        for row, values in enumerate(phasors)
        for name, spectrum in zip(NAMES, values, strict=True)
        for order, value in ((1, spectrum[0]), (5, spectrum[4]))
    ]
    (folder / "table.csv").write_text("\n".join(["time_s,channel,order,rms,angle_deg", *rows]))
    return pqhost.assess(folder / "table.csv", voltage=list(NAMES[:3]), feeders={"F": list(NAMES[3:])})


def test_a_table_with_common_angles_gives_both_impedances(bus, tmp_path):
    result = assess(tmp_path, bus.phasors())
    assert len(result["assessments"]) == 3 and not any("alone" in warning for warning in result["warnings"])
    for entry in result["assessments"]:
        found = ohm(entry["z_positive_ohm"]), ohm(entry["z_zero_ohm"])
        assert found == pytest.approx((0.1 + 0.5j, 0.3 + 1.5j), rel=0.01)


def test_a_table_whose_phases_each_have_their_own_reference_says_so(tmp_path):
    bus = Bus(6, phases=3, orders=5, zero_ratio=3).supply({5: 5})
    phasors = bus.draw({5: 4}, 1 + 0.2 * bus.wander(0.3)).phasors() / np.tile(bus.balanced, (2, 1))
    result = assess(tmp_path, phasors)
    assert any("assessed alone at order 5" in warning for warning in result["warnings"])
    assert [entry["voltage"] for entry in result["assessments"]] == list(NAMES[:3])
    for entry in result["assessments"]:
        assert bus.error(entry, 5) < 0.01 and entry["z_zero_ohm"] is None


def test_modbus_has_them_all(bus):
    feeder = bus.assess()
    analyser = SimpleNamespace(config=feeder.config, assessor=feeder.assessor, window=None)
    view = SimpleNamespace(analyser=analyser, mode="measuring", windows=0, health=SimpleNamespace(details={}))
    verdict, sequence, *values = struct.unpack(">2H9f", registers.read(view, 40000 + 50 * (100 + 5), 20))
    entry = feeder.periods[0]["Ub", 5]
    modes = [entry[key][part] for key in ("z_positive_ohm", "z_zero_ohm") for part in ("re", "im", "uncertainty")]
    assert (verdict, sequence) == (0, 0) and np.isnan(values[-1])
    assert values[:-1] == pytest.approx([entry["voltage_v"], *modes, entry["feeder_emission_v"]["F"]])


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
def test_a_boards_compact_result_keeps_three_digits(bus, scale):
    plain, compact = (
        Feeder(bus.settings(), paced=paced).feed(scale * bus.phasors()).finish().last(5) for paced in (False, True)
    )
    for key in ("voltage_v", "background_v", "emission_v", "feeder_emission_v", "responsibility_uncertainty_pct"):
        assert compact[key] == pytest.approx(plain[key], rel=5e-4)
    assert compact["responsibility_pct"] == pytest.approx(plain["responsibility_pct"], abs=0.05)
    assert sum(compact["responsibility_pct"].values()) == pytest.approx(100)


def test_a_share_too_large_for_a_compact_result_names_no_cause(bus):
    period = Period(Config(bus.settings()), 0, 1000, compact=True)
    period.store(5, 0, [[Estimate(1j, 0.01)] * 6] * 2)
    period.store_figures(0, 5, [1e-3, 9.0, 9.0, -9e5, 2e5, 2e5, 9.0])
    assert period.assessment(0, 5)["shares_verdict"] == "uncertain"

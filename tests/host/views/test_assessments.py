"""Sequences, volts, uncertain shares and modelled orders in the terminal and the plot."""

import io
import json
import re

import pytest
from rich.console import Console

from pqhost.engine.findings import combine
from pqhost.views.plots import plot_result
from pqhost.views.terminal import print_result
from support import cli
from support.assessments import assessment
from support.needs import ROOT

UNCERTAIN = {
    "shares_verdict": "uncertain",
    "responsibility_pct": {"Mill": 77.7, "utility": 22.3},
    "responsibility_uncertainty_pct": {"Mill": 45.0, "utility": 45.0},
}


def result(assessments, **site):
    stored = json.loads((ROOT / "tests/samples/result/v1.json").read_text())
    return stored | {"assessments": assessments, "feeders_complete": True, "site": stored["site"] | site}


def lines(document, **options):
    console = Console(file=io.StringIO(), width=100, **options)
    print_result(document, console=console)
    return [" ".join(line.split()) for line in console.file.getvalue().splitlines()]


def test_three_phases_show_both_impedances_once_and_volts_beside_each_share():
    shown = lines(result([assessment(5, 1 + 5j, 0.1, (3 + 15j, 0.5), voltage=name) for name in ("Ua", "Ub", "Uc")]))
    assert shown.count("5 positive 1.00+j5.00 ±0.10 3.00+j15.00 ±0.50") == 1
    assert shown.count("5 5.00 61.0 ±2.0 3.25 V 39.0 ±2.0") == 3


def test_line_voltages_are_labelled_as_the_phases_that_were_assessed():
    names = ["Uab", "Ubc", "Uca"]
    entries = [assessment(5, 1 + 5j, 0.1, voltage=name) for name in names]
    shown = lines(result(entries, connection="line_to_line", voltages=names))
    assert any(line.startswith("phase C, 0.0–600.0 s: shares") for line in shown)


@pytest.mark.parametrize("verdict", ["uncertain", None])
def test_uncertain_shares_name_no_cause(tmp_path, verdict):
    """Release 0.1.0 gave no verdict, so its radii decide."""
    document = result([assessment(5, 1 + 5j, 0.1, **UNCERTAIN | {"shares_verdict": verdict})])
    text = "\n".join(lines(document))
    assert "5? 5.00 1.00+j5.00 ±0.10" in text and "No cause is named" in text
    assert "77.7" not in text and "Mill" not in text.partition("supply impedance")[2]
    plot_result(document, tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "not attributed" in drawn and "Mill" not in drawn


def test_a_period_with_uncertain_shares_stays_out_of_the_mean():
    (finding,) = combine([assessment(5, 5j, 0.1), assessment(5, 5j, 0.1, start_s=600, **UNCERTAIN)])
    assert (finding.shares_pct["Mill"], finding.shares_verdict) == (61, "identified")


def test_a_change_of_the_leading_sequence_is_no_change_of_impedance():
    periods = [assessment(9, 9j, 0.1, start_s=start_s) for start_s in (0, 600)]
    (finding,) = combine([*periods, assessment(9, 27j, 0.1, start_s=1200, sequence="zero")])
    assert (finding.z_ohm, finding.z_range_ohm) == (9j, None)


def test_a_resonance_is_named_and_modelled_orders_stand_apart(tmp_path):
    def z_ohm(order):
        return 0.2 + 1 / (1 / (1j * order) + 1j * order / 9.0**2 + 1 / 30)

    entries = [assessment(order, z_ohm(order), 0.02 * abs(z_ohm(order))) for order in (3, 5, 7, 11, 13)]
    document = result([*entries, assessment(9), assessment(8, voltage_v=0.01)])
    measured, _, modelled = "\n".join(lines(document)).partition("Modelled, 0.0–600.0 s: indicative")
    assert "resonance near order 9.0" in measured and "\n9 " not in measured
    ((order, r_ohm, radius_ohm),) = re.findall(r"\n(\d+) ([\d.]+)\S+ ±(\S+)", modelled)
    assert order == "9" and float(r_ohm) == pytest.approx(30.2, abs=float(radius_ohm))
    plot_result(document, tmp_path / "a.svg")
    (drawn_hz,) = re.findall(r"resonance, (\d+) Hz", (tmp_path / "a.svg").read_text(encoding="utf-8"))
    assert float(drawn_hz) == pytest.approx(9 * document["site"]["nominal_hz"], rel=0.01)


def test_the_demo_finds_both_impedances_of_its_four_wire_bus():
    found = cli.run_json("demo", "substation", "--duration", 10)
    truths = {entry["order"]: entry for entry in found["truth"]["assessments"]}
    for order, sequence in ((3, "zero"), (5, "positive")):
        entry, key = next(each for each in found["assessments"] if each["order"] == order), f"z_{sequence}_ohm"
        assert entry["sequence"] == sequence
        assert entry[key]["im"] == pytest.approx(truths[order][key]["im"], rel=0.05)
    curve = found["impedance_curves"][0]
    assert curve["modelled_orders"]
    for entry in curve["modelled_orders"]:
        true_ohm = truths[entry["order"]]["z_positive_ohm"]
        assert entry["z_ohm"]["im"] == pytest.approx(true_ohm["im"], abs=entry["z_ohm"]["uncertainty"])

"""Emissions and causes on made-up periods, whose figures come from phasors."""

from functools import partial

import pytest

from pqhost.base.errors import InputError
from pqhost.engine.compliance import planning
from pqhost.inputs.wiring import Wiring
from pqhost.inputs.wiring.emission import EmissionTerms
from pqhost.inputs.wiring.site import read_site
from pqhost.views.report import headline
from support.weeks import AMPS, interval, period, study, week

Z_OHM = 0.01 + 0.1j
COUNT = 100


def _circuit(start_s, mill_v=5.0, background_v=4.2, bakery_v=0j, old=False, **figures):
    """An interval and its period. Each feeder is given by the voltage −Z·I that it adds at order 5."""
    added_v = {"Mill": mill_v, "Bakery": bakery_v or 0.01}
    bus_v = background_v + sum(added_v.values())
    shares_pct = {name: 100 * complex(volts / bus_v).real for name, volts in added_v.items()}
    current_pct = {name: 100 * abs(volts / Z_OHM) / AMPS[name] for name, volts in added_v.items()}
    if not old:
        figures = {"feeder_emission_v": {name: abs(volts) for name, volts in added_v.items()}} | figures
    return [
        interval(start_s, fifth_pct=100 * abs(bus_v) / 230, current_pct=current_pct),
        period(start_s, shares_pct, voltage_v=abs(bus_v), z_ohm=Z_OHM, **figures),
    ]


def _study(*makers, limit_pct=1.0, reference_ohm=None, **options):
    """`makers` are pairs of a count and what makes those ten minutes."""
    each = [make for count, make in makers for _ in range(count)]
    records = [record for number, make in enumerate(each) for record in make(600 * number)]
    terms = EmissionTerms(contracted_pct={name: {5: limit_pct} for name in AMPS}, reference_ohm=reference_ohm or {})
    return study(records, site=Wiring(emission=terms), **options)


def _fifth(found, feeder="Mill"):
    (row,) = (row for row in found.emissions if (row.feeder, row.order) == (feeder, 5))
    return row


def test_the_allocation_is_the_published_examples():
    terms = EmissionTerms(capacity_kva=10_000)
    assert planning.allocation_pct(11e3, terms, 10_000, 5) == pytest.approx(3.965, abs=1e-3)
    assert planning.allocation_pct(11e3, terms, 1000, 5) == pytest.approx(0.77, abs=5e-3)
    assert planning.allocation_pct(11e3, terms, 1000, 3) == pytest.approx(0.2)  # (4 − 2)·0.1
    assert planning.allocation_pct(11e3, terms, 2500, 11) == pytest.approx((9 - 2.25) ** 0.5 / 2)
    assert planning.allocation_pct(11e3, terms, 1000, 15) == 0.1  # nothing is left to share, so the least applies
    assert planning.allocation_pct(11e3, EmissionTerms(), 1000, 5) is None


def _site(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    return read_site(tmp_path / "site.toml")


def test_a_site_file_overrules_the_levels_and_the_allocation(tmp_path):
    site = _site(
        tmp_path,
        """
        [feeders.Mill]
        channels = ["Mill_a", "Mill_b", "Mill_c"]
        agreed_kva = 250
        [emission]
        capacity_kva = 1000
        planning_pct = { 11 = 5, 5 = 3.5, THD = 4.2 }
        upstream_pct = { 11 = 6 }
        transfer = 0.5
        reference_ohm = [0.03, 0.008]
        contracted_pct.Bakery = { 11 = 0.3 }
        """,
    )
    found = study(week(count=3), site=site)
    mill, bakery = (row for row in found.emissions if row.order == 11)
    assert (mill.allocation_pct, mill.allocation_basis) == (pytest.approx(2), "computed")  # √(5² − 3²)·√¼
    assert (bakery.allocation_pct, bakery.allocation_basis) == (0.3, "contracted")
    assert _fifth(found).reference_v == pytest.approx(0.05 * 10)
    assert found.verdict("iec61000-3-6")["failed"] == ["order 5"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("planning_pct = { 51 = 1 }", "orders from 2 to 50"),
        ("planning_pct = 5", "must be a table"),
        ("planning_pct = { 5 = '5 %' }", "emission.planning_pct.5"),
        ("reference_ohm = 0.6", r"\[R, X\]"),
        ("capacity_mva = 10", "capacity_kva"),
        ("contracted_pct = { 5 = 1 }", "must be a table"),
        ("contracted_pct.Mil = { 5 = 1 }", "'Mil', which is no feeder"),
    ],
)
def test_bad_terms_are_refused_by_name(line, said, tmp_path):
    with pytest.raises(InputError, match=said):
        study(week(count=1), site=_site(tmp_path, "[emission]\n" + line))


@pytest.mark.parametrize("old", [False, True])
def test_the_emission_and_the_bus_without_it(old):
    found = _study((COUNT, partial(_circuit, mill_v=3 + 4j, background_v=4.0, bakery_v=1j, old=old)))
    row = _fifth(found)
    assert (row.emission_v, row.emission_pct) == pytest.approx((5, 500 / 230))
    assert (row.bus_pct, row.bus_without_v) == pytest.approx((100 * abs(7 + 5j) / 230, abs(4 + 1j)))
    assert (row.verdict, row.basis, _fifth(found, "Bakery").verdict) == ("fail", "measured", "pass")
    assert found.verdict("iec61000-3-6")["failed"] == ["Mill: order 5"]


def test_planning_levels_alone_are_no_pass():
    quiet = partial(_circuit, mill_v=0.3, background_v=1.0)
    found = study([record for number in range(COUNT) for record in quiet(600 * number)])
    assert found.tables["iec61000-3-6"][0].verdict == "pass"
    verdict = found.verdict("iec61000-3-6")
    assert verdict["verdict"] == "not_assessed" and "emission of Mill" in verdict["not_assessed"]
    assert _study((COUNT, quiet)).verdict("iec61000-3-6")["verdict"] == "pass"


def test_an_emission_counts_only_while_it_raises_the_voltage():
    lowering, raising = partial(_circuit, mill_v=-5, background_v=9), partial(_circuit, mill_v=3)
    row = _fifth(_study((95, lowering), (5, raising), reference_ohm={5: 0.1}))
    assert (row.emission_v, row.verdict, row.reference_verdict) == (
        0,
        "pass",
        "fail",
    ) and row.bus_without_v == pytest.approx(9.01)
    assert _fifth(_study((94, lowering), (6, raising))).emission_v == pytest.approx(3)
    # A positive share is not enough: 5 V against a background of −4.5 V still leaves the bus lower than without it.
    assert _fifth(_study((COUNT, partial(_circuit, background_v=-4.5)))).emission_v == 0


@pytest.mark.parametrize(
    "unknown", [{"verdict": "background_moves"}, {"radius_pct": 31}, {"shares_verdict": "uncertain"}]
)
@pytest.mark.parametrize(
    ("seen", "seen_v", "unseen_v", "verdict"),
    [
        (6, 5, 5, "fail"),
        (4, 5, 5, "not_assessed"),
        (60, 1, 1, "pass"),
        (60, 1, 5, "not_assessed"),
        (0, 5, 5, "not_assessed"),
    ],
)
def test_time_with_no_estimate_neither_convicts_nor_clears(seen, seen_v, unseen_v, verdict, unknown):
    row = _fifth(
        _study((seen, partial(_circuit, mill_v=seen_v)), (COUNT - seen, partial(_circuit, mill_v=unseen_v, **unknown)))
    )
    assert (row.verdict, row.coverage_pct) == (verdict, pytest.approx(seen)) and bool(row.reason) == (
        verdict == "not_assessed"
    )


def test_a_reference_impedance_needs_no_estimate():
    row = _fifth(_study((COUNT, partial(_circuit, verdict="no_excitation")), reference_ohm={5: 0.2}))
    assert (row.verdict, row.basis, row.emission_pct) == ("fail", "reference", None)
    assert row.reference_v == pytest.approx(0.2 * 5 / abs(Z_OHM))


def test_an_emission_within_its_uncertainty_of_the_limit_is_undecided():
    row = _fifth(_study((9, _circuit), limit_pct=0.995 * 500 / 230))
    assert row.verdict == "not_assessed" and "uncertainty" in row.reason


def _exporting(start_s, **figures):
    values, shares = _circuit(start_s, **figures)
    values["feeders"]["Mill"]["p_w"] *= -1
    return [values, shares]


def test_a_feeder_that_may_be_reversed_is_not_cleared():
    found = _study((9, partial(_exporting, mill_v=-5, background_v=14)))
    assert (_fifth(found).verdict, _fifth(found).caveats) == ("not_assessed", ["exporting"])
    text = headline.cause_text(found, found.causes[0]).replace("\N{NBSP}", " ")
    assert "lowered by Mill (-55 ± 1 %, -5.00 V; it exports, so its CTs may be reversed)" in text and "well" not in text
    assert not _study((6, _exporting), (3, _circuit)).exporting


def _said(*periods):
    """Of order 5, over its limit only in the periods given. Each is a count, a verdict, a share and its radius."""

    def make(start_s, verdict, share_pct, radius_pct, fifth_pct=7):
        return [
            interval(start_s, fifth_pct=fifth_pct),
            period(start_s, {"Mill": share_pct}, verdict=verdict, radius_pct=radius_pct),
        ]

    makers = [
        (count, partial(make, verdict=verdict, share_pct=share, radius_pct=radius))
        for count, verdict, share, radius in periods
    ]
    found = _study(*makers, (80, partial(make, verdict="identified", share_pct=0, radius_pct=1, fifth_pct=4)))
    return headline.cause_text(found, found.causes[0]).replace("\N{NBSP}", " ")


@pytest.mark.parametrize(
    ("periods", "said", "unsaid"),
    [
        ([(20, "identified", 95, 1)], "caused by Mill (95 ± 1 %, 8.74 V)", "utility"),
        ([(20, "uncertain", 0, 0)], "cannot be told", "utility"),
        ([(20, "identified", 95, 31)], "cannot be told", "Mill"),
        ([(1, "identified", 95, 1), (19, "uncertain", 0, 0)], "In the 5 % of it", "caused by"),
        ([(20, "indicative", 20, 30)], "only indicative", "Mill"),
        ([(20, "indicative", 61, 3)], "well determined: each is known within 3 points", "indicative"),
        ([(20, "identified", 70, 10.1)], "only indicative: each is known within 11 points", "well"),
    ],
)
def test_blame_is_for_the_hours_over_the_limit_and_no_surer_than_its_figures(periods, said, unsaid):
    text = _said(*periods)
    assert said in text and unsaid not in text

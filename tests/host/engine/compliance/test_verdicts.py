"""EN 50160 and IEEE 519 on made-up weeks whose verdicts follow from counting."""

from datetime import timedelta
from functools import partial

import pytest

from pqhost.base.errors import InputError
from pqhost.engine.compliance.study import Study
from pqhost.engine.compliance.tables import Row
from pqhost.inputs.wiring import Wiring
from pqhost.inputs.wiring.model import FeederTerms
from pqhost.model.log_subject import from_log
from pqhost.model.subject import Span
from support import weeks
from support.weeks import START, event, interval, site, study, week

DAY_S = 86400


def _row(found, text, standard="en50160", table=0):
    (row,) = (row for row in found.tables[standard][table].rows if row.item.startswith(text))
    return row


def _with(records, *others):
    """The others take the place of the records that start with them."""
    starts = {other["uptime_ms"] for other in others}
    return [record for record in records if record["uptime_ms"] not in starts] + list(others)


def test_a_sound_week_passes_and_says_what_was_not_assessed():
    assert study(week()).verdict("en50160") == {
        "verdict": "pass",
        "provisional": False,
        "failed": [],
        "not_assessed": ["flicker", "mains signalling"],
    }
    assert study(week(count=900)).verdict("en50160")["provisional"]


# The 95th percentile of 1008 values is the 958th, so 50 may be over the limit.
@pytest.mark.parametrize(("high", "flagged_s", "expected_pct"), [(50, 0, 4), (51, 0, 7), (51, 1, 4)])
def test_the_percentile_is_by_nearest_rank_of_unflagged_values(high, flagged_s, expected_pct):
    found = study(_with(week(), *week(partial(interval, fifth_pct=7, flagged_s=flagged_s), high)))
    assert _row(found, "Order 5,").values == pytest.approx([expected_pct] * 3)
    assert found.verdict("en50160")["failed"] == ["order 5"] * (expected_pct > 6)


def test_the_worst_of_two_weeks_counts():
    records = _with(week(count=2016), *(interval(8 * DAY_S + 600 * number, fifth_pct=7) for number in range(60)))
    assert study(records).verdict("en50160")["failed"] == ["order 5"]
    assert study(records, Span(START, START + timedelta(days=7))).verdict("en50160")["verdict"] == "pass"


# Release 0.1.0 flags a variation throughout, and later ones its first minute. Its record may be lost.
@pytest.mark.parametrize(("throughout", "logged"), [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize(("kind", "volts", "hours", "days"), [("dip", 160, 7, 1), ("swell", 264, 8, 7)])
def test_a_dip_or_swell_of_hours_is_a_voltage_variation(kind, volts, hours, days, throughout, logged):
    starts_s = [day * DAY_S + 3600 for day in range(days)]
    struck = [
        interval(start_s + 600 * number, volts=volts, flagged_s=600 if throughout else 60 * (not number))
        for start_s in starts_s
        for number in range(6 * hours)
    ]
    found = study(_with(week(), *struck) + [event(kind, start_s, 3600 * hours, volts) for start_s in starts_s] * logged)
    assert found.verdict("en50160")["failed"] == ["voltage"] and not found.values.provisional
    assert _row(found, "Voltage within −15").values == pytest.approx([100 - 100 * 6 * hours * days / 1008] * 3)
    assert found.event_counts.variations == days * logged


@pytest.mark.parametrize(("duration_s", "verdict"), [(60, "pass"), (61, "fail")])
def test_the_line_between_a_dip_and_a_variation_is_a_minute(duration_s, verdict):
    struck = interval(600, volts=195, flagged_s=duration_s + 0.4)
    for channel in struck["channels"].values():
        channel["rms_max"] = 230
    assert (
        study([*_with(week(count=9), struck), event("dip", 700, duration_s, 20)]).verdict("en50160")["verdict"]
        == verdict
    )


@pytest.mark.parametrize("logged", [True, False])
def test_an_interruption_is_no_voltage_variation(logged):
    dark = [interval(600 * number, volts=1, flagged_s=600) for number in range(3, 9)]
    events = [event("dip", 1799.9, 3600.2, 1), event("interruption", 1800, 3600, 1)] * logged
    found = study(_with(week(count=20), *dark) + events)
    assert found.verdict("en50160")["verdict"] == "pass"
    assert (found.event_counts.variations, found.event_counts.long_interruptions) == (0, int(logged))


def test_dips_that_came_too_fast_to_log_are_no_variation():
    stormy = interval(600, volts=190, flagged_s=400, dropped={"dip": 590, "waveform": 9})
    for channel in stormy["channels"].values():
        channel["rms_max"] = 230
    found = study(_with(week(count=9), stormy))
    assert found.verdict("en50160")["verdict"] == "pass" and found.event_counts.not_logged == 590


@pytest.mark.parametrize(
    "odd",
    [
        interval(0, 870),
        interval(0, 7200),
        interval(0, 2),
        interval(0, channels={}),
        interval(0, windows=None),
        interval(0, start_utc="soon"),
    ],
)
def test_an_odd_record_costs_only_itself(odd):
    found = study(_with(week(partial(interval, fifth_pct=7)), odd))
    assert found.values.count == 1007 and not found.values.provisional
    assert found.verdict("en50160")["failed"] == ["order 5"]
    assert found.warnings or found.values.incomplete == 1


def test_values_of_two_hours_are_not_judged_as_ten_minutes():
    found = study([interval(7200 * number, 7200) for number in range(84)])
    assert found.verdict("en50160")["verdict"] == found.verdict("ieee519")["verdict"] == "not_assessed"


def test_short_intervals_are_joined_by_their_rms():
    found = study([interval(60 * number, 60, fifth_pct=10 * (number % 10 == 0)) for number in range(30)])
    assert found.values.count == 3 and _row(found, "Order 5,").values == pytest.approx([10**0.5] * 3)


@pytest.mark.parametrize(
    "change",
    [
        {"nominal_v": 120},
        {"nominal_v": 6350},
        {"max_order": 7},
        {"feeders": [], "channels": [[name, "V"] for name in weeks.VOLTAGES]},
    ],
)
def test_two_seconds_of_other_settings_do_not_touch_the_week(change):
    found = study([*week(), interval(7 * DAY_S, 2, site=site(**change))])
    assert found.verdict("en50160") == study(week()).verdict("en50160")
    assert (
        found.values.count == 1008 and found.settings.nominal_v == 230 and found.settings.feeders == ["Mill", "Bakery"]
    )


def test_each_record_is_judged_by_its_own_nominal_voltage_and_limits():
    low, medium = site(nominal_v=120), site(nominal_v=6350)
    mixed = week(count=600) + [interval(600 * number, volts=120, site=low) for number in range(600, 1008)]
    assert study(mixed).verdict("en50160")["verdict"] == "pass"
    mixed = week(count=600) + [interval(600 * number, volts=6350, site=medium) for number in range(600, 1008)]
    assert study(mixed).verdict("ieee519")["failed"] == ["order 5"]  # 4 % is under LV's 5 % and over MV's 3 %


def test_renamed_channels_are_still_the_same_phases():
    names = ["L1", "L2", "L3"]
    renamed = site(voltages=names, phases=names, channels=[[name, "V"] for name in names] + weeks.SITE["channels"][3:])
    found = study(_with(week(), *week(partial(interval, fifth_pct=7, site=renamed), 100)))
    assert found.values.count == 1008 and found.verdict("en50160")["failed"] == ["order 5"]


def _undated(record, **more):
    return record | {"start_utc": None, "end_utc": None, "time_known": False} | more


@pytest.mark.parametrize("boot", [0, 2])
def test_only_an_undated_record_is_undated(boot):
    found = study([*week(), _undated(interval(0), boot=boot)])
    assert (found.document()["start_utc"], found.document()["end_utc"]) == (
        "2026-06-01T00:00:00.000Z",
        "2026-06-08T00:00:00.000Z",
    )
    assert found.values.count == 1009 and [each.dated for each in found.subject.intervals].count(False) == 1


def test_the_earlier_records_of_a_boot_are_dated_once_its_time_is_set():
    records = [*map(_undated, week(count=6)), *week(count=9)[6:]]
    found = study(records, Span(until=START + timedelta(minutes=30)))
    assert (
        found.values.count == 3
        and found.document()["start_utc"] == "2026-06-01T00:00:00.000Z"
        and not found.warnings[1:]
    )


def test_a_span_needs_dates_and_data():
    with pytest.raises(InputError, match="no dates"):
        study(map(_undated, week(count=3)), Span(START))
    with pytest.raises(InputError, match="runs from 2026-06-01 00:00:00 up to 2026-06-01 00:30:00 UTC"):
        study(week(count=3), Span(START + timedelta(days=1)))


def test_a_clock_that_was_set_back_does_not_merge_two_values():
    again = interval(1200, fifth_pct=7) | {"start_utc": interval(600)["start_utc"]}
    found = study([*week(count=2), again])
    assert (
        _row(found, "Order 5,").values == pytest.approx([7] * 3)
        and "set back by 10 min" in found.warnings[-1] + found.warnings[0]
    )


def test_the_logs_warnings_reach_the_findings():
    log = weeks.log(week(count=3)) | {"warnings": ["Record 2 is damaged or missing."]}
    assert "Record 2 is damaged or missing." in Study(from_log(log, "week")).document()["warnings"]


# A week has 84 values of Plt, so four may be over 1. One Pst of 2.4 among 0.5s gives a Plt of 1.082.
@pytest.mark.parametrize(("bursts", "flagged_s", "plt"), [(4, 0, 0.5), (5, 0, 1.0819), (5, 1, 0.5)])
def test_flicker_is_judged_by_plt(bursts, flagged_s, plt):
    records = _with(week(), *(interval(7200 * number, flagged_s=flagged_s) for number in range(bursts)))
    for record in records:
        for name in weeks.VOLTAGES:
            record["channels"][name]["pst"] = (
                2.4 if record["uptime_ms"] in range(0, 7_200_000 * bursts, 7_200_000) else 0.5
            )
    found = study(records)
    assert _row(found, "Flicker").values == pytest.approx([plt] * 3, rel=1e-3)
    assert found.verdict("en50160")["failed"] == ["flicker"] * (plt > 1)
    assert found.verdict("en50160")["not_assessed"] == ["mains signalling"]


def test_dips_and_swells_are_counted_in_their_cells():
    events = [
        event("dip", 10.1, 0.2, 0.8 * 230),
        event("dip", 20.1, 0.201, 0.79 * 230),
        event("dip", 100, 60, 0.05 * 230 + 0.01),
        event("interruption", 200, 0.8, 1),
        event("dip", 299, 3, 1),
        event("interruption", 300, 1, 1),
        event("swell", 400, 0.5, 1.2 * 230),
        event("swell", 410, 6, 1.19 * 230),
        event("rvc", 420, 0.1, 215, delta_max_v=15, delta_steady_v=2),
        event("dip", 500, 0.1, 200, ended=False, open=True),
    ]
    counts = study(week(count=3) + events).event_counts
    assert counts.dips == [[2, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0] * 5, [0, 0, 0, 0, 1], [0, 0, 1, 1, 0]]
    assert counts.swells == [[1, 0, 0], [0, 0, 1]]
    assert (counts.short_interruptions, counts.rapid_changes, counts.unfinished) == (2, 1, 1)


# 30 % of 63 A is 3.4 % of the site's 560 A, which would pass. Isc/IL = 222 allows 12 %, and a TDD of 15 %.
@pytest.mark.parametrize("declared", ["nowhere", "log", "site file"])
def test_a_feeder_is_judged_by_its_own_demand_current(declared):
    own = site(feeder_il_a=[500, 63]) if declared == "log" else weeks.SITE
    wiring = Wiring(feeder_terms={"Bakery": FeederTerms(il_a=63)} if declared == "site file" else {})
    found = study(week(partial(interval, site=own, current_pct={"Mill": 2, "Bakery": 30}), 9), site=wiring)
    assert found.verdict("ieee519")["failed"] == ["Bakery: TDD", "Bakery: order 5"]
    row = _row(found, "Order 5, 95", "ieee519", 2)
    assert row.limit == 12 and row.values == pytest.approx([30] * 3)
    assert bool(found.tables["ieee519"][2].caveat) == (declared == "nowhere")
    assert _row(found, "3 s values", "ieee519", 2).assessed == (declared == "log")


def test_a_value_that_fails_never_reads_as_its_limit():
    assert Row("", "", 6).shown(6.0004) == "6.0004"
    assert Row("", "", 100, at_least=True).shown(99.998) == "99.998"

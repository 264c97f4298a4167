import copy
import html
import json
import re
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from pqhost.engine.compliance import verdicts as compliance
from pqhost.engine.compliance.ten_minutes import TenMinutes
from pqhost.model import subject
from pqhost.views.report import headline
from support.cli import run, run_refused
from support.needs import ROOT, program
from support.records import Bus

SAMPLES = ROOT / "tests/samples"
NAME = "<script>document.title='ran'</script>"
SCENARIO = f"""
[supply]
harmonics = {{ 5 = [1, 160] }}
[[feeders]]
name = "{NAME}"
amps = 80
harmonics = {{ 5 = [40, -110] }}
fluctuation_pct = 15
[[feeders]]
name = "=1+1"
linear_kw = 3
[[events]]
start_s = 6
duration_s = 0.1
level_pct = 70
"""


def _chromium(page, *flags):
    command = [program("chromium"), "--headless", "--no-sandbox", f"--user-data-dir={page.parent / 'profile'}"]
    command += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def _words(page):
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def test_a_recordings_report_in_chromium(tmp_path):
    (tmp_path / "site.toml").write_text(SCENARIO)
    run("simulate", tmp_path / "site.toml", "-o", tmp_path / "site.cfg")
    assert run("report", tmp_path / "site.cfg", "-o", tmp_path / "report.html").returncode == 0
    dom = _chromium(tmp_path / "report.html", "--dump-dom")
    words = _words(dom)
    assert "<title>Power quality: site.cfg</title>" in dom and "<script" not in dom
    assert "over its limit at order 5" in words and f"It is caused by {NAME}" in words
    assert "provisional" in words and "Flicker, Plt not measured not assessed" in words
    assert re.search(r"Order 5, 95 % ≤ 6 [\d.]+ fail", words)
    assert [source[:18] for source in re.findall(r'(?:src|href)="([^"]*)', dom)] == ["data:image/svg+xml"] * 4
    _chromium(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 5


@pytest.mark.parametrize("source", ["result/v1.json", "flash/v1-log.json", "flash/v1"])
def test_what_version_1_stored_gives_a_report(source, tmp_path):
    assert run("report", SAMPLES / source, "-o", tmp_path / "report.html").returncode == 0
    assert "It is caused by" in _words((tmp_path / "report.html").read_text())


@pytest.mark.parametrize(
    "text", ["{", "[1]", '{"schema": 2, "records": []}', '{"schema": 1, "records": [{"windows": 1}]}']
)
def test_other_json_is_refused(text, tmp_path):
    (tmp_path / "a.json").write_text(text)
    run_refused("report", tmp_path / "a.json", "-o", tmp_path / "report.html")
    assert not (tmp_path / "report.html").exists()


def _week(high_values, flags=()):
    """1008 values with 4 % of order 5, of which the first few have 7 %."""
    log = json.loads((SAMPLES / "flash/v1-log.json").read_text())
    model, records = next(record for record in log["records"] if record["kind"] == "interval"), []
    for number in range(1008):
        record, high = copy.deepcopy(model), number < high_values
        start = datetime(2026, 6, 1, tzinfo=UTC) + timedelta(minutes=10 * number)
        record |= {"seq": number + 1, "start_utc": start.isoformat(), "uptime_ms": 600_000 * number, "duration_s": 600}
        record |= {"windows": 3000, "flags": list(flags) * high}
        record["channels"]["U"]["subgroups"] = [230, 0, 0, 0, 2.3 * (7 if high else 4)] + [0] * 8
        records.append(record)
    return log | {"records": records}


# The 95th percentile of 1008 values is the 958th, so 50 may be over the limit.
@pytest.mark.parametrize(("high_values", "flags", "expected_pct"), [(50, (), 4), (51, (), 7), (51, ("event",), 4)])
def test_the_percentile_is_by_nearest_rank_of_unflagged_values(high_values, flags, expected_pct):
    week = subject.from_log(_week(high_values, flags), "week")
    (row,) = (row for row in compliance.en50160(week, TenMinutes(week), 2010).rows if row.order == 5)
    assert row.values == pytest.approx([expected_pct]) and row.result == ("fail" if expected_pct > 6 else "pass")


def _fifth(periods):
    """What is said of order 5, over its limit in the first 100 periods. Each is a verdict, a share and its radius."""
    week = subject.from_log(_week(100), "week")
    for number, (verdict, share, radius) in enumerate(periods):
        valued = verdict in ("identified", "indicative")
        week.assessments += [
            {"voltage": "U", "order": 5, "start_s": 600 * number, "end_s": 600 * number + 600, "voltage_v": 9}
            | {"verdict": verdict, "reason": "Why.", "z_utility_ohm": {"re": 0.1, "im": 0.5} if valued else None}
            | {"responsibility_pct": {"Mill": share, "utility": 100 - share}}
            | {"responsibility_uncertainty_pct": {"Mill": radius, "utility": radius}}
        ]
    values = TenMinutes(week)
    _, statements = headline.summarise(week, values, [compliance.en50160(week, values, 2010)])
    return " ".join(statements[0].text.split())


QUIET = [("identified", 0, 1)] * 908


@pytest.mark.parametrize(
    ("periods", "said", "unsaid"),
    [
        ([("identified", 95, 1)] * 100 + QUIET, "caused by Mill (95 ± 1 %). This is well determined", "utility"),
        ([("uncertain", 0, 0)] * 100 + QUIET, "cannot be told", "utility"),
        ([("identified", 95, 1)] * 5 + [("uncertain", 0, 0)] * 95 + QUIET, "In the 5 % of it", "caused by"),
        ([("indicative", 20, 30)] * 100 + QUIET, "only indicative", "Mill"),
        ([("identified", 95, 1), ("identified", 95, 1), ("indicative", 95, 9)] * 40, "in part only", "well"),
    ],
)
def test_blame_is_for_the_hours_over_the_limit_and_no_surer_than_its_evidence(periods, said, unsaid):
    text = _fifth(periods)
    assert said in text and unsaid not in text


def test_values_of_two_hours_are_not_judged_as_ten_minutes():
    log = _week(0)
    log["records"] = [record | {"windows": 36000, "duration_s": 7200} for record in log["records"][::12]]
    week = subject.from_log(log, "week")
    assert not any(row.assessed for row in compliance.en50160(week, TenMinutes(week), 2010).rows)


def test_the_seconds_before_a_restart_are_no_ten_minute_value():
    log = _week(51)
    log["records"][0] |= {"windows": 10, "duration_s": 2}
    values = TenMinutes(subject.from_log(log, "week"))
    assert (values.count, values.incomplete) == (1007, 1)


def test_a_value_that_fails_never_reads_as_its_limit():
    assert compliance.Row("", "", 6).shown(6.0004) == "6.0004"
    assert compliance.Row("", "", 100, at_least=True).shown(99.998) == "99.998"


def test_an_interruption_does_not_fail_the_voltage_of_a_short_recording(tmp_path):
    bus = Bus(seconds=12).add("U", 212.5)  # above the 92 % that ends a dip, but 89.7 % with the interruption counted in
    bus.waves["U"][bus.during(4.05, 4.75)] = 0
    run("report", bus.write(tmp_path / "bus.cfg"), "--nominal-volts", 230, "-o", tmp_path / "report.html")
    words = _words((tmp_path / "report.html").read_text())
    assert "Voltage within −10 % to +10 % ≥ 95 100.00 pass" in words and "1 interruption" in words


def test_a_whole_week_is_not_provisional(tmp_path):
    (tmp_path / "week.json").write_text(json.dumps(_week(0)))
    run("report", tmp_path / "week.json", "-o", tmp_path / "report.html")
    words = _words((tmp_path / "report.html").read_text())
    assert "provisional" not in words and "no overall pass" in words and "TDD, 95 % ≤ 8" in words

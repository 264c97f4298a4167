import base64
import hashlib
import html
import json
import re
import subprocess

import pytest

from pqhost.engine.compliance.study import Options, Study
from pqhost.model.log_subject import from_log
from pqhost.views.report.html import render
from support import weeks
from support.cli import run, run_json, run_refused
from support.needs import ROOT, program
from support.records import Bus
from support.weeks import event, interval, period, site, study, week

SAMPLES = ROOT / "tests/samples"
NAME = "<script>document.title='ran'</script>"
NUMBER = r"(?<![\w#.])-?\d+(?:\.\d+)?(?:e-\d+)?"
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


def _svgs(page):
    return [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]*)', page)]


def test_a_recordings_report_in_chromium(tmp_path):
    (tmp_path / "site.toml").write_text(SCENARIO)
    run("simulate", tmp_path / "site.toml", "-o", tmp_path / "site.cfg")
    found = run_json("report", tmp_path / "site.cfg", "-o", tmp_path / "report.html")
    assert found["file"] == str(tmp_path / "report.html") and found["causes"][0]["raised_by"][0] == NAME
    assert found["compliance"]["en50160"]["provisional"] and "order 5" in found["compliance"]["en50160"]["failed"]
    dom = _chromium(tmp_path / "report.html", "--dump-dom")
    words = _words(dom)
    assert "<title>Power quality: site.cfg</title>" in dom and "<script" not in dom
    assert "over its limit at order 5" in words and f"It is caused by {NAME}" in words and "provisional" in words
    assert re.search(r"Order 5, 95th percentile ≤ 6 % [\d.]+ % fail", words)
    assert hashlib.sha256((tmp_path / "site.dat").read_bytes()).hexdigest() in words
    assert {source[:18] for source in re.findall(r'(?:src|href)="([^"]*)', dom)} == {"data:image/svg+xml"}
    pictures = [text.split()[0] for text in re.findall(r'alt="([^"]*)', dom)]
    assert pictures == ["Harmonic", "Shares", "Trends", "Waveforms", "Phasor", "Events", "The"]
    _chromium(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 8


@pytest.mark.parametrize("source", ["result/v1.json", "flash/v1-log.json", "flash/v1"])
def test_what_version_1_stored_gives_a_report(source, tmp_path):
    assert run("report", SAMPLES / source, "-o", tmp_path / "report.html", "--plots", "events").returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert "It is caused by" in _words(page) and ('alt="The dip at 2026-12-25 12:00:03.00"' in page) == (
        source == "flash/v1"
    )


def test_a_flash_and_its_saved_log_give_the_same_findings_and_digest():
    assert run_json("report", SAMPLES / "flash/v1") == run_json("report", SAMPLES / "flash/v1-log.json")


@pytest.mark.parametrize(
    "text",
    [
        "{",
        "[1]",
        '{"schema": 2, "records": []}',
        '{"schema": 1, "records": [{"windows": 1}]}',
        '{"schema": 1, "site": 1}',
    ],
)
def test_other_json_is_refused(text, tmp_path):
    (tmp_path / "a.json").write_text(text)
    run_refused("report", tmp_path / "a.json", "-o", tmp_path / "report.html")
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--from", "1/6/2026"], "as in 2026-06-01"),
        (["--from", "2026-12-25", "--to", "2026-12-25"], "first moment"),
        (["--from", "2027-01-01"], "Its data runs from 2026-12-25 12:00:00"),
        (["--standard", "g5"], "ieee519"),
        (["--customer", "F9"], "'F1', 'F2' and 'F3'"),
        (["--plots", "pie"], "spectra"),
        (["--start", "2"], "--from"),
    ],
)
def test_bad_flags_say_what_to_give(flags, said):
    assert said in run_refused("report", SAMPLES / "flash/v1-log.json", "--json", *flags)


def test_a_span_a_site_and_a_standard_apply_to_a_log(tmp_path):
    records = week(lambda start_s: interval(start_s, fifth_pct=7 if start_s < 3600 else 4), 18)
    (tmp_path / "site.toml").write_text("nominal_v = 200")
    flags = ["--from", "2026-06-01T03:00+02:00", "--to", "2026-06-01 02:00", "--site", tmp_path / "site.toml"]
    flags += ["--standard", "EN50160", "--plots", "none", "-o", tmp_path / "report.html"]
    found = run_json("report", weeks.save(records, tmp_path / "log.json"), *flags)
    assert found["compliance"]["en50160"]["failed"] == ["voltage"] and found["coverage"]["values"] == 6
    assert found["compliance"]["ieee519"]["verdict"] == "not_assessed"
    page = (tmp_path / "report.html").read_text()
    assert "IEEE 519" not in page and "<img" not in page and "2026-06-01 01:00:00 to 2026-06-01 02:00:00 UTC" in page


def test_an_interruption_does_not_fail_the_voltage_of_a_short_recording(tmp_path):
    bus = Bus(seconds=12).add("U", 212.5)  # above the 92 % that ends a dip, but 89.7 % with the interruption counted in
    bus.waves["U"][bus.during(4.05, 4.75)] = 0
    run("report", bus.write(tmp_path / "bus.cfg"), "--nominal-volts", 230, "--plots", "none", "-o", tmp_path / "a.html")
    words = _words((tmp_path / "a.html").read_text())
    assert "−10 % to +10 %, part of the time ≥ 95 % 100.00 % pass" in words and "1 interruption" in words


@pytest.mark.parametrize("seconds", [0.5, 7])  # the longer has 3 s values, whose limits the firmware looks up
def test_a_voltage_beyond_any_network_is_judged_as_high_voltage(tmp_path, seconds):
    recording = Bus(seconds=seconds).add("U", 230).write(tmp_path / "bus.cfg")
    found = run_json("report", recording, "--scale", "U=1e7")
    assert found["compliance"]["en50160"]["verdict"] == "not_assessed"
    assert found["compliance"]["ieee519"]["verdict"] == "pass"


def test_a_whole_week_is_not_provisional_and_lists_what_was_not_assessed():
    words = _words(render(study(week()), plots=()))
    assert (
        "provisional" not in words
        and "Passes on what was assessed. Not assessed: flicker and mains signalling" in words
    )


def test_a_share_in_the_finding_is_in_the_table_too():
    records = week(lambda start_s: interval(start_s, fifth_pct=7 if start_s < 6000 else 4), 40)
    records += week(lambda start_s: period(start_s, {"Mill": 55.4 if start_s < 6000 else 20}), 40)
    words = _words(render(study(records), plots=()))
    assert "caused by Mill (55 ± 1 %, 5.10 V)" in words
    assert re.search(r"5 while over the limit 9.20 V \S+ ± \S+ 55 ± 1 % 5.10 V", words) and " 29 ± 1 % 2.65 V" in words


def test_a_phase_voltage_never_has_a_line_voltages_name_and_trends_are_in_utc():
    names = ["Uab", "Ubc", "Uca"]
    channels = [[name, "V"] for name in names] + weeks.SITE["channels"][3:]
    lines = site(connection="line_to_line", voltages=names, phases=names, nominal_v=11000, channels=channels)
    records = week(lambda start_s: interval(start_s, volts=11000, site=lines), 4)
    records += week(lambda start_s: period(start_s, {"Mill": 60}, lines, voltage_v=254), 4)
    page = render(study(records), plots=["shares", "trends"])
    assert "4.00 % (440 V) on Uab" in _words(page) and "a mean of 254 V on phase A to neutral" in _words(page)
    shares, trends = _svgs(page)
    assert "phase C" in shares and "Uca" not in shares and ">UTC<" in trends


def test_the_evidence_is_that_of_the_records():
    monitor = {"name": "North", "board": "pico2_ad7606x2", "serial": "e66138", "firmware": "9.8.7"}
    own = site(
        monitor=monitor,
        calibration={"date": "2026-01-05", "reference": "6105A"},
        sensors=[["Mill_a", ["400/5", "0.5"]]],
    )
    records = week(lambda start_s: interval(start_s, site=own, wiring_faults=[]), 3)
    found = study(records + [event("dip", 70, 12, 100, ended=False, open=True)])
    words = _words(render(found, plots=()))
    for text in (
        "Power quality: North",
        "serial e66138",
        "Firmware 9.8.7",
        "2026-01-05",
        "Mill_a: ratio 400/5, class 0.5",
        "No fault was found",
        "at least 12 s",
        found.sha256,
    ):
        assert text in words
    records[1]["channels"]["Ua"]["rms"] += 0.001
    assert study(records + [event("dip", 70, 12, 100, ended=False, open=True)]).sha256 != found.sha256


def _customers_view(amps, shares_pct):
    """Whatever its neighbours do, Mill draws the same current from the same bus."""
    own = site(
        amps,
        monitor={"name": f"by-{list(amps)[1]}", "serial": "e661"},
        feeder_agreed_kva=list(amps.values()),
        sensors=[[f"{name}_a", [f"{size}/5", "1"]] for name, size in amps.items()],
    )
    fault = {"feeder": list(amps)[1], "channels": [f"{list(amps)[1]}_a"], "kind": "exporting"}
    records = week(lambda start_s: interval(start_s, fifth_pct=7, site=own, amps=amps, wiring_faults=[fault]), 4)
    records += week(
        lambda start_s: period(
            start_s, shares_pct, own, feeder_emission_v={name: share / 10 for name, share in shares_pct.items()}
        ),
        4,
    )
    subject = from_log(weeks.log(records), f"Mill and {list(amps)[1]}")
    subject.warnings += [
        f"{list(amps)[1]}_b clipped in 3 cycles.",
        f"Spare_{list(amps)[1]} is left out.",
        "Mill_a clipped in 2 cycles.",
    ]
    found = Study(subject, Options(customer="Mill"))
    page = render(found).replace(found.sha256, "")
    # From run to run, matplotlib's clips get other ids, and its layout differs in the last digits.
    pictures = re.sub(r"\bp[0-9a-f]{10}\b", "", " ".join(_svgs(page)))
    places = [float(number) for number in re.findall(NUMBER, pictures)]
    return re.sub('base64,[^"]*', "", page), json.dumps(found.document()), re.sub(NUMBER, "", pictures), places


def test_a_customers_report_does_not_depend_on_the_neighbours():
    *texts, places = _customers_view({"Mill": 500, "Bakery": 63, "Mill2": 40}, {"Mill": 55, "Bakery": 23, "Mill2": 4})
    *other_texts, other_places = _customers_view({"Mill": 500, "Quarry": 317}, {"Mill": 55, "Quarry": -12})
    assert texts == other_texts and places == pytest.approx(other_places, abs=0.01)
    page, _, pictures = texts
    assert pictures.count("<svg") == 4 and "Mill" in pictures and not re.search("Bakery|Mill2", " ".join(texts))
    assert "caused by Mill (55 ± 1 %, 5.06 V) and the rest of the network (45 ± 1 %" in _words(page)
    assert "Mill_a clipped" in page and "3 more warnings" in page

"""The pages in headless Chromium, and what the web server refuses."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from support import weeks
from support.cli import run, run_refused
from support.needs import ROOT, program
from support.station import fill, serving
from support.virtual import eventually

NAME = '<script>alert(1)</script> "Bay" \\ 4'
FEEDER = "Mill <b>&"
AMPS = {FEEDER: 500.0, "Bakery": 63.0}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder, site = tmp_path_factory.mktemp("archive"), weeks.site(AMPS)
    for monitor, name, fifth_pct in (("calm", "Calm", 2.0), ("loud", NAME, 9.0)):
        records = [weeks.interval(600 * at, site=site, amps=AMPS, fifth_pct=fifth_pct) for at in range(30)]
        records += [weeks.period(600 * at, {FEEDER: 70, "Bakery": 5}, site) for at in range(30)]
        fill(folder, monitor, name, weeks.log(records)["records"])
    flash = shutil.copytree(ROOT / "tests/samples/flash/v1", tmp_path_factory.mktemp("flash") / "v1")
    assert run("archive", "import", flash, "--archive", folder, "--monitor", "old").returncode == 0
    with serving("--archive", folder) as process:
        eventually(lambda: all(line["compliance"] for line in process.web.get("/api/monitors").json()["monitors"]), 240)
        yield process


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=["--disable-background-networking"])


@pytest.fixture(params=[1280, 375], ids=["desktop", "phone"])
def page(request, browser):
    page, faults = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.set_default_timeout(240_000)
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1", "data:")) or faults.append(sent.url))
    page.on("response", lambda reply: reply.ok or faults.append(reply.url))
    yield page
    page.close()
    assert faults == []


def _is_whole(page):
    page.wait_for_load_state("load")
    pictures_load = page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    return pictures_load and page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_from_the_overview_to_a_customers_report(station, page):
    page.goto(station.url)
    worst = page.locator(".card").first
    assert _is_whole(page) and NAME in worst.inner_text() and "EN 50160: fail" in worst.inner_text()
    assert (
        f"Order 5 at 9.0 %, against a limit of 5.0 % in IEEE 519-2022. Raised by {FEEDER} (70 ± 1 %)"
        in worst.inner_text()
    )
    worst.get_by_role("link").click()
    assert _is_whole(page) and page.locator("h1").inner_text() == NAME and page.locator("img").count() == 8
    page.get_by_label("Customer").select_option(FEEDER)
    page.get_by_role("button", name="Report for this customer").click()
    page.wait_for_url("**/report?*")
    assert FEEDER in page.inner_text("body") and "Bakery" not in page.content()


def test_a_span_with_no_data_and_an_events_waveform(station, page):
    page.goto(station.url + "monitors/old")
    page.get_by_role("link", name="dip").first.click()
    assert _is_whole(page) and page.locator("img").count() >= 1
    page.goto(station.url + "monitors/calm")
    page.get_by_label("From, UTC").fill("2001-01-01T00:00")
    page.get_by_label("To, UTC").fill("2001-01-02T00:00")
    page.get_by_role("button", name="Show").click()
    page.wait_for_url("**/calm?from=2001*")
    assert _is_whole(page) and "no measurements in this span" in page.inner_text("main")


def test_no_monitors(page, tmp_path):
    with serving("--archive", tmp_path) as empty:
        page.goto(empty.url)
        assert _is_whole(page) and "No monitor has answered yet" in page.inner_text("main")
        page.get_by_role("link", name="API").click()
        assert _is_whole(page) and "GET /api/monitors" in page.inner_text("main")


def test_the_api_the_csv_and_the_metrics_agree(station):
    web = station.web
    assert len(web.get("/api/monitors/Calm/records", params={"kind": "interval"}).json()["records"]) == 30
    assert len(web.get("/monitors/calm/intervals.csv").text.splitlines()) == 31
    assert set(web.get("/api/monitors/loud/trends").json()["harmonic"]["values"]["harmonic_pct"]["Ua"]) == {9}
    assert web.get("/api/monitors/loud/findings").json()["compliance"]["en50160"]["verdict"] == "fail"
    samples = [
        sample for family in text_string_to_metric_families(web.get("/metrics").text) for sample in family.samples
    ]
    shares = [each for each in samples if each.name == "pqedge_share_ratio" and each.labels["name"] == NAME]
    assert {each.labels["party"]: each.value for each in shares}[FEEDER] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/monitors/x' OR '1'='1", 404, "no monitor"),
        ("/api/monitors/calm/records?from=2020-01-01&to=2020-03-01", 400, "over 15 days"),
        ("/api/monitors/calm/trends?from=1990-01-01", 400, "over 1100 days"),
        ("/api/monitors/calm/trends?from=yesterday", 400, "2026-06-01"),
        ("/api/monitors/calm/trends?to=0001-01-01", 400, "year 1"),
        ("/api/monitors/calm/trends?order=51", 400, "order"),
        ("/api/monitors/calm/events/1/waveform", 404, "no waveform"),
        ("/monitors/calm/report?customer=--help", 400, "Bakery"),
    ],
)
def test_a_bad_request_names_its_cause(station, path, status, words):
    reply = station.web.get(path)
    assert reply.status_code == status and words in reply.text


def test_no_route_takes_a_change_and_no_other_name_is_served(station):
    paths = station.web.get("/api/openapi.json").json()["paths"]
    assert {method for methods in paths.values() for method in methods} == {"get"}
    assert {station.web.request(method, "/api/monitors").status_code for method in ("POST", "PUT", "DELETE")} == {405}
    assert station.web.get("/", headers={"Host": "station.example"}).status_code == 400


def test_only_loopback_goes_without_a_password(tmp_path):
    assert "needs a password" in run_refused("serve", "--archive", tmp_path, "--listen", "0.0.0.0:0")
    secret = {**os.environ, "PQEDGE_STATION_PASSWORD": "wörd"}
    with serving("--archive", tmp_path, "--host-name", "Station.example", env=secret) as guarded:
        assert {guarded.web.get(path).status_code for path in ("/", "/metrics", "/api/monitors", "/none")} == {401}
        assert guarded.web.get("/", auth=("me", "word")).status_code == 401
        assert guarded.web.get("/", auth=("me", "wörd"), headers={"Host": "station.example"}).status_code == 200


def _present(demo):
    return demo.web.get("/api/monitors/Substation").json()["present"]


def test_the_demo_shows_values_with_one_command():
    with serving("--demo", "--every", 2) as demo:
        eventually(lambda: len(demo.web.get("/api/monitors").json()["monitors"]) == 3, 240)
        eventually(lambda: (_present(demo) or {}).get("origin") == "status", 240)
        assert _present(demo)["channels"]["Ua"]["rms"] == pytest.approx(230, rel=0.05)
        assert demo.web.get("/monitors/Substation/phasors.svg?circuit=Mill").text.count("°") > 6

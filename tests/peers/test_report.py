"""The pages in a real browser."""

import shutil

import pandas as pd
import pytest
from conftest import ENGLISH, GERMAN, save_with_libreoffice, vipv
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def open_page():
    """Opens a file, and fails the test if the page reports an error or makes a request."""
    complaints = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: request.is_navigation_request() or complaints.append(request.url))
        yield lambda path: page.goto(path.as_uri()) and page
    assert complaints == []


def test_report_sums_hovers_zooms_and_fits_a_phone(day, tmp_path, open_page):
    vipv("report", day, "--out", tmp_path / "report.html")
    page, log = open_page(tmp_path / "report.html"), pd.read_csv(day)
    assert (tmp_path / "report.html").stat().st_size < 2e6
    assert "Left sensor: timeout in 4 % of the rows, between 09:00 and 09:59 UTC" in page.inner_text(
        "section.verdict.fault"
    )
    assert page.inner_text("#rows") == "86400"
    for surface in ["roof", "left", "right", "back"]:
        assert float(page.inner_text(f"#{surface}-wh")) == pytest.approx(log[f"{surface}_wm2"].sum() / 3600, abs=0.051)

    plot = page.locator(".plot").first
    box = plot.bounding_box()
    plot.hover(position={"x": box["width"] / 2, "y": 50})
    when, roof = page.inner_text("#tip").splitlines()[:2]
    start = pd.Timedelta(when.split()[1]).seconds
    assert abs(start - 43_200) < 120
    assert float(roof.split()[1]) == pytest.approx(log.roof_wm2[start : start + 30].mean(), abs=0.051)

    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 13 / 24, box["y"] + 50)
    page.mouse.up()
    assert "12:30" in page.locator(".axis").last.inner_text() and "15:00" not in page.locator(".axis").last.inner_text()
    page.locator(".rose").hover()
    assert "% of the rows" in page.inner_text("#tip")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_day_without_gps_and_a_forecast_open_cleanly(tmp_path, open_page):
    vipv("simulate", "--days", 1, "--fault", "no-fix", "--out", tmp_path / "logs")
    vipv("report", tmp_path / "logs", "--out", tmp_path / "report.html")
    page = open_page(tmp_path / "report.html")
    page.locator(".plot").first.hover()
    assert "roof: " in page.inner_text("#tip") and "GPS: no fix" in page.inner_text(".verdict")

    vipv(
        "forecast",
        "--park",
        "50,6",
        "--depart",
        "2026-06-21T06:00Z",
        "--until",
        "2026-06-21T15:00Z",
        "--out",
        tmp_path / "forecast.html",
    )
    assert "nose to 330 deg" in open_page(tmp_path / "forecast.html").inner_text("main")


NOTE = '=HYPERLINK("x") <img src=x onerror=alert(1)> süß'


@pytest.fixture(scope="module")
def stick(tmp_path_factory):
    """A week of three cars, of which one has its sides swapped from the fifth day on."""
    folder = tmp_path_factory.mktemp("stick")
    for seed, faults in enumerate([[], ["--fault", "exchanged:left:right@2026-06-05"], []]):
        car = ["--vehicle", f"van-{seed}", "--seed", seed, *faults]
        vipv("simulate", "--days", 7, "--rate-hz", 0.5, "--out", folder / "logs", *car)
    (folder / "NOTES.TXT").write_text(f"2026-06-07 van-1: washed\r\nvan-2: {NOTE}\r\n", encoding="cp1252")
    vipv("report", folder, "--out", folder / "fleet.html", "--csv", folder / "fleet.csv")
    return folder


def test_fleet_page_ranks_the_cars_hands_over_its_corrections_and_fits_a_phone(stick, tmp_path, open_page):
    page = open_page(stick / "fleet.html")
    assert page.locator(".car h2").all_inner_texts() == ["van-1", "van-0", "van-2"]
    assert "left and right sensors are in each other's place, since 2026-06-05" in page.inner_text(".car.warning")
    assert [page.locator(f".calendar .{kind}").count() for kind in ["ok", "warning", "noted"]] == [18, 3, 1]
    assert NOTE in page.inner_text("#logbook")
    with page.expect_download() as download:
        page.click("#corrections a")
    download.value.save_as(tmp_path / "corrections.csv")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    own = [*stick.glob("logs/van-1*.csv"), "--out", tmp_path / "van.html"]
    vipv("report", *own)
    page = open_page(tmp_path / "van.html")
    assert "each other's place" in page.locator("rect.faulty").first.text_content()
    page.click(".day[data-date='2026-06-03']")
    page.locator(".plot").first.hover(position={"x": 2, "y": 50})
    assert page.inner_text("#tip").startswith("2026-06-03")
    assert vipv("report", *own, "--corrections", tmp_path / "corrections.csv").startswith("OK")
    assert "washed" in open_page(tmp_path / "van.html").locator(".mark").first.text_content()


def test_libreoffice_keeps_the_fleets_table_as_text_and_saves_corrections_that_are_read(stick, tmp_path):
    vipv("report", stick, "--out", tmp_path / "page.html", "--propose", tmp_path / "corrections.csv")
    for path, language in [(stick / "fleet.csv", ENGLISH), (tmp_path / "corrections.csv", GERMAN)]:
        save_with_libreoffice([path], language, tmp_path / "saved")
    table = pd.read_csv(tmp_path / "saved/fleet.csv")
    assert table[["vehicle", "verdict"]].to_numpy().tolist() == [["van-1", "warning"], ["van-0", "ok"], ["van-2", "ok"]]
    assert (table.kind[0], table.since[0], table.last_note[2]) == ("swapped", "2026-06-05", "'" + NOTE)
    saved = tmp_path / "saved/corrections.csv"
    assert vipv("report", stick, "--out", tmp_path / "page.html", "--corrections", saved).startswith("OK")

"""The app's main jobs in Chromium. Each figure is checked against the command that it shows."""

import io
import json
import re
import zipfile
from importlib import resources

import openpyxl
import pandas as pd
import pytest
from selenium.webdriver.common.keys import Keys

from tests.app.page import Page, serving
from tests.app.tutorial import follow_tutorial
from tests.docs.manual import DOCS

TUTORIAL = DOCS / "guides" / "tutorial.md"
EXAMPLES = resources.files("simengine.examples")
MARKUP = "<img src=x onerror=alert(1)>"


def number(text):
    """The first number in a figure such as "-$1.25 million"."""
    size = float(re.search(r"\d[\d,.]*", text)[0].replace(",", ""))
    return size * (1e6 if "million" in text else 1) * (-1 if text[0] in "-\N{MINUS SIGN}" else 1)


def require_quiet(page):
    """The page has logged no error, and has asked only its own server for anything."""
    assert page.browser.get_log("browser") == []
    events = [json.loads(x["message"])["message"] for x in page.browser.get_log("performance")]
    sent = [x["params"] for x in events if x["method"] == "Network.requestWillBeSent"]
    urls = [x["request"]["url"] for x in sent if x["documentURL"].startswith(page.address)]
    assert urls and all(url.startswith((page.address, "data:")) for url in urls)
    assert not page.errors()


@pytest.fixture
def table_of(cli, monkeypatch):
    """Run a command that a screen shows, in the project's folder, and read its table."""

    def call(command, folder):
        monkeypatch.chdir(folder)
        outcome = cli(f"{command.removeprefix('simengine ')} --format csv")
        assert outcome.code in (0, 1), outcome.err
        return pd.read_csv(io.StringIO(outcome.out))

    return call


def test_the_tutorial_from_two_files_to_the_cars_calendar(browser, tmp_path, table_of):
    checks = {"overview": check_overview, "track": check_track, "plan": check_plan}
    checks |= {"start": check_start, "relays": check_relays, "status": check_year}
    with serving(folder := tmp_path / "project") as address:
        page, seen = Page(browser, address, tmp_path), ""

        def table(task):
            return table_of(page.commands(task)[-1], folder)

        for step in follow_tutorial(page, tmp_path):
            seen += page.texts("body")[0]
            checks[step](page, table)
            seen += page.texts("body")[0]
        require_quiet(page)
        shown = page.open("plan").figures("plan")
    labels = re.findall(r"\*\*(.+?)\*\*", " ".join(TUTORIAL.read_text("utf-8").split()))
    assert [label for label in labels if label not in seen] == []

    with serving(folder) as address:
        page = Page(browser, address, tmp_path).open("plan")
        assert page.figures("plan") == shown
        assert page.find('[name="line.winter_colder_f"]').get_attribute("value") == "10"
        assert page.press("Alternatives").texts("td b") == [MARKUP]
    for name in "regional.csv", "regional-defects.csv":
        assert (folder / "uploads" / name).read_bytes() == (EXAMPLES / name).read_bytes()


def check_start(page, table):
    log = pd.read_csv(EXAMPLES / "regional-defects.csv")["found_by"].value_counts()
    assert list(map(number, page.figures("preview"))) == [50, log["UT"], log["SF"]]


def check_overview(page, table):
    assert page.texts("h1") == ["Overview"]
    rows = table("forecast")
    assert number(page.figures("forecast")[0]) == pytest.approx(rows["breaks"].sum(), abs=0.05)
    assert page.column("forecast", "Inspection segment") == rows["inspection_segment"].tolist()
    log = pd.read_csv(EXAMPLES / "regional-defects.csv").query("date >= '2026'")
    assert list(map(number, page.figures("backtest"))) == [(log.found_by == "SF").sum(), len(log)]
    assert "Missed the totals" in page.texts("[data-task=backtest] header")[0]
    page.type("on", "09202027").press("Show")
    overdue = (table("due")["status"] == "overdue").sum()
    assert number(page.figures("due")[0]) == overdue > 0
    page.type("on", "12042026").press("Show")
    assert page.download("due.ics").read_text().count("BEGIN:VEVENT") >= 4


def check_track(page, table):
    worst = table("worst_miles").iloc[0]
    posts = f"{round(worst['milepost_start'], 2):g} to {round(worst['milepost_end'], 2):g}"
    assert page.texts(".details h3") == [f"{worst['segment']}, mileposts {posts}"]
    assert number(page.texts(".details dd")[0]) == pytest.approx(worst["expected_breaks"], rel=0.05)
    page.find("[role=application]").send_keys(Keys.ARROW_RIGHT)
    assert f"mileposts {round(worst['milepost_end'], 2):g} to" in page.texts(".details h3")[0]
    zoomed = page.texts("[role=application] text")
    assert page.press("Whole line").texts("[role=application] text") != zoomed
    assert page.download("track-chart.pdf").read_bytes().startswith(b"%PDF")


def check_plan(page, table):
    page.type("line.winter_colder_f", "ten").press("Calculate")
    assert page.find('[name="line.winter_colder_f"]').get_property("validationMessage")
    page.type("line.winter_colder_f", "10").type("plan.budget_miles", "2,500").type(
        "tonnage", "20%"
    )
    page.choose("where", "Iron Range (subdivision)").press("Calculate")
    today, _, row = (each for _, each in table("plan").iterrows())
    assert row["conditions_service_change"] > 0 and row["budget_miles"] == 2500
    expected = [row[x] - today[x] for x in ("service", "total_usd")] + [row["testing_usd"]]
    assert list(map(number, page.figures("plan")[:3])) == pytest.approx(expected, rel=0.05)
    assert "Summary" in openpyxl.load_workbook(page.download("plan.xlsx")).sheetnames
    assert "Approved by" in page.download("brief.html").read_text("utf-8")

    page.type("alternative", MARKUP).press("Save as an alternative").press("Alternatives")
    saved = table("compare")
    assert saved["service"].iloc[-1] == pytest.approx(row["service"])
    assert page.column("compare", "Case")[-1] == saved["case"].iloc[-1] == MARKUP
    assert MARKUP[:10] in "".join(page.texts(".chart text")) and not page.texts("main img")


def check_relays(page, table):
    projects = table("relay")
    assert list(map(number, page.column("relay", "Cost"))) == projects["cost_usd"].round().tolist()
    page.find("[data-task=relay] tbody tr:last-child input").send_keys(Keys.SPACE)
    page.find("[name=use]").send_keys(Keys.ENTER)
    assert "too small" not in page.settle().texts("[data-task=plan] header")[0]
    assert table("plan")["renewal_miles"].iloc[-1] == pytest.approx(projects["miles"][:-1].sum())


def check_year(page, table):
    rows = table("status")
    assert list(map(number, page.column("status", "Failures"))) == rows["failures"].tolist()
    page.press("Test cars").type("cars", "1").type("miles_per_day", "30").press("Schedule")
    tests = table("schedule")
    assert number(page.figures("schedule")[0]) == len(tests)
    with zipfile.ZipFile(page.download("calendars.zip")) as calendars:
        assert calendars.read("Car-1.ics").count(b"BEGIN:VEVENT") == len(tests)


def test_the_example_opens_with_one_click(browser, tmp_path):
    with serving(tmp_path) as address:
        page = Page(browser, address, tmp_path).open("plan")
        assert page.texts(".empty h3") == ["No railroad is open"]
        page.press("Go to Start").press("Open the example")
        assert page.texts(".title p")[0].startswith("Synthetic regional railroad")
        assert len(page.column("forecast", "Inspection segment")) == 5
        browser.set_window_size(768, 1024)
        for screen in "Start", "Overview", "Track", "This year":
            page.press(screen)
            widths = "return [document.documentElement.scrollWidth, innerWidth]"
            content, window = browser.execute_script(widths)
            assert content <= window, f"{screen} scrolls sideways on a tablet"
        browser.set_window_size(1366, 900)
        require_quiet(page)


def test_files_in_a_railroads_own_words_are_corrected_by_choosing(browser, tmp_path, table_of):
    segments = pd.read_csv(EXAMPLES / "regional.csv").query("subdivision == 'Birch Creek'")
    segments = segments.assign(inspection_segment=MARKUP).rename(columns={"annual_mgt": "Load"})
    segments.to_excel(tmp_path / "track.xlsx", index=False)
    log = pd.read_csv(EXAMPLES / "regional-defects.csv").query("subdivision == 'Birch Creek'")
    is_break = (log.pop("found_by") == "SF").to_numpy()
    log["Unit"] = ["Gang" if each else f"Car {at % 3}" for at, each in enumerate(is_break)]
    log.to_csv(tmp_path / "log.csv", index=False)
    log.assign(date=log["date"].mask(log.index == log.index[4], "2025-02-31")).to_csv(
        tmp_path / "faulty.csv", index=False
    )

    with serving(folder := tmp_path / "project") as address:
        page = Page(browser, address, tmp_path).open()
        page.upload("segments", tmp_path / "track.xlsx").upload("defects", tmp_path / "faulty.csv")
        assert not page.find("[name=fit]").is_enabled()
        page.choose("segments annual_mgt", "Load").choose("defects kind", "Unit").tick(
            "service Gang"
        )
        assert page.errors()[0].startswith("faulty.csv, row 6, column “date”")
        assert page.texts("td.marked") == ["2025-02-31"]

        page.upload("defects", tmp_path / "log.csv").choose("defects kind", "Unit")
        page.tick("service Gang").press("Use all suggestions")
        counts = [len(segments), (~is_break).sum(), is_break.sum()]
        assert list(map(number, page.figures("preview"))) == counts
        page.tick("backtest").press("Fit the model")
        assert page.column("forecast", "Inspection segment") == [MARKUP]
        assert not page.texts("main img")
        require_quiet(page)

        command = page.press("Start").commands("preview")[0]
        page.choose("segments tests_per_year", "Not used")
        assert "“Tests a year, on all rows”" in page.errors()[0]
        page.type("inspection.tests_per_year", "3" + Keys.ENTER).settle()
        assert "inspection.tests_per_year=3" in page.commands("preview")[0] and not page.errors()
    table_of(command.replace("fitted.toml", "again.toml"), folder)
    again, fitted = (pd.read_csv(folder / f"{x}-segments.csv") for x in ("again", "fitted"))
    pd.testing.assert_frame_equal(again, fitted)

"""Pages in headless Chromium, opened from files."""

import base64
import json
import re
from dataclasses import replace

import pandas as pd
import pytest
from selenium.webdriver.common.by import By

import simengine
from simengine.present.document import Column, Document, Heading, Table
from simengine.present.page import write_page
from simengine.present.rounding import dollars
from tests.support import scenario


def visit(browser, path):
    """Open a file. Returns what it wrote to the console, and whatever else it asked for."""
    browser.get("about:blank")
    browser.get_log("browser"), browser.get_log("performance")
    browser.get(path.as_uri())
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    urls = [each["request"]["url"] for each in sent if each["documentURL"] == path.as_uri()]
    assert urls[0] == path.as_uri()
    console = [entry["message"] for entry in browser.get_log("browser")]
    return console, [url for url in urls[1:] if not url.startswith("data:")]


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent.trim())"
    return browser.execute_script(script, selector)


def test_a_page_logs_nothing_and_asks_for_nothing(browser, awkward):
    assert visit(browser, awkward.page) == ([], [])


def test_a_console_error_and_a_request_would_be_noticed(browser, tmp_path):
    page = tmp_path / "faulty.html"
    page.write_text("<img src='other.png'><script>throw new Error('on purpose')</script>")
    console, requests = visit(browser, page)
    assert any("on purpose" in message for message in console)
    assert requests == [(tmp_path / "other.png").as_uri()]


def test_names_stay_text_in_tables_and_plots(browser, awkward):
    visit(browser, awkward.page)
    assert len(texts(browser, "script")) == 1
    assert [browser.title] == texts(browser, "h1") == [awkward.results.name]
    for shown in (
        "#part-1 td",  # cases
        "#part-2 figure:first-of-type svg text",  # their legend
        "#part-3 td",  # segments
        "#part-6 svg text",  # cases, as tick labels
    ):
        assert set(awkward.names) <= set(texts(browser, shown)), shown
    assert "<script>" in texts(browser, "#part-3 svg text")  # the worst segment


def test_a_heading_sorts_by_value_both_ways_with_blanks_last(browser, tmp_path):
    frame = pd.DataFrame({"name": ["S10", "S9", "a", "S100", "T"], "usd": [9e5, None, 2e6, 0, -30]})
    table = Table(frame, [Column("Name", "name"), Column("Cost", "usd", dollars)], sortable=True)
    page = Document("Sorting", "", [Heading("Table"), table])
    visit(browser, write_page(page, tmp_path / "sorting.html"))
    name, cost = browser.find_elements(By.CSS_SELECTOR, "th button")
    for button, order, expected in [
        (cost, "descending", "a S10 S100 T S9"),
        (cost, "ascending", "T S100 S10 a S9"),
        (name, "ascending", "a S9 S10 S100 T"),
        (name, "descending", "T S100 S10 S9 a"),
    ]:
        button.click()
        assert texts(browser, "td:first-child") == expected.split()
        assert texts(browser, "th[aria-sort]") == [button.text]
        assert texts(browser, f"th[aria-sort={order}]") == [button.text]
    assert browser.get_log("browser") == []


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
@pytest.mark.parametrize("budget_miles", [10, 600])
def test_the_fullest_brief_prints_on_one_page(browser, tmp_path, budget_miles):
    rows = [{"segment": f"{'W' * 70} {n}", "tests_per_year": n} for n in range(1, 13)]
    study = scenario(
        name="W" * 200,
        line={"segments": rows, "miles": 10},
        fit={"backtest": "worse", "backtest_summary": "A long verdict. " * 20},
        run={"replications": 30, "years": 2},
    )
    plan = simengine.plan(study, budget_miles=budget_miles, most_tests=12, jobs=1)
    plan = replace(plan, confirmation=plan.confirmation.assign(confirmed=False))
    assert visit(browser, simengine.write_brief(plan, tmp_path / "brief.html")) == ([], [])
    assert browser.execute_script("m = document.querySelector('main'); return m.scrollWidth") <= 701
    for width, height in (8.5, 11), (8.27, 11.69):
        paper = {"paperWidth": width, "paperHeight": height}
        pdf = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", paper)["data"])
        assert len(re.findall(rb"/Type\s*/Page\b", pdf)) == 1

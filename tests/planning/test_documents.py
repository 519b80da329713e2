"""A plan's headline figures, totals by a column, workbook and brief."""

import io
import re
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import simengine
from tests.present.reading import Read, number_in, words
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

SEGMENTS = pd.DataFrame(
    {
        "segment": ["=1+1", "<b>", "C", "D"],
        "Div": ["East", "West", "east ", ""],
        "Road Master": ["Ng", "Ng", "@Li", "@Li"],
        "miles": [50, 30, 20, 10],
        "annual_mgt": [80, 40, 30, 20],
        "tests_per_year": [2, 20, 3, 2],
    }
)
STUDY = scenario(
    line={"segments": SEGMENTS},
    run={"replications": 30, "years": 2, "start_year": 2030},
    cost={"currency": "€"},
)


@pytest.fixture(scope="module")
def plan():
    return simengine.plan(STUDY, jobs=1)


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_the_headline_tells_next_year_from_the_mean(plan):
    for schedule, study in ("today", STUDY), ("planned", plan.scenario):
        rows = simengine.expect(study)
        miles = rows["segment"].map(SEGMENTS.set_index("segment")["miles"])
        yearly = (rows["service_per_mile"] * miles).groupby(rows["year"]).sum()
        assert getattr(plan.headline.next_year_breaks, schedule) == approx(yearly[1], rel=1e-3)
        assert getattr(plan.headline.breaks, schedule) == approx(yearly.mean(), rel=1e-3)
    assert (plan.headline.next_year, plan.headline.period) == ("2030", "2030 to 2031")


def test_a_range_is_in_order_whichever_way_the_plan_goes(plan):
    ends = {"avoided_service_low": [None, -3.0], "avoided_service_high": [None, -1.0]}
    worse = replace(plan, totals=plan.totals.assign(service=[5, 7], avoided_service=-2, **ends))
    assert worse.headline.breaks.reduction == (-2, -3, -1)
    assert "adds 2.0 broken rails a year (range: 1.0 to 3.0)" in " ".join(repr(worse).split())


@pytest.mark.parametrize(
    ("column", "miles"),
    [
        ("DIVISION", {"East": 70, "West": 30, "(blank)": 10}),
        ("div", {"East": 70, "West": 30, "(blank)": 10}),
        ("road_master", {"@Li": 30, "Ng": 80}),
        ("MGT per year", {20: 10, 30: 20, 40: 30, 80: 50}),
    ],
)
def test_totals_add_up_to_the_plan(plan, column, miles):
    totals = plan.totals_by(column)
    assert dict(zip(totals.iloc[:, 0], totals["miles"], strict=True)) == miles
    for prefix, whole in zip(["current_", ""], plan.totals.to_dict("records"), strict=True):
        for name in "service", "total_usd", "segments_below_chance", "segments_over_interval":
            assert totals[prefix + name].sum() == approx(whole[name])
    assert totals["saving_usd_low"].isna().all()  # the paper model has no range, not one of zero


def test_an_unknown_column_lists_the_choices(plan):
    with pytest.raises(simengine.InputError, match="columns are: division, Road Master, segment"):
        plan.totals_by("region")


def test_the_workbook_holds_numbers_and_keeps_text_as_text(plan, tmp_path):
    book = openpyxl.load_workbook(simengine.write_workbook(plan, tmp_path / "plan.xlsx"))
    assert book.sheetnames == ["Summary", "Changes", "Segments", "Divisions", "Assumptions"]
    assert not [x for sheet in book for row in sheet for x in row if x.data_type == "f"]
    summary = {row[0].value: row[1:] for row in book["Summary"]}
    cost = summary["Total cost over 2 years"]
    assert [x.value for x in cost[:2]] == approx(plan.totals["total_usd"].tolist())
    assert "€" in cost[0].number_format
    assert "€" not in summary["Broken rails in 2030"][0].number_format
    segments = book["Segments"]
    assert [x.value for x in segments["A"][1:]] == SEGMENTS["segment"].tolist()
    assert segments.freeze_panes == "B2" and segments.auto_filter.ref.endswith("5")
    header, *groups, _, total = book["Divisions"].values
    saving = header.index("Saving over 2 years")
    assert sum(row[saving] for row in groups) == approx(total[saving]) == approx(-cost[2].value)


def test_the_documents_follow_the_units_shown(plan, tmp_path):
    with simengine.Units("metric"):
        book = sheets(simengine.write_workbook(plan, tmp_path / "km.xlsx", by="road master"))
        brief = words(simengine.write_brief(plan, tmp_path / "km.html").read_text("utf-8"))
    header, first, *_ = book["Segments"]
    assert first[header.index("Track-km")] == approx(50 * 1.609344)
    assert book["By road master"][1][0] == "@Li"
    for text in str(book).lower(), brief.lower():
        assert not re.findall(r".{,30}(?:mile|mgt|\$).{,30}", text)


def test_the_brief_and_the_text_give_the_same_figures(plan, tmp_path):
    brief = Read(simengine.write_brief(plan, tmp_path / "brief.html"))
    text, saving = " ".join(repr(plan).split()), plan.segments["saving_usd"].sum()
    for source, pattern in (text, "saves €# over"), (brief.answer, "€# saved"):
        assert number_in(source, pattern) == approx(saving, rel=0.005)
    for label in "Broken rails in 2030", "Total cost over 2 years":
        assert " ".join([label, *brief.row(label)]) in text
    assert "<b>" not in brief.source and brief.row("<b>")[0] == "20"
    assert "Backtest. None" in words(brief.source) and "Approved by" in brief.source


def test_a_scenarios_own_relay_is_not_credited_to_the_plan(tmp_path):
    rows = SEGMENTS[:2].assign(subdivision=["A", "B"], milepost_start=0)
    relays = pd.DataFrame({"subdivision": ["A"], "milepost_start": [0], "milepost_end": [5]})
    rows["inspection_segment"] = "North", "South"
    line = {"segments": rows, "relays": relays, "changes": [{"tonnage_factor": 1.1}]}
    study = scenario(
        line=line, run={"replications": 30, "years": 1}, cost={"renewal_mile_usd": 1e6}
    )
    found = simengine.plan(study, capital_usd=0, jobs=1)
    brief = words(simengine.write_brief(found, tmp_path / "brief.html").read_text("utf-8"))
    assert "assume 5 track-miles of new rail ($5.00 million) and a change of tonnage on 80" in brief
    assert "Renew 5" not in brief
    text = " ".join(repr(found).split())
    assert "North from 2 to" in text  # a partly relaid segment keeps its place among the changes
    assert "own renewals take" not in text
    assert simengine.compare_plans({"plan": found}).table["feasible"].iloc[1]


def test_no_file_is_replaced_or_misnamed(plan, tmp_path):
    for write, name in (simengine.write_workbook, "a.xlsx"), (simengine.write_brief, "a.html"):
        (tmp_path / name).write_text("mine")
        for path in tmp_path / name, tmp_path / "a.csv":
            with pytest.raises(simengine.InputError):
                write(plan, path)
        assert (tmp_path / name).read_text() == "mine"
    with pytest.raises(simengine.InputError, match="no brief of a DataFrame"):
        simengine.write_brief(plan.totals, tmp_path / "b.html")


def test_the_command_writes_the_documents_and_prints_the_totals(cli):
    SEGMENTS.to_csv("line.csv", index=False)
    Path("line.toml").write_text('[line]\nsegments = "line.csv"\nrail_age_mgt = 300\n')
    line = "plan line.toml --replications 30 --set run.years=1 -j 1"
    line += " --workbook p.xlsx --brief p.html"
    assert cli(f"{line} --by region").code == 2 and not Path("p.xlsx").exists()
    outcome = cli(f"{line} --by roadmaster --format csv")
    assert outcome.code == 0, outcome.err
    assert pd.read_csv(io.StringIO(outcome.out))["miles"].tolist() == [30, 80]
    assert "By road master" in sheets("p.xlsx") and Read("p.html").answer


@pytest.mark.parametrize(
    "text",
    ['[line]\nsegments = "line.csv"\n', '[cases.Mine]\nline.segments = "line.csv"\n'],
    ids=["scenario", "case"],
)
def test_the_column_to_total_by_is_not_called_ignored(cli, text):
    SEGMENTS[:1].assign(Notes="worn", rail_age_mgt=300).to_csv("line.csv", index=False)
    Path("line.toml").write_text(text)
    line = "plan line.toml --replications 30 --set run.years=1 -j 1"
    outcome = cli(f"{line} --by roadmaster")
    assert outcome.code == 0, outcome.err
    assert re.findall("ignored the .*", outcome.err) == ["ignored the column 'Notes'."]
    assert "ignored the columns 'Road Master', 'Notes'." in cli(line).err

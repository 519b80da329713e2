"""Hold the listed columns of forecasts, due dates, status, schedules and hot spots to the code."""

import pytest

import simengine
from simengine.cli import main
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from tests.docs.manual import DOCS, code, rows, sections

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

LINE = {
    "model": "field",
    "line": {"miles": 10, "annual_mgt": 20, "last_test": "2026-02-10"},
    "inspection": {"tests_per_year": 2},
}


def listed(page, heading, table=None):
    found = rows(sections(DOCS / "reference" / page)[heading])
    own = (row for row in found if table is None or code(row["Table"]) == [table])
    return {name for row in own for name in code(row.get("Column", ""))}


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name):
        with pytest.raises(SystemExit):
            main(["examples", name])

    return write


def test_forecast_due_and_status(tmp_path):
    tests, log = tmp_path / "tests.csv", tmp_path / "log.csv"
    tests.write_text("segment,date\nA,2026-02-10\n")
    log.write_text("date,segment,kind\n2026-01-09,A,service\n")
    line = LINE | {"line": {"segments": [{"segment": "A", "miles": 10, "annual_mgt": 20}]}}
    due = simengine.due_dates(line, "2026-07-01", tests=tests)
    status = simengine.segment_status(line, log, on="2026-07-01")
    tables = {
        "Forecast": simengine.forecast_year(line).segments,
        "Due dates": due.segments,
        "Stretches": due.stretches,
        "Past intervals that exceeded a limit": due.gaps,
        "Status": status.segments,
        "The yearly table": status.yearly,
    }
    for heading, table in tables.items():
        assert listed("this-year.md", heading) == set(table), heading


def test_a_schedule():
    schedule = simengine.schedule_cars(LINE, 1, 30, on="2026-07-01")
    for name in "tests", "cars", "weeks", "segments", "dropped", "late":
        columns = listed("this-year.md", "The schedule's tables", name)
        assert columns == set(getattr(schedule, name)), name


def test_a_track_chart():
    for name, table in simengine.track_chart_data(LINE).items():
        columns = listed("track-chart.md", "The chart's data", name)
        assert columns - set(PLACE_COLUMNS) == set(table) - set(PLACE_COLUMNS), name


def test_hot_spots(example):
    forecast = simengine.forecast_hotspots("regional").ranking
    assert listed("hot-spots.md", "Forecast by segment") == set(forecast)
    example("hotspots")
    scores = simengine.score_hotspots("hotspots-line.csv").ranking
    names = {"<factor>_ratio" if name.endswith("_ratio") else name for name in scores}
    assert listed("hot-spots.md", "Scores") == names


def test_a_geometry_work_list(example):
    example("geometry")
    model = simengine.fit_geometry("geometry-defects.csv", derailment_rate=0.002).model
    tags = simengine.read_open_tags(model, "geometry-defects.csv")
    work = simengine.plan_repairs(model, tags, 100).work
    assert listed("geometry.md", "The work list") == set(work)

"""The model along the line, on synthetic logs with known hot miles."""

import io

import numpy as np
import pandas as pd
import pytest

import simengine
from simengine.errors import InputError, silenced
from simengine.scenario.segments.cells import cells_of, logged_defects_of

LINES, MILES, HOT = "ABCD", 60, (7, 22, 38, 51)
FIELD = {"model": "field", "inspection.tests_per_year": 3, "growth.cold_stress": 0}
PAPER = {"model": "paper", "inspection.tests_per_year": 3, "line.rail_age_mgt": 500}
SEGMENTS = pd.DataFrame(
    [(f"{x}{at}", x, at, at + 15, 30) for x in LINES for at in range(0, MILES, 15)],
    columns=["segment", "subdivision", "milepost_start", "milepost_end", "annual_mgt"],
)
PLACE = ["segment", "subdivision", "milepost_start", "milepost_end", "miles"]
COUNTS = ["expected_defects", "expected_breaks", "past_defects", "past_breaks"]


def true_rate(mile):
    return np.where(np.isin(mile, HOT), 10.0, 1.0)


def synthetic_log(years=(2020, 2021, 2022)):
    """Hot miles have ten times the defects. On line D, three times as many defects break."""
    rng, rows = np.random.default_rng(5), []
    for year in years:
        for line in LINES:
            for mile in np.arange(MILES).repeat(rng.poisson(true_rate(np.arange(MILES)))):
                kind = "service" if rng.random() < (0.3 if line == "D" else 0.1) else "detected"
                date = pd.Timestamp(year, 1, 1) + pd.Timedelta(days=rng.integers(365))
                rows.append((date, line, mile + rng.random(), kind))
    return pd.DataFrame(rows, columns=["date", "subdivision", "milepost", "kind"])


def fitted(segments, log, settings=PAPER, **options):
    hold = ["shape"] if settings is PAPER else ["cold_stress"]
    with silenced():
        return simengine.fit_records(segments, log, settings=settings, hold=hold, **options)


@pytest.fixture(scope="module")
def fit():
    return fitted(SEGMENTS, synthetic_log(), FIELD, backtest=True)


@pytest.fixture(scope="module")
def forecast(fit):
    return simengine.forecast_hotspots(fit, by="mile")


def test_the_hot_miles_are_found_and_the_intervals_hold_the_true_rates(fit, forecast):
    rows = forecast.ranking.join(forecast.intervals)
    assert set(rows.nlargest(16, "expected_defects")["milepost_start"]) == set(HOT)
    is_covered = true_rate(rows["milepost_start"])
    is_covered = (rows["defects_low"] < is_covered) & (is_covered < rows["defects_high"])
    assert is_covered.mean() > 0.9 - 3 * np.sqrt(0.09 / len(rows))
    persistence = fit.smoothing.set_index("parameter").loc["persistence"]
    assert persistence["standing"] == "fitted" and persistence["estimate"] > 0.8


def test_the_page_of_the_ranking_has_track_charts(forecast, tmp_path):
    simengine.write_report(forecast, tmp_path / "miles.html")
    assert "Track charts" in (tmp_path / "miles.html").read_text(encoding="utf-8")


def test_cells_add_up_to_their_segments_and_to_the_log(fit, forecast):
    assert list(forecast.ranking) == [*PLACE, *COUNTS]
    assert (forecast.ranking["expected_breaks"] / forecast.ranking["miles"]).is_monotonic_decreasing
    cells = forecast.ranking.groupby("segment").sum(numeric_only=True)
    segments = simengine.forecast_hotspots(fit).ranking.set_index("segment").loc[cells.index]
    assert list(cells["expected_breaks"]) == pytest.approx(list(segments["expected_breaks"]))
    rates = fit.rates.set_index("segment").loc[cells.index]
    assert list(cells["expected_breaks"]) == pytest.approx(
        list(rates["service_per_mile"] * 15), 0.01
    )
    log = synthetic_log()
    assert cells["past_defects"].sum() == len(log)
    assert cells["past_breaks"].sum() == (log["kind"] == "service").sum()


def test_a_line_whose_defects_break_more_often_is_forecast_to(forecast):
    lines = forecast.ranking.groupby("subdivision")[["expected_breaks", "past_breaks"]].sum()
    ratio, seen = (each["D"] / each[["A", "B", "C"]].mean() for _, each in lines.items())
    assert seen**0.75 < ratio < seen  # a little of the difference is put down to chance


def test_the_backtest_scores_miles_as_a_direct_count_does(fit):
    scores = fit.backtest.mile_scores.set_index(["count", "ranking"])["top_10"]["defects"]
    assert scores["This forecast, by cell"] > 0.4 > 0.2 > scores["This forecast, by segment"]
    log = synthetic_log()
    cell = [log["subdivision"], log["milepost"] // 1]
    before, later = (x.groupby(cell).sum() for x in (log["date"] < "2022", log["date"] >= "2022"))
    limit = before.nlargest(24).min()
    tied = (24 - (before > limit).sum()) * later[before == limit].mean()
    caught = (later[before > limit].sum() + tied) / later.sum()
    assert scores["Past defects, by cell"] == pytest.approx(caught)


@pytest.mark.parametrize("units", ["us", "metric"])
def test_the_written_files_give_the_same_ranking(fit, forecast, cli, tmp_path, units):
    (own := tmp_path / "fitted-defects.csv").write_text("date,milepost,kind\n")
    with simengine.Units(units):
        path, _ = fit.write_scenario(tmp_path / "fitted.toml", force=True)
        fit.write_scenario(path, force=True)
    assert own.read_text() == "date,milepost,kind\n"  # the user's own log is never replaced
    command = "hotspots forecast fitted.toml --by mile"
    again = pd.read_csv(io.StringIO(cli(f"{command} --format csv").out))
    pd.testing.assert_frame_equal(again, forecast.ranking, check_dtype=False, rtol=1e-5)
    assert "The riskiest stretch in 2023" in cli(command).out
    assert len(logged_defects_of(simengine.load_scenario(path))) == len(synthetic_log())


def test_a_segment_that_moved_since_the_fit_becomes_one_cell(fit):
    rows = pd.DataFrame(fit.scenario().line.segments.as_rows())
    rows.loc[0, ["milepost_start", "miles"]] = 2, 13
    with pytest.warns(UserWarning, match="does not match the id or the ends of 'A0'"):
        cells = cells_of(fit.scenario().with_settings({"line.segments": rows}))
    assert cells.loc[0, [*PLACE[2:], "break_share"]].tolist() == [2, 15, 13, 1]
    assert len(cells) == 15 * 15 + 1


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("break_share", 5, "add up to 1"), ("miles", 0, "above 0"), ("milepost_end", -1, "end after")],
)
def test_a_damaged_table_of_cells_is_refused(fit, column, value, message):
    cells = fit.scenario().fit.cells.frame()
    cells.loc[3, column] = value
    with pytest.raises(InputError, match=message):
        fit.scenario().with_settings({"fit.cells": cells})


def test_named_tracks_are_fitted_apart():
    log = synthetic_log([2021])
    is_hot = (log["milepost"] // 1).isin(HOT)
    log["track"] = np.where(is_hot | (log.index % 2 == 0), "Main 1", "Main 2")
    log.loc[0, "track"] = ""
    cells = cells_of(fitted(SEGMENTS.assign(tracks=2), log).scenario())
    assert len(cells) == 2 * 4 * MILES and cells["past_defects"].sum() == len(log)
    hot = cells[cells["milepost_start"].isin(HOT)].groupby("track")["defect_share"].mean()
    assert hot["Main 1"] > 3 * hot["Main 2"]


@pytest.mark.parametrize("kind", ["detected", "service"])
def test_a_log_of_one_kind_with_some_rows_unplaced(kind):
    log = synthetic_log([2021]).assign(kind=kind)
    log["segment"] = log["subdivision"] + (log["milepost"] // 15 * 15).astype(int).astype(str)
    log.loc[::10, "milepost"] = np.nan
    segments = SEGMENTS.assign(miles=15.0)
    segments.loc[0, ["milepost_start", "milepost_end"]] = np.nan
    cells = cells_of(fitted(segments, log, FIELD).scenario())
    assert cells["milepost_start"].isna().sum() == 1
    assert cells.loc[0, "past_defects"] == (log["segment"] == "A0").sum()
    assert set(cells[1:].nlargest(5, "break_share")["milepost_start"]) <= set(HOT)


def test_a_log_without_mileposts_is_ranked_by_segment():
    log = synthetic_log([2021])
    fit = fitted(SEGMENTS, log[["date", "kind"]].assign(segment=log["subdivision"] + "0"))
    with pytest.warns(UserWarning, match="ranks whole segments: it needs a fit to a log with mile"):
        assert len(simengine.forecast_hotspots(fit, by="mile").ranking) == len(SEGMENTS)
    with pytest.raises(InputError, match="no model along the line"):
        _ = fit.smoothing

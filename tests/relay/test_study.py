"""The choice of relay projects, and what they are said to avoid."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats

import simengine
from analytic.relaying import Selection
from simengine import InputError, InputWarning, plan_relays
from simengine.relay.benefits import running_range

PLACE = ["subdivision", "track", "milepost_start", "milepost_end"]


def places(rows):
    return [tuple(row) for row in rows[PLACE].to_numpy()]


def stretch(start, end, line="North", **others):
    return {"subdivision": line, "milepost_start": start, "milepost_end": end, **others}


def said(found):
    return " ".join(repr(found).split())


def test_a_project_crosses_a_segments_end_but_not_a_gap(study):
    found = plan_relays(study, 1_750_000, harm="breaks")
    assert places(found.projects) == [
        ("North", "", 3, 5),
        ("North", "", 9, 10),
        ("North", "", 7, 8),
    ]
    assert found.projects["cost_usd"].tolist() == [850_000, 450_000, 450_000]
    assert found.projects["past_defects"].tolist() == [17, 7, 6]
    assert "No project pays on defects and breaks alone" in said(found)


def test_the_least_length_and_the_move_make_projects_longer(study):
    long = plan_relays(study, 2_100_000, harm="breaks", least_miles=4.5)
    assert places(long.projects) == [("North", "", 3, 8)]
    few = plan_relays(study, 3_000_000, harm="breaks", move_usd=1_000_000)
    assert places(few.projects) == [("North", "", 3, 8)]
    assert "$1,000,000 to move the gang." in said(few)
    assert "1 mile (assumed)" in said(few)


def test_a_break_on_fast_track_counts_more_unless_harm_is_breaks(study):
    costly = study.with_settings({"cost.derailments_per_break": 0.5})
    by_cost, by_breaks = (plan_relays(costly, 850_000, harm=x) for x in ("cost", "breaks"))
    assert places(by_cost.projects) == [("South", "2", 0, 2)]
    assert places(by_breaks.projects) == [("North", "", 3, 5)]
    assert "can leave out the miles with the most breaks" in said(by_cost)
    assert "can leave out" not in said(by_breaks)


def test_cheap_rail_pays(study):
    found = plan_relays(study.with_settings({"cost.renewal_mile_usd": 1000}), 2000, move_usd=0)
    assert "Every project pays" in said(found)


def test_what_is_avoided_matches_a_simulation_of_the_relaid_track(study):
    found = plan_relays(study, 1e9, candidates=[stretch(2.5, 5), stretch(0, 1, "South", track=2)])
    before, after = (
        simengine.price_run(simengine.simulate(each, jobs=1), network=True, years=(1, 2)).iloc[0]
        for each in (study, found.scenario)
    )
    claimed = found.projects.sum(numeric_only=True)
    error = np.hypot(before["discounted_usd_se"], after["discounted_usd_se"])
    assert (
        abs(before["discounted_usd"] - after["discounted_usd"] - claimed["benefit_usd"]) < 4 * error
    )
    assert error < claimed["benefit_usd"] / 50
    # No count varies more than a Poisson count with the largest sigma, were it one for all rows.
    for name, counts in (
        ("breaks_avoided", ["service"]),
        ("defects_avoided", ["service", "detected"]),
    ):
        old, new = before[counts].sum(), after[counts].sum()
        error = np.sqrt((old + new + 0.1 * (old**2 + new**2)) / 2000)
        assert abs(old - new - claimed[name]) < 4 * error < claimed[name] / 4
    assert claimed["derailments_avoided"] == pytest.approx(0.0084 * claimed["breaks_avoided"])

    def exact(scenario):
        rates = simengine.expect(scenario)
        return rates["service_per_mile"] @ rates["miles"]

    assert exact(study) == pytest.approx(found.network_breaks)
    assert exact(study) - exact(found.scenario) == pytest.approx(claimed["breaks_avoided"])


def test_the_range_is_the_lognormal_interval_of_the_old_rail(study):
    (row,) = plan_relays(study, 450_000, harm="breaks").projects.itertuples()
    rates = simengine.expect(study).query("segment == 'N1'")
    old = rates["service_per_mile"].sum() * 4 * 9 / 12
    ends = stats.lognorm(0.5, scale=old * np.exp(-0.125)).interval(0.9)
    expected = np.array(ends) - (old - row.breaks_avoided)
    assert (row.breaks_avoided_low, row.breaks_avoided_high) == pytest.approx(expected)


def test_the_totals_range_treats_lines_as_independent():
    rows = pd.DataFrame({"line": [*"aba"], "breaks_avoided": 5.0, "breaks_avoided_sd": [1, 4, 2]})
    low, high = (each[-1] for each in running_range(rows))
    sigma = np.log(high / low) / (2 * stats.norm.ppf(0.95))
    total = stats.lognorm(sigma, scale=np.sqrt(low * high))
    assert (total.mean(), total.std()) == pytest.approx((15, np.hypot(1 + 2, 4)))


def test_decided_projects_come_out_of_the_capital(study):
    worn = [stretch(0.2, 0.7, decided="yes", curve="Curve 1")]
    found = plan_relays(study, 1_100_000, candidates=worn)
    assert places(found.projects) == [("North", "", 3, 5), ("North", "", 0.2, 0.7)]
    assert found.projects[["name", "decided"]].values.tolist() == [["", False], ["Curve 1", True]]
    with pytest.warns(InputWarning, match=r"decided projects cost \$250,000"):
        assert len(plan_relays(study, 100, candidates=worn).projects) == 1


def test_the_choice_is_among_the_users_candidates(study):
    curves = [stretch(1, 2), stretch(3.5, 4.5), stretch(3.2, 4.2), stretch(9, 9.25)]
    found = plan_relays(study, 1_000_000, candidates=curves)
    assert places(found.projects) == [("North", "", 3.2, 4.2), ("North", "", 9, 9.25)]
    assert found.candidates["chosen"].tolist() == [True, False, True, False]
    assert "No other useful candidate fits the $400,000 that is left" in said(found)


def test_track_in_the_scenarios_list_is_not_chosen_again(study):
    found = plan_relays(plan_relays(study, 850_000).scenario, 450_000)
    assert places(found.projects) == [("North", "", 9, 10)]
    assert len(found.scenario.line.relays.rows) == 2


def test_without_mileposts_the_list_is_by_segment(study):
    rows = [{"segment": x, "miles": 2, "defects_per_mile": n} for n, x in enumerate("ABC", 1)]
    plain = study.with_settings({"line.segments": rows, "fit.cells": None})
    with pytest.warns(InputWarning, match="no mileposts, so the list is by segment"):
        found = plan_relays(plain, 2_000_000)
    assert found.projects["segment"].tolist() == ["C", "B"]
    assert found.candidates["segment"].tolist() == ["C", "B", "A"]
    rates = simengine.expect(found.scenario).groupby("segment")["formed_per_mile"].sum()
    assert rates["A"] > 10 * rates[["B", "C"]].max()


def test_overlapping_segments_are_named(study):
    rows = [row | {"subdivision": "North", "track": "1"} for row in study.line.segments.as_rows()]
    with pytest.warns(InputWarning, match="segments overlap"):
        mixed = study.with_settings({"line.segments": pd.DataFrame(rows)})
    found = plan_relays(mixed, 1e9)
    assert set(found.projects["segment"]) == {"N1", "S1", ""}
    assert simengine.expect(found.scenario)["formed_per_mile"].max() < 0.1


def test_too_little_capital_gives_an_empty_list(study, tmp_path):
    found = plan_relays(study, 1000)
    assert (len(found.projects), found.scenario) == (0, study)
    assert "Relay nothing" in simengine.write_report(found, tmp_path / "none.html").read_text()


def test_a_stopped_search_reports_its_gap(study, monkeypatch):
    breaks = plan_relays(study, 450_000, harm="breaks").projects["breaks_avoided"].sum()
    stopped = Selection(((3, 4),), "time limit", breaks / 20)
    monkeypatch.setattr("simengine.relay.study.choose_stretches", lambda *_, **__: stopped)
    with pytest.warns(InputWarning, match=r"could avoid up to 5\.0% more"):
        assert "within 0.1% of the best" not in said(plan_relays(study, 450_000, harm="breaks"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capital_usd": -1}, "`capital_usd` must be a finite amount"),
        ({"least_miles": np.nan}, "`least_miles` must be a finite amount"),
        ({"harm": "risk"}, "must be cost or breaks"),
        ({"candidates": [stretch(0, 2, decided=1), stretch(1, 3, decided=1)]}, "row 2: .*overlaps"),
        ({"scenario": "starter"}, "new rail has no price"),
    ],
)
def test_bad_input_is_named(study, options, message):
    with pytest.raises(InputError, match=message):
        plan_relays(**{"scenario": study, "capital_usd": 1e6} | options)


@pytest.mark.parametrize(("file", "units"), [("list.csv", "us"), ("list.xlsx", "metric")])
def test_the_commands_list_is_an_input_of_expect(study, cli, file, units):
    Path("s.toml").write_text(tomli_w.dumps(study.to_dict()))
    line = f"relay s.toml --capital-usd $1,750,000 -o {file} --units {units} --format json"
    listed = json.loads(cli(line).out)
    assert ("km_start" in listed[0]) == (units == "metric")
    after = cli(f"expect s.toml --relays {file} --format csv")
    rates = pd.read_csv(io.StringIO(after.out))
    avoided = plan_relays(study, 0).network_breaks - rates["service_per_mile"] @ rates["miles"]
    assert avoided == pytest.approx(sum(row["breaks_avoided"] for row in listed))
    assert "Warning" not in after.err
    assert cli(line).code == 2  # the file exists


def test_the_page_has_the_list_and_keeps_names_as_text(study, tmp_path):
    found = plan_relays(study, 1e6, candidates=[stretch(3, 4, name="<b>Curve")])
    page = simengine.write_report(found, tmp_path / "relay.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Curve" in page
    assert "<b>Curve" not in page
    assert "Track charts" in page

"""A relay list as an input of the other studies."""

import math
from pathlib import Path

import pytest

import simengine
from simengine import InputError, InputWarning
from simengine.rules.inspection_segments import inspection_segments, required_target
from simengine.scenario.cases import resolve


def stretch(start, end, line="North", **others):
    return {"subdivision": line, "milepost_start": start, "milepost_end": end, **others}


def relaid(study, *rows):
    return simengine.load_scenario(study, {"line.relays": list(rows)})


def renewals(case):
    return {each.id: each.line.renewal_year for each in case.segments if each.line.renewal_year}


def test_only_the_listed_rail_is_renewed(study):
    rows = stretch(8, 2.5, " north", year=2031), stretch(0, 2, "South", track="02")
    scenario = relaid(study, *rows, {"segment": "N3", "year": 4})
    (case,) = resolve(scenario)
    assert renewals(case) == {"N1 (2.5 to 4)": 2, "N2": 2, "N3": 4, "S1 (track 2, 0 to 2)": 1}


def test_inspection_segments_keep_their_length_target_and_risk(study):
    def facts(scenario):
        (case,) = resolve(scenario)
        found = {}
        for group in inspection_segments(case.segments):
            rows = [case.segments[at] for at in group.rows]
            sums = sum(x.line.miles for x in rows), sum(x.yearly_defects for x in rows)
            found[group.name] = required_target(rows).per_mile, *sums
        return found

    divided = facts(relaid(study, stretch(1.25, 5), stretch(0.5, 1, "South")))
    assert divided == {name: pytest.approx(x, nan_ok=True) for name, x in facts(study).items()}
    assert divided["S1"][0] == 0.1


def test_old_rail_on_both_sides_keeps_the_variance_of_its_total(study):
    (case,) = resolve(relaid(study, stretch(1, 2)))
    old = [case.segments[0], case.segments[2]]
    variance = sum(x.yearly_defects**2 * math.expm1(x.formation.rate_sigma**2) for x in old)
    assert variance == pytest.approx(11**2 * math.expm1(0.3**2))


def test_cases_can_differ_in_their_lists(study):
    cases = {"today": {}, "relaid": {"line.relays": [stretch(3, 4)]}}
    both = simengine.load_scenario(study.to_dict() | {"cases": cases})
    assert list(map(renewals, resolve(both))) == [{}, {"N1 (3 to 4)": 1}]


def test_a_line_without_a_table_is_divided_by_its_mileposts():
    (case,) = resolve(relaid("starter", {"milepost_start": 0, "milepost_end": 2}))
    assert renewals(case) == {"line (0 to 2)": 1}


def test_a_stored_run_needs_no_list(study, tmp_path):
    (file := tmp_path / "list.csv").write_text("Sub;From MP;To MP\nNorth;2,5;5\n")
    scenario = study.with_settings({"line.relays": file, "run.replications": 5})
    simengine.simulate(scenario, tmp_path / "run.h5", jobs=1)
    file.unlink()
    stored = simengine.open_results(tmp_path / "run.h5")
    assert stored.scenario == scenario
    assert "N1 (2.5 to 4)" in set(stored.summary()["segment"])


def test_cells_may_change_on_resuming_unless_rail_is_relaid(study, tmp_path):
    cells = study.fit.cells.frame()
    cells.loc[:3, "break_share"] = 0.25
    quick = study.with_settings({"run.replications": 2})
    listed = {"line.relays": [stretch(3, 4)]}
    in_a_case = simengine.load_scenario(quick.to_dict() | {"cases": {"old": {}, "new": listed}})

    def resume_with_other_cells(scenario):
        simengine.simulate(scenario, tmp_path / "run.h5", jobs=1, force=True)
        simengine.simulate(scenario, tmp_path / "run.h5", jobs=1, resume=True)
        refitted = scenario.with_settings({"fit.cells": cells})
        simengine.simulate(refitted, tmp_path / "run.h5", jobs=1, resume=True)

    resume_with_other_cells(quick)
    for scenario in quick.with_settings(listed), in_a_case:
        with pytest.raises(InputError, match=r"fit\.cells"):
            resume_with_other_cells(scenario)


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_a_plan_is_for_the_relaid_track_and_its_table_can_be_run(study, tmp_path):
    scenario = relaid(study.with_settings({"run.replications": 30}), stretch(3, 8))
    found = simengine.plan(scenario, chance=0, most_tests=5)
    rates = simengine.expect(scenario)
    assert found.totals["service"][0] == pytest.approx(
        rates["service_per_mile"] @ rates["miles"] / 2
    )
    assert found.segments["inspection_segment"].tolist() == ["N1", "N1", "N2", "N3", "S1"]
    table = simengine.tables.write_table(found.table, Path(tmp_path, "plan.csv"))
    for base in study, scenario:
        (case,) = resolve(base.with_settings({"line.segments": table}))
        assert renewals(case) == {"N1 (3 to 4)": 1, "N2": 1}
    again = simengine.load_scenario(found.scenario.to_dict())
    rates = simengine.expect(again)
    assert rates["service_per_mile"] @ rates["miles"] / 2 == pytest.approx(
        found.totals["service"][1]
    )
    run = simengine.simulate(again, tmp_path / "plan.h5", jobs=1)
    assert set(run.summary()["segment"]) == set(found.segments["segment"])


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_a_plan_that_spends_no_capital_points_to_relay(study):
    quick = study.with_settings({"run.replications": 30})
    found = simengine.plan(quick, chance=0, most_tests=5, capital_usd=1e7)
    assert "'simengine relay'" in " ".join(repr(found).split())


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (stretch(0, 1, "Nort"), "row 1: the scenario has no subdivision 'Nort'. Did you mean"),
        (stretch(20, 21), "no segment lies between these mileposts"),
        (stretch(1, 1), "has no length"),
        (stretch(1.5, 1.502), "too short to place"),
        (stretch(1, None), "one milepost is blank"),
        (stretch(0, 1, "South", track=3), "no track '3'"),
        (stretch(0, 1, year=2029), "before run.start_year"),
        (stretch(0, 1, year=0.5), "give a year of the run"),
        ({"milepost_start": 0, "milepost_end": 1}, "on both 'N1' and 'S1'"),
        ({"subdivision": "North"}, "needs the columns"),
    ],
)
def test_a_row_that_cannot_be_placed_is_refused(study, row, message):
    with pytest.raises(InputError, match=message):
        relaid(study, row)


def test_track_outside_the_segments_is_warned_of(study):
    with pytest.warns(InputWarning, match="leaves out 1 mile"):
        relaid(study, stretch(7, 10))


@pytest.mark.parametrize("by", ["segment", "mile"])
def test_the_forecast_of_hot_spots_is_for_todays_rail(study, by):
    today, listed = (
        simengine.forecast_hotspots(each, by=by) for each in (study, relaid(study, stretch(3, 5)))
    )
    assert repr(listed) == repr(today)


def test_the_fitted_tables_may_be_edited_by_hand(study):
    log = [{"segment": "N1", "milepost": 1, "date": "2029-05-01", "kind": "Service"}]
    assert study.with_settings({"fit.defects": log}).fit.defects.columns["kind"] == ("service",)
    cells = study.fit.cells.frame()
    cells.loc[0, "milepost_start"] = math.nan
    with pytest.raises(InputError, match="one milepost is blank"):
        study.with_settings({"fit.cells": cells})

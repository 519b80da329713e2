"""Every public table declares the unit of each numeric column, and can be written as a page."""

import pickle
import re
import warnings
from contextlib import suppress

import pandas as pd
import pytest

import simengine
from simengine import Units
from simengine.units.frames import column_units, is_numeric, row_units
from tests.present.reading import words

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

MILE, TON = 1.609344, 0.90718474
# Columns that are the same in both systems: counts, times, money, probabilities and ratios.
# A new column must have a US unit in its name, be declared in units/frames.py, or be added here.
NO_US_UNIT = re.compile(
    r"""(plan_)?((current|simulated|avoided|added|baseline|cold|warm|federal|first_year)_)*(
    \w*_usd | \w*(chance|share|rank|ratio|year|years|weeks|days|hours|day|probability) | \w+\.\w+
    | formed | detected | service | derailments | expected_breaks | carried_(in|out) | trains_held
    | tests | new_rail_tests | tests_(needed|interpolated) | (most|fewest)_tried | flat_(from|to)
    | segments | segments_\w+ | replications? | seed | month | interval | day_\w+ | days_\w+
    | size | size_from | shape | fit_b | elasticity | saving | limit | standard_errors
    | service_per_detected | ratio_to_volpe | rank_correlation | first_order | total | more_than
    | bridge | welded | (ultrasonic|geometry)_defect
    )(_(se|sd|z|p\d\d|low|high|difference|fitted))*""",
    re.VERBOSE,
)
LINE = {"annual_mgt": 80, "rail_age_mgt": 300}


def tables_of(name, result):
    if isinstance(result, pd.DataFrame):
        return {name: result}
    found = {}
    for key in dir(result):
        with suppress(simengine.InputError):  # a table that this model does not have
            found[key] = None if key.startswith("_") else getattr(result, key)
    return {f"{name}.{key}": each for key, each in found.items() if isinstance(each, pd.DataFrame)}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    segments = "segment,milepost_start,milepost_end,annual_mgt,rail_age_mgt,last_test\n"
    (folder / "line.csv").write_text(
        f"{segments}A,0,10,40,600,2020-12-01\nB,10,25,60,900,2020-11-01\n"
    )
    rows = [(f"{2019 + i % 2}-{1 + i % 11:02}-15", i / 8, "detected") for i in range(200)]
    rows += [(f"{2019 + i % 2}-02-0{1 + i % 9}", 1.2 * i, "service") for i in range(20)]
    log = pd.DataFrame(rows, columns=["date", "milepost", "kind"])
    line = {"line": {"segments": str(folder / "line.csv")}, "inspection": {"tests_per_year": 3}}
    line["run"] = {"years": 2, "replications": 30}
    shape = {"distribution": "uniform", "low": 2.9, "high": 3.3}
    sweep = {"sweep": {"inspection.tests_per_year": [2, 6]}}
    field = line | {"model": "field"}
    with warnings.catch_warnings(action="ignore", category=simengine.InputWarning):
        run = simengine.simulate(line | sweep, jobs=1, log_defects=1)
        uncertain = simengine.simulate(line | {"formation": {"shape": shape}}, jobs=1)
        simengine.copy_example("hotspots", folder)
        return {
            "simulate": run,
            "summary": run.summary(),
            "by_inspection_segment": run.by_inspection_segment(),
            "compare": run.compare(1),
            "tests_to_match": run.tests_to_match(1),
            "counts": run.counts(),
            "by_type": run.by_type(),
            "by_month": run.by_month(),
            "by_size": run.by_size(),
            "defect_log": run.defect_log(),
            "draws": uncertain.draws(),
            "sources_of_spread": simengine.sources_of_spread(uncertain),
            "expect": simengine.expect(line),
            "evaluate": simengine.evaluate(line, {"formation.shape": [3, 3.2]}, by="year"),
            "sensitivity": simengine.sensitivity(uncertain.scenario, samples=16),
            "exceedance": run.exceedance(3),
            "expect_exceedance": simengine.expect_exceedance(line, 3),
            "price_run": simengine.price_run(run),
            "delay_costs": simengine.delay_costs(line),
            "frequency_costs": simengine.frequency_costs(field, [3, 4]),
            "volpe_schedule": simengine.volpe_schedule(**LINE),
            "volpe_intervals": simengine.volpe_schedule(line, by_interval=True),
            "volpe_seasonal": simengine.volpe_seasonal(**LINE),
            "volpe_sensitivity": simengine.volpe_sensitivity(),
            "validate": simengine.validate(run),
            "reproduce": simengine.reproduce(),
            "plan": simengine.plan(line),
            "due_dates": simengine.due_dates(line, on="2021-01-10"),
            "fit_records": simengine.fit_records(
                segments=folder / "line.csv", defects=log, settings={"inspection.tests_per_year": 3}
            ),
            "score_hotspots": simengine.score_hotspots(folder / "hotspots-line.csv"),
            "forecast_hotspots": simengine.forecast_hotspots(field),
        }


def test_every_numeric_column_has_a_declared_unit(studies):
    undeclared = set()
    for study, result in studies.items():
        for table, frame in tables_of(study, result).items():
            declared = {*column_units(frame), *(n for ns in row_units(frame).values() for n in ns)}
            undeclared |= {
                f"{table}:{name}"
                for name in set(frame) - declared
                if is_numeric(values := frame[name].explode().dropna())
                and len(values)
                and not NO_US_UNIT.fullmatch(name)
            }
    assert not undeclared, " ".join(sorted(undeclared))


def test_every_study_can_be_reported_in_metric_units(studies, tmp_path):
    # These pages have plots, which are slow to draw, and their own tests cover them.
    tested_elsewhere = {"simulate", "plan", "due_dates", "fit_records", "score_hotspots"}
    for name in studies.keys() - tested_elsewhere:
        with Units("metric"):
            text = words(
                simengine.write_report(studies[name], tmp_path / f"{name}.html").read_text("utf-8")
            )
        if name != "reproduce":  # which quotes its sources
            assert not re.findall(r".{0,30}(?:mile|mgt).{0,30}", text, re.IGNORECASE), name


def test_a_table_keeps_its_view_until_it_is_changed(tmp_path):
    def page(frame):
        return words(
            simengine.write_report(frame, tmp_path / "a.html", force=True).read_text("utf-8")
        )

    frame = simengine.volpe_schedule(**LINE)
    assert type(frame) is pd.DataFrame
    assert not frame.attrs
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(frame)), frame)
    assert "Spacing of tests" in page(frame)
    assert "2 rows" in page(frame.head(2))
    del frame["saving"]
    assert "constant_interval_mgt" in page(frame)
    with pytest.raises(simengine.InputError, match="no columns"):
        page(pd.DataFrame())


def test_the_volpe_tables_are_converted(studies):
    us = studies["volpe_schedule"]
    metric = Units("metric").table(us)
    assert list(metric["fit_a"]) == pytest.approx(list(us["fit_a"] / MILE))
    assert metric["fit_b"].equals(us["fit_b"])
    for intervals in metric["intervals_mt"]:
        assert sum(intervals) == pytest.approx(72.5747792)  # 80 million short tons

    base = Units("metric").table(studies["volpe_sensitivity"]).set_index("input")["base"]
    assert base["rail_age_mt"] == pytest.approx(300 * TON)
    assert base["rails_per_km"] == pytest.approx(273 / MILE)
    assert base["slope_per_mt"] == pytest.approx(0.014 / TON)
    assert base["shape"] == 3.1

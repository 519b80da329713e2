"""A result against a swept key, and the style in which plots are drawn."""

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pytest
from cycler import cycler
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import simengine
from simengine import InputError, plot_sweep
from simengine.cli import main

TESTS, TRAFFIC = "inspection.tests_per_year", "line.annual_mgt"
SEGMENTS = [
    {"segment": "a", "miles": 10, "rail_age_mgt": 900},
    {"segment": "b", "miles": 90, "rail_age_mgt": 300},
]
STUDY = {
    "line": {"segments": SEGMENTS},
    "run": {"years": 2, "replications": 40},
    "sweep": {TRAFFIC: [40, 80], TESTS: [6, 2, 4]},
}


@pytest.fixture(scope="module")
def run():
    return simengine.simulate(STUDY)


@pytest.fixture(scope="module")
def exact():
    return simengine.expect(STUDY)


def lines(figure):
    return {each.get_label(): each.lines for each in figure.axes[0].containers}


def test_a_runs_points_and_bars_are_those_of_its_counts(run):
    drawn = lines(plot_sweep(run))
    assert list(drawn) == ["annual_mgt = 40", "annual_mgt = 80"]
    line, _, (bars,) = drawn["annual_mgt = 80"]
    counts = run.counts().query(f"`{TRAFFIC}` == 80")
    rates = (counts.groupby([TESTS, "replication"])["service"].sum() / 200).groupby(TESTS)
    assert list(line.get_xdata()) == [2, 4, 6]
    np.testing.assert_allclose(line.get_ydata().astype(float), rates.mean())
    halves = [(high[1] - low[1]) / 2 for low, high in bars.get_segments()]
    np.testing.assert_allclose(halves, 1.96 * rates.sem(), rtol=1e-4)


@pytest.mark.parametrize("by", [None, "type"])
def test_exact_rates_are_weighted_by_length_and_summed_over_types(by):
    study = STUDY | {"model": "field", "sweep": {TESTS: [2, 4]}}
    study["line"] = study["line"] | {"annual_mgt": 50}
    rates = simengine.expect(study).query("year == 2")["detected_per_mile"].to_numpy()
    figure = plot_sweep(simengine.expect(study, by), "detected_per_mile", years=(2, 2))
    ((line, _, bars),) = lines(figure).values()
    np.testing.assert_allclose(line.get_ydata().astype(float), rates.reshape(2, 2) @ [0.1, 0.9])
    assert not bars


def test_a_key_that_one_case_leaves_unset_has_its_own_line():
    cases = {"usual": {}, "fast": {"detection.curve": [[8, 0.0], [80, 0.5]]}}
    line = {"miles": 10, "annual_mgt": 60, "rail_age_mgt": 300}
    study = {"line": line, "run": {"years": 1}, "sweep": {TESTS: [2, 4]}, "cases": cases}
    rates = simengine.expect(study)
    drawn = lines(plot_sweep(rates))
    assert list(drawn) == ["usual", "fast"]
    assert next(iter(lines(plot_sweep(rates.drop(columns="case"))))) == "curve = not set"
    heights = [y for line, _, _ in drawn.values() for y in line.get_ydata()]
    assert heights == list(rates["service_per_mile"])


def test_named_cases_are_labelled_by_name():
    cases = {"usual": {}, "fast, wet": {"detection.curve": [[8, 0.0], [80, 0.5]]}}
    study = STUDY | {"cases": cases}
    drawn = lines(plot_sweep(simengine.expect(study)))
    assert list(drawn) == [f"{name}, annual_mgt = {mgt}" for name in cases for mgt in (40, 80)]
    growth, detection = (
        x.get_legend_handles_labels()[1] for x in simengine.plot_curves(study).axes
    )
    assert [label.partition(":")[0] for label in detection] == list(cases)
    assert ":" not in "".join(growth)


def test_costs_years_and_metric_units(run):
    line = lines(plot_sweep(run, "total_usd", "annual_mgt"))["tests_per_year = 6"][0]
    costs = simengine.price_run(run, network=True, years=(1, 2))
    assert list(line.get_ydata()) == list(costs["total_usd"][costs[TESTS] == 6])
    us = lines(plot_sweep(run, against=TRAFFIC, by="year"))["year = 2, tests_per_year = 4"][0]
    with simengine.Units("metric"):
        figure = plot_sweep(run, "service_per_km", "annual_mt", by="year")
    metric = lines(figure)["year = 2, tests_per_year = 4"][0]
    np.testing.assert_allclose(metric.get_xydata(), us.get_xydata() * [0.90718474, 1 / 1.609344])
    assert figure.axes[0].get_xlabel() == "line.annual_mt (Mt a year)"


def test_what_cannot_be_plotted_is_refused(run, exact):
    for arguments, message in (
        ((run, "service_per_mil"), "Did you mean 'service_per_mile'"),
        ((exact, None, "life_mgt"), "no varied key 'life_mgt'"),
        ((run.summary(),), "cannot be averaged"),
        ((exact[:2],), "no key differs"),
    ):
        with pytest.raises(InputError, match=message):
            plot_sweep(*arguments)


def test_the_commands_save_it_and_replace_no_file(run, tmp_path):
    def status(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code

    path = tmp_path / "sweep.png"
    assert status("expect", "axle-load", "--plot-column", "tests") == 2
    assert status("summary", run.path, "--plot", path, "--against", "annual_mgt") == 0
    before = path.read_bytes()
    assert status("expect", "axle-load", "--plot", path) == 2
    assert path.read_bytes() == before
    assert status("expect", "axle-load", "--plot", path, "--plot-column", "tests", "--force") == 0
    assert before != path.read_bytes() and before.startswith(b"\x89PNG")


def test_a_plot_takes_the_callers_style_and_keeps_it(run):
    own = {"axes.prop_cycle": cycler(color=["#112233", "#445566"]), "font.size": 14}
    with mpl.style.context(["dark_background", own]):
        rates, strip = simengine.plot_rates(run), simengine.plot_risk_strip(run)
    axes = rates.axes[0]
    assert {to_hex(line.get_color()) for line in rates.axes[1].lines} >= {"#112233", "#445566"}
    assert to_hex(axes.get_facecolor()) == "#000000"
    assert axes.xaxis.label.get_fontsize() == 14
    assert not axes.xaxis.get_gridlines()[0].get_visible()
    (target,) = (each for each in strip.axes[0].patches if each.get_label() == "Target")
    assert to_hex(target.get_edgecolor()) == "#ffffff"


def test_the_callers_axes_keep_their_cycle_and_their_mathematics(exact):
    own, other = Figure().subplots(2)
    own.set_prop_cycle(color=["#112233", "#445566"])
    for axes in own, other:
        axes.set_yscale("log")
    figure = plot_sweep(exact, ax=own)
    assert figure is own.figure
    assert [line.get_color() for line, *_ in lines(figure).values()] == ["#112233", "#445566"]
    assert all(label.get_parse_math() for axes in (own, other) for label in axes.get_yticklabels())


def test_a_page_keeps_its_own_style(tmp_path):
    study = simengine.load_scenario("starter", {"run.replications": 20, "run.years": 1})
    with mpl.style.context(["dark_background", {"lines.linewidth": 7.25}]):
        page = simengine.write_report(simengine.simulate(study), tmp_path / "run.html").read_text()
    assert "#0072b2" in page
    assert "#8dd3c7" not in page and "stroke-width: 7.25" not in page

"""Each fit's page, terminal and notebook, against the figures that the same command gives."""

import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import simengine
from tests.fitting.test_damages import DAMAGES, reports, save
from tests.fitting.test_life import write
from tests.present.reading import Read, number_in

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

RECORDS = "fit records --segments records-segments.csv --defects records-defects.csv"


@pytest.fixture
def reported(cli):
    def run(line, example=None):
        assert example is None or cli(f"examples {example}").code == 0
        outcome = cli(f"{line} --report page.html --format csv")
        assert outcome.code == 0 and "Wrote page.html" in outcome.err, outcome.err
        return pd.read_csv(io.StringIO(outcome.out)), Read("page.html")

    return run


def assert_says(page, figures):
    for pattern, value in figures.items():
        assert number_in(page.answer, pattern) == approx(value, rel=0.005), pattern


def assert_travels(fit, warning):
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit)
    assert warning in " ".join(repr(copy).split()) and warning in copy._repr_html_()
    assert copy.plot().axes


def test_the_page_of_records_is_whole_whichever_table_is_printed(reported):
    table, page = reported(f"{RECORDS} --hold shape --show forecast", "records")
    rates = table.set_index("kind")["per_mile"]
    assert_says(page, {"expect # broken": rates["service"], "find # defects": rates["detected"]})
    assert page.row("formation.scale_mgt")[1:] == ["fitted", "to these records"]
    assert page.row("formation.shape")[1] == "published" and "values: shape." in page.answer


def test_a_fit_to_records_keeps_its_warnings(cli):
    cli("examples records")
    fit = simengine.fit_records("records-some-ages.csv", "records-defects.csv")
    assert_travels(fit, "no segment has this milepost")


def test_the_page_of_lives_replaces_a_file_when_forced(reported):
    Path("page.html").write_text("old")
    table, page = reported("fit life rail-lives-records.csv --force", "rail-lives")
    fit = table.set_index("quantity")["estimate"]
    assert_says(page, {"about # MGT": fit["b10_life"], "shape is #": fit["shape"]})
    assert "more likely with age" in page.answer


def test_ages_beyond_the_oldest_unit_are_marked_wherever_they_are_shown(cli):
    Path("lives.csv").write_text("mgt,event,n\n300,1,1\n500,1,2\n700,1,2\n800,0,200")
    out, page = cli("fit life lives.csv --report page.html").out, Read("page.html")
    assert page.row("Age when 10% have failed *") and page.row("Age when 1% have failed")
    for text in out, page.source:
        assert "oldest unit reached 800.0 MGT" in text and "it is extrapolated" in text
    Path("lives.csv").write_text("mgt,event,n\n300,1,1\n500,1,2\n700,1,2\n800,0,2\n9000,0,1")
    assert "it is extrapolated" not in cli("fit life lives.csv").out


def test_a_fit_to_lives_keeps_its_warnings_and_names_python_arguments(cli):
    write("tons,event")
    with pytest.raises(simengine.InputError, match=r'`names=\{"time": "HEADER"\}`'):
        simengine.fit_life("lives.csv")
    fit = simengine.fit_life("lives.csv", names={"time": "tons"})
    assert_travels(fit, "only 4 failures")
    assert "only 4 failures" in Read(simengine.write_report(fit, "page.html")).source


def test_the_page_of_damages(reported):
    save(RAILROAD="<b>", TRKCLAS=3)
    _, page = reported("fit damages a.csv")
    damage = pd.Series(DAMAGES)
    assert_says(page, {"does # of": damage.mean(), "less than #": damage.median(), "did #": 2000})
    assert page.row("<B>") == ["006", "2021", "12", "T207", "3", "$2,000"]
    assert page.row("3")[:2] == ["6", "$500"] and page.row("5 to 9")[-1] == f"{2.41 / 1.46:.2f}"
    assert page.row("Jan")[:2] == ["2", f"{2 / 31 / (6 / 365):.1f}"] and page.row("Used") == ["6"]
    assert "too few" in page.source and "1 damage of $0" in page.source


def test_a_fit_to_damages_keeps_its_warnings_and_draws_on_given_axes():
    fit = simengine.fit_damages(reports())
    assert_travels(fit, "only 6 derailments")
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert fit.plot(ax=left) is simengine.plot_derailment_months(fit, ax=right) is figure
    assert list(left.lines[0].get_xdata()) == DAMAGES[1:] and right.has_data()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--hold age", "--hold takes"),
        ("--to 31/12/2022", "--to is"),
        ("--ages-at soon", "--ages-at is"),
        ("--from 1990 --to 1991", "check --from and --to"),
    ],
)
def test_the_command_names_its_flags(cli, option, message):
    cli("examples records")
    assert message in cli(f"{RECORDS} {option}").err


@pytest.mark.parametrize("line", ["life absent.csv", "records --defects absent.csv", "damages x"])
def test_a_bad_name_is_refused_before_the_work(cli, line):
    Path("taken.html").write_text("mine")
    for name, why in {"taken.html": "exists", "a.pdf": "FILE.html", "a/b.html": "folder"}.items():
        outcome = cli(f"fit {line} --report {name}")
        assert outcome.code == 2 and why in outcome.err
    assert Path("taken.html").read_text() == "mine"


def test_a_fit_under_the_paper_model_says_so(reported):
    assert "This is the paper model" in reported(RECORDS, "records")[1].answer

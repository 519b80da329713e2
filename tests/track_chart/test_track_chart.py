"""The drawing is read back from its artists, and compared with the tables it was made from."""

import re
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text
from scipy import stats

import simengine
from simengine import InputError, InputWarning, Units, plot_track_chart, write_track_chart
from simengine.present.document import Plot
from simengine.track_chart.content import content_of
from simengine.track_chart.sheets import _edges, sheets_of
from simengine.track_chart.view import track_charts, worst_stretches

KM = 1.609344
COLUMNS = ["segment", "subdivision", "milepost_start", "milepost_end", "tracks", "annual_mgt"]
ROWS = [
    ("a", "Valley", 0, 2, 1, 30),
    ("b", "Valley", 5, 7, 2, 45),  # double track, after a gap
    ("c", "Summit", 100, 220, 1, 12),
]
LOG = pd.DataFrame(
    [
        ("a", 0.5, "2026-02-01", "detected", "weld"),
        ("a", 0.7, "2026-11-01", "service", "transverse"),
        ("b", 6.5, "2026-06-01", "detected", "transverse"),
        ("c", 140, "2026-06-01", "service", ""),  # on the post between two sheets
        ("c", 220, "2026-06-01", "detected", ""),  # on the end of the line
    ],
    columns=["segment", "milepost", "date", "kind", "type"],
)
CELLS = pd.DataFrame(
    [
        ("a", "", 0, 1, 1, 0.8),
        ("a", "", 1, 2, 1, 0.2),
        ("b", "", 5, 7, 4, 1),
        ("c", "", 100, 200, 100, 0.1),
        ("c", "", 200, 220, 20, 0.9),
    ],
    columns=["segment", "track", "milepost_start", "milepost_end", "miles", "break_share"],
).assign(
    defect_share=lambda cells: cells["break_share"],
    break_sigma=0.5,
    defect_sigma=0.3,
    past_defects=0,
    past_breaks=0,
)


def network(rows=ROWS, columns=COLUMNS, fit=None, **line):
    return simengine.load_scenario(
        {
            "model": "field",
            "line": {"segments": pd.DataFrame(rows, columns=columns), **line},
            "inspection": {"tests_per_year": 4},
            "run": {"start_year": 2027},
            "fit": fit or {},
        }
    )


@pytest.fixture(scope="module")
def fitted():
    return network(fit={"cells": CELLS, "defects": LOG})


def texts(figure):
    return {each.get_text() for each in figure.findobj(Text)}


def drawn(figure, name):
    return figure.findobj(lambda artist: artist.get_gid() == name)


def corners(figure, name):
    return [path.vertices for each in drawn(figure, name) for path in each.get_paths()]


def spans(figure, name):
    return [(each[:, 0].min(), each[:, 0].max()) for each in corners(figure, name)]


def test_the_risk_read_off_the_scale_is_the_exact_forecast(fitted):
    figure = plot_track_chart(fitted, "valley")
    (target, _), rates = corners(figure, "target"), simengine.expect(fitted).query("year == 1")
    ticks = {each.get_text(): each.get_position()[1] for each in reversed(figure.axes[0].texts)}
    assert target[0, 1] == pytest.approx(ticks["0.1"])

    def read(heights):
        return 0.1 + (heights - ticks["0.1"]) * 0.05 / (ticks["0.1"] - ticks["0.05"])

    a, b, _ = rates["service_per_mile"]
    first, second = corners(figure, "breaks")
    assert list(first[:, 0]) == [0, 1, 1, 2]
    assert read(first[::2, 1]) == pytest.approx([1.6 * a, 0.4 * a])
    assert read(second[0, 1]) == pytest.approx(b)
    rate = stats.lognorm(0.5, scale=b / stats.lognorm(0.5).mean())
    band = read(corners(figure, "breaks interval")[1][:, 1])
    assert (band.min(), band.max()) == pytest.approx(rate.interval(0.9))
    counted = rates["federal_service_per_mile"].iloc[0]
    assert read(corners(figure, "counted")[0][0, 1]) == pytest.approx(counted)
    assert {f"{counted / 0.1:.0%}", f"{2 * a + 4 * b:.2f} breaks"} <= texts(figure)


def test_defects_track_and_gaps_are_where_the_tables_put_them(fitted):
    figure = plot_track_chart(fitted, "Valley")
    finds = {each.get_marker(): each for each in drawn(figure, "detected")}
    (broken,) = drawn(figure, "service")
    assert {shape: list(each.get_xdata()) for shape, each in finds.items()} == {
        "s": [0.5],
        "o": [6.5],
    }
    assert broken.get_xydata()[0, 1] < finds["o"].get_xydata()[0, 1] < finds["s"].get_xydata()[0, 1]
    assert (finds["o"].get_markerfacecolor(), broken.get_marker()) == ("none", "o")
    assert spans(figure, "track") == [(0, 2), (5, 7), (5, 7)]
    assert {"2 finds, 1 break", "6.0", "30", "45"} <= texts(figure)


def test_a_band_without_data_is_left_out():
    optional = {"Defect log", "Proposed relay", "Rail weight", "Year laid", "Class"}
    assert not optional & texts(plot_track_chart(network(), "Valley"))
    repriced = network().with_settings({"cost.renewal_mile_usd": 400_000})
    assert not optional & texts(plot_track_chart(repriced, "Valley"))
    known = network(rail_section="136RE", year_laid=1988, track_class=3, hazmat=True)
    assert {"136", "1988", "3 H"} <= texts(plot_track_chart(known, "Valley"))


def test_a_scenario_without_an_exact_forecast_still_has_its_other_bands(fitted):
    with pytest.warns(InputWarning, match="leaves out the risk"):
        figure = plot_track_chart(fitted.with_settings({"inspection.car_miles_per_day": 20}))
    assert "Defect log" in texts(figure) and not drawn(figure, "breaks")


def test_relays_are_drawn_over_the_risk_that_they_would_remove(fitted):
    relays = pd.DataFrame({"subdivision": ["Valley"], "milepost_start": 0.5, "milepost_end": 1.5})
    before, after = (plot_track_chart(fitted, "Valley", relays=each) for each in (None, relays))
    assert spans(after, "relays") == [(0.5, 1.5)] and "0.5 to 1.5 (2027)" in texts(after)
    totals = [{t for t in texts(each) if t.endswith(" breaks")} for each in (before, after)]
    assert totals[0] == totals[1] != set()
    assert not drawn(plot_track_chart(fitted, "Summit", relays=relays), "relays")


def test_tracks_that_were_fitted_apart_are_drawn_apart():
    tracks = CELLS.iloc[[2, 2]].assign(track=["1", "2"], miles=2, break_share=[0.75, 0.25])
    cells = pd.concat([CELLS.drop(index=2), tracks.assign(defect_share=0.5)])
    study = network(fit={"cells": cells, "defects": LOG.assign(track=["", "", "2", "", ""])})
    content = content_of(study).on("Valley", 5, 7)
    rate = simengine.expect(study).query("year == 1")["service_per_mile"].iloc[1]
    assert list(content.forecast["breaks"]) == pytest.approx([1.5 * rate, 0.5 * rate])
    assert content.breaks.sum() == pytest.approx(4 * rate)
    assert list(content.defects["lane"]) == [1]
    assert {"Valley: track 1", "Valley: track 2"} <= texts(plot_track_chart(study, "Valley"))


def test_segments_that_overlap_are_not_drawn_on_one_another():
    with pytest.warns(InputWarning):
        content = content_of(network([("a", "Main", 0, 9, 1, 30), ("b", "Main", 3, 8, 1, 30)]))
    assert list(content.segments["line_name"]) == ["Main", "Main (2)"]


def test_a_long_line_is_split_and_nothing_is_lost_or_repeated(fitted):
    content = content_of(fitted)
    sheets = sheets_of(content, ["Summit"])
    assert [(each.start, each.end) for each in sheets] == [(100, 140), (140, 180), (180, 220)]
    assert [len(each.content.defects) for each in sheets] == [0, 1, 1]
    total = 120 * simengine.expect(fitted).query("year == 1")["service_per_mile"].iloc[2]
    assert sum(each.content.breaks.sum() for each in sheets) == pytest.approx(total)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(-500, 5000), min_size=2, max_size=9, unique=True), st.integers(1, 90))
def test_sheets_cover_all_track_once_at_one_scale(tenths, length):
    posts = np.sort(tenths) / 10
    segments = pd.DataFrame({"start": posts[:-1:2], "end": posts[1::2]})
    edges = list(_edges(segments, length))
    (width,) = {end - start for start, end in edges}
    assert width <= length and all(a[1] <= b[0] for a, b in pairwise(edges))
    covered = [(segments["end"].clip(a, b) - segments["start"].clip(a, b)).sum() for a, b in edges]
    assert min(covered) > 0
    assert sum(covered) == pytest.approx((segments["end"] - segments["start"]).sum())


def test_metric_units(fitted):
    with Units("metric"):
        figure = plot_track_chart(fitted.with_settings({"line.rail_weight": 121}), "Valley", end=10)
    assert np.ravel(spans(figure, "track")) == pytest.approx([0, 2 * KM, 5 * KM, 10, 5 * KM, 10])
    assert {"Kilometre post", "27.2", "60"} <= texts(figure)
    assert not re.search("mile|MGT|lb/", " ".join(texts(figure)))


def test_a_pdf_has_a_landscape_page_for_each_sheet(fitted, tmp_path):
    pdf = write_track_chart(fitted, tmp_path / "all.PDF", end=120).read_bytes()
    assert re.findall(rb"/MediaBox \[ (.*?) \]", pdf) == [b"0 0 792 612"] * 2


def test_a_users_text_stays_text(tmp_path):
    name = "$a^$ <b> & 東海道"
    study = network([("a", name, 0, 2, 1, 30)])
    svg = ElementTree.parse(write_track_chart(study, tmp_path / "a.svg"))
    assert name in {each.text for each in svg.iter()}
    with pytest.warns(InputWarning, match="the font lacks"):
        write_track_chart(study, tmp_path / "a.png")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"line": "Vally"}, "no line 'Vally'. Did you mean 'Valley'"),
        ({"line": "?"}, "The lines are 'Valley', 'Summit'"),
        ({"line": "Valley", "start": 3, "end": 4}, "runs from milepost 0 to 7"),
        ({"start": 3, "end": 3}, "two different mileposts"),
        ({"sheet_length": 0}, "1 or more"),
        ({"line": "Summit", "sheet_length": 5}, "needs 24 sheets"),
    ],
)
def test_bad_choices_are_explained(fitted, arguments, message):
    with pytest.raises(InputError, match=message):
        plot_track_chart(fitted, **arguments)


def test_without_mileposts_there_is_a_message_and_no_section_in_a_report():
    study = network([("a", 5, 30), ("b", 9, 20)], ["segment", "miles", "annual_mgt"])
    with pytest.raises(InputError, match="needs mileposts"):
        plot_track_chart(study)
    assert not list(track_charts(study).make())


def test_a_report_shows_the_worst_stretch_of_each_line(fitted):
    assert worst_stretches(content_of(fitted))[0] == ("Summit", 170)
    relays = pd.DataFrame({"subdivision": ["Summit"], "milepost_start": 101, "milepost_end": 104})
    (plot,) = [part for part in track_charts(fitted, relays).make() if isinstance(part, Plot)]
    assert spans(plot.draw(), "relays") == [(101, 104)]


def test_the_command_does_not_overwrite(cli):
    Path("a.svg").write_text("mine")
    refused = cli("chart starter -o a.svg")
    assert refused.code == 2 and "--force" in refused.err and Path("a.svg").read_text() == "mine"
    assert ".png or .svg or .pdf" in cli("chart starter -o a.jpg").err
    assert cli("chart starter -o a.svg --force --from 2 --to 9").code == 0
    assert "Mileposts 2 to 9" in Path("a.svg").read_text()


def test_the_page_of_hot_spots_has_the_charts_and_the_terminal_does_not(tmp_path):
    forecast = simengine.forecast_hotspots(network(ROWS[:2]))
    page = simengine.write_report(forecast, tmp_path / "page.html").read_text("utf-8")
    assert "Valley, mileposts 0 to 7" in page and "Track charts" not in str(forecast)

"""Posts with letters, a plus sign, yards or chains, and the headers From, To and MGT."""

import random

import numpy as np
import pytest

from simengine.errors import InputError, InputWarning
from simengine.fitting.records.reading import log_rows, network, placing
from simengine.geometry.inputs import Inputs
from simengine.scenario.segments.cells import defect_table
from simengine.scenario.segments.table import segment_table
from simengine.tables import read_table
from simengine.units.names import KM_PER_MILE

pytestmark = pytest.mark.filterwarnings("error::simengine.InputWarning")


@pytest.fixture
def rows(tmp_path):
    """The rows of a segment table, written with a bar for each line end."""

    def rows(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"))
        return segment_table(tmp_path / "t.csv", None).as_rows()

    return rows


def lengths(rows):
    return pytest.approx([row["miles"] for row in rows])


@pytest.mark.parametrize(
    ("form", "letters"),
    [
        ("BA {}", {"prefix": "BA"}),
        ("ba{}", {"prefix": "BA"}),
        ("BA-{}", {"prefix": "BA"}),
        ("MP BA {}", {"prefix": "BA"}),
        ("00C {}", {"prefix": "00C"}),
        ("{}A", {"suffix": "A"}),
        ("{}-E", {"suffix": "E"}),
        ("S {} PD", {"prefix": "S", "suffix": "PD"}),
        ("MP {}", {}),
        ("M.P. {}", {}),
        ("{} mi", {}),
    ],
)
def test_letters_become_place_columns(rows, form, letters):
    posts = {"milepost_start": 2, "milepost_end": 12.3, "miles": 10.3}
    text = f"segment,from mp,to mp|A,{form.format(2)},{form.format(12.3)}"
    assert rows(text) == [{"segment": "A", **letters, **posts}]


def test_letters_keep_lines_apart(rows):
    found = rows("from mp,to mp,MP prefix|BA 0,BA 5,|BB 0,BB 5,BB|0,5,BC|0,5,")
    assert [row["segment"] for row in found] == ["BA 0", "BB 0", "BC 0", "0"]
    with pytest.warns(InputWarning, match="only one of '0' and '5.1A' has a suffix"):
        assert rows("from mp,to mp|0,5.1A")[0]["suffix"] == "A"


def test_a_log_matches_the_table_by_letters():
    segments = [
        {"segment": name, "prefix": name, "from mp": 0, "to mp": 10, "annual_mgt": 30}
        for name in ("BA", "BB")
    ]
    study = network.read_study(
        segments, {"model": "field"}, {"inspection.tests_per_year": 2}, False
    )
    log = [{"date": "2020-01-05", "mp": x, "kind": "detected"} for x in ("BB 2.5", "ba2.5", "X 2")]
    found = placing.place_rows(
        log_rows.read_rows(log, log_rows.Reading()).frame,
        network.recorded_case(study).segments,
        [True, True],
        network.Network(study, study.line.segments, (None, None), (), ()).places,
    )
    assert list(found["segment"]) == ["BB", "BA", ""]


def test_geometry_tags_are_on_the_line_of_their_letters():
    tag = {"date": "2020-01-05", "type": "DIP", "tag": "YEL", "amplitude": 1}
    tags = [tag | {"mp": post} for post in ("BA 1.5", "BB 1.5")]
    run = {"date": "2020-02-05", "from mp": "BB 0", "to mp": "BB 5"}
    found = Inputs(tags, inspections=[run])
    assert found.tags["line"].nunique() == 2
    assert found.inspections["line"].tolist() == [found.tags["line"][1]]
    bare = [run | {"from mp": 0, "to mp": 5}]
    assert Inputs(tags[:1], inspections=bare).inspections["line"][0] == found.tags["line"][0]
    with pytest.raises(InputError, match="several prefixes"):
        Inputs(tags, inspections=bare)


@pytest.mark.parametrize(
    ("text", "miles"),
    [
        ("From km,To km|0+000,12+345", 12.345 / KM_PER_MILE),
        ("From km,To km|0,PK 12+045.5", 12.0455 / KM_PER_MILE),
        ("Start chainage,End chainage|1+000,12+345", 11.345 / KM_PER_MILE),
        ("From,To|K1+000,K12+345", 11.345 / KM_PER_MILE),
        ("Begin Station,End Station|1+00,12+34.5", 1134.5 / 5280),
        ("From MP,To MP|1m 20ch,12m 34ch", 11 + 14 / 80),
        ("From MP,To MP|0m 0y,2m 0220y", 2.125),
        ("From (miles.yards),To (miles.yards)|0.0000,2m 0220y", 2.125),
        ("From (miles.yards),To (miles.yards)|0.11,2.022", 1.5),
        ("Start mileage (m.ch),End mileage (m.ch)|0.4,2.10", 1.625),
        ("From,To|miles.chains,miles.chains|0.4,2.10", 1.625),
        ("Start miles,Start yards,End miles,End yards|0,880,2,220", 1.625),
        ("ELR,From (decimal miles),To (decimal miles)|ABC1,0.1320,2.0220", 1.89),
        ("From,To,miles|2,12,10", 10),
        ("From,To,km|2,12,10", 10 / KM_PER_MILE),
    ],
)
def test_posts_whose_notation_is_stated(rows, text, miles):
    assert lengths(rows(text)) == [miles]


@pytest.mark.parametrize(
    ("text", "miles", "said"),
    [
        ("From,To|2,12.5", 10.5, "read as mileposts"),
        ("From,To|2+000,12+345", 10.345 / KM_PER_MILE, "kilometres and metres"),
        ("From,To|2+00,12+34", 1034 / 5280, "stations of 100 feet"),
        ("ELR,From MP,To MP|ABC1,0.132,2.022", 1.375, "are read as miles and yards"),
        ("ELR,From MP,To MP|ABC1,0.40,2.13", 1.73, "may be miles and chains"),
        ("From MP,To MP|0.1321,2.0224", 1.8903, "may be miles and yards"),
        ("segment,miles,From,To|A,3,101,205", 3, "ignored the columns 'From', 'To'"),
        ("segment,miles,From,To|A,3,Ames,Boone", 3, "ignored the columns 'From', 'To'"),
        ("segment,miles,Start,End|A,3,2010,2013", 3, "ignored the columns 'Start', 'End'"),
    ],
)
def test_a_notation_that_is_inferred_is_reported(rows, text, miles, said):
    with pytest.warns(InputWarning, match=said):
        assert lengths(rows(text)) == [miles]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("From km,To km|0+00,12+34", "US station"),
        ("From MP,To MP|0+00,12+34", "US station"),
        ("From MP,To MP|0+000,12+345", "like kilometres and metres"),
        ("From MP,To MP|1,12.3 km", "not in the header's unit"),
        ("From MP,To MP|BA 1,BB 12", "differ in their prefix"),
        ("prefix,From MP,To MP|BC,BA 1,BA 12", "that column has 'BC'"),
        ("From (miles.chains),To (miles.chains)|0,2.85", "a mile or more in chains"),
        *(
            ("From MP,To MP|1," + x, "not a number")
            for x in ("l2.5", "1O", "12m", "12 ft", "9 or 8", "near 12", "ca 12")
        ),
    ],
)
def test_doubtful_posts_are_refused(rows, text, why):
    with pytest.raises(InputError, match=f"row 2.*{why}"):
        rows(text)


def posts_of(cells, **others):
    table = read_table([{"milepost": cell, **others} for cell in cells], {"milepost": []})
    return table.numbers("milepost")


@pytest.mark.parametrize(("per_mile", "digits", "count"), [(1760, 4, 8), (80, 2, 60)])
@pytest.mark.parametrize("others", [{}, {"ELR": "ABC1"}])
@pytest.mark.parametrize("stored", [str, float])
def test_british_mileages(per_mile, digits, count, others, stored):
    parts = random.Random(1).sample(range(50 * per_mile), count)
    cells = [stored(f"{x // per_mile}.{x % per_mile:0{digits}}") for x in parts]
    with pytest.warns(InputWarning, match="are read as miles and"):
        np.testing.assert_allclose(posts_of(cells, **others), np.divide(parts, per_mile))


@pytest.mark.parametrize("step", [0.25, 0.125, 0.1, 0.05, 0.01, 0.001, 0.0001])
def test_decimal_mileposts_draw_no_warning(step):
    draw = random.Random(1)
    for count in [5, 10, 40, 200] * 10:
        cells = [f"{draw.randrange(int(300 / step)) * step:.4f}" for _ in range(count)]
        assert posts_of(cells).tolist() == list(map(float, cells))


def test_bare_limits_beside_metric_columns_need_a_unit(rows):
    with pytest.raises(InputError, match="name no unit; rename them km_start"):
        rows("From,To,annual_mt|0,12.5,30")


def test_a_bare_mgt(rows):
    assert rows("segment,MGT,year_laid|A,30,1990")[0]["annual_mgt"] == 30
    with pytest.warns(InputWarning, match="'MGT' is read as a year's traffic"):
        assert rows("segment,MGT|A,30")[0]["annual_mgt"] == 30
    for text in "segment,MGT|A,900", "segment,MGT,annual_mt|A,30,20":
        with pytest.warns(InputWarning, match="ignored the column 'MGT'"):
            assert rows(text)[0].get("annual_mgt") != 30


def test_a_track_number_that_was_saved_with_a_point():
    row = {"segment": "A", "track": "1.0", "milepost": 2, "date": "2020-01-05", "kind": "service"}
    assert list(defect_table([row], None).columns["track"]) == ["1"]

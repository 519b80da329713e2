"""The view of a test plan for a workbook: a summary, the changes, the segments and the totals."""

from collections.abc import Iterator

import pandas as pd

from simengine.planning import decisions, figures
from simengine.planning.answer import answer
from simengine.planning.by_column_view import at_ends, totals_table, usual_column
from simengine.planning.figures import chance, rate, rough_rate
from simengine.planning.planner import Plan
from simengine.planning.view import plan_assumptions
from simengine.present.document import Column, Document, Part, Table
from simengine.present.rounding import brief, counted, whole, whole_dollars
from simengine.scenario.cases import resolve
from simengine.scenario.segments.table import NO_TABLE
from simengine.units.shown import MILEPOST, TONNAGE, TRACK_MILES

_tenths = "{:,.1f}".format


def workbook_document(plan: Plan, *, by: str | None = None) -> Document:
    by = by or usual_column(plan)
    parts: list[Part] = [
        *answer(plan, in_table=True),
        _changes(plan),
        _segments(plan),
        totals_table(plan, by, in_full=True) if by else None,
        *plan_assumptions(plan),
    ]
    return Document(figures.TITLE, figures.subtitle(plan), parts)


def _changes(plan: Plan) -> Table:
    rows = decisions.inspection_rows(plan)
    rows = decisions.by_change(rows[rows["changed"]])
    places = _places(plan).set_axis(plan.segments["inspection_segment"])
    places = places[~places.index.duplicated()].loc[rows["inspection_segment"]]
    testing = rows["testing_usd"] - rows["current_testing_usd"]
    over = f"over {counted(plan.headline.years, 'year')}"
    pays = rows["pays_at_low"].map({True: "yes", False: "no"})
    columns = [
        Column("Segment", "segment"),
        *(Column(str(name).capitalize(), cells) for name, cells in places.items()),
        Column(TRACK_MILES.title, "miles", _tenths),
        *_schedules(rows),
        Column("Reason", decisions.reasons(rows)),
        Column("Change in testing cost", testing, whole_dollars, unit="a year"),
        Column("Breaks avoided", "avoided_service", rough_rate, unit="a year"),
        *at_ends(plan, "Breaks avoided", "avoided_service", rough_rate),
        Column("Saving", "saving_usd", whole_dollars, unit=over),
        *at_ends(plan, "Saving", "saving_usd", whole_dollars),
        Column("Pays at low test effect", pays) if plan.has_range else None,
    ]
    caption = (
        "The segments that change, the largest change in cost first. A negative saving is a loss, "
        "and negative breaks avoided are breaks added."
    )
    return Table(rows, columns, caption if len(rows) else "Nothing changes.", name="Changes")


def _segments(plan: Plan) -> Table:
    tracks = [segment.line for segment in resolve(plan.scenario)[0].segments]
    starts = pd.Series([track.milepost_start for track in tracks], dtype=float)
    rows = decisions.with_rate(plan.segments).assign(
        milepost_start=starts,
        milepost_end=starts + [track.route_miles for track in tracks],
        annual_mgt=[track.annual_mgt for track in tracks],
    )
    table = plan.scenario.line.segments or NO_TABLE
    posts = [
        Column("From", "milepost_start", "{:.2f}".format, unit=MILEPOST),
        Column("To", "milepost_end", "{:.2f}".format, unit=MILEPOST),
    ]
    is_grouped = not rows["inspection_segment"].equals(rows["segment"])
    kept = {True: "kept", False: "exceeded"}
    over = f"over {counted(plan.headline.years, 'year')}"
    when = {"current_": "today", "": "plan"}.items()
    columns = [
        Column("Segment", "segment"),
        *(Column(str(name).capitalize(), cells) for name, cells in _places(plan).items()),
        Column("Inspection segment", "inspection_segment") if is_grouped else None,
        *(posts if "line.milepost_start" in table.keys else ()),
        Column(TRACK_MILES.title, "miles", _tenths),
        Column("Traffic,", "annual_mgt", _tenths, unit=f"{TONNAGE} a year"),
        *_schedules(rows),
        *(Column("Breaks a year,", f"{x}service", rate, unit=word) for x, word in when),
        *(Column("Chance of meeting target,", f"{x}meet_chance", chance, unit=w) for x, w in when),
        *(Column("Interval limit,", rows[f"{x}keeps_interval"].map(kept), unit=w) for x, w in when),
        *(Column(f"Total cost {over},", f"{x}total_usd", whole_dollars, unit=w) for x, w in when),
    ]
    caption = (
        f"Every row of the segment table. Breaks are means over {plan.headline.period}. The chance "
        "is the worst year's, and is blank where no target applies."
    )
    return Table(rows, columns, caption, name="Segments")


def _places(plan: Plan) -> pd.DataFrame:
    table = plan.scenario.line.segments or NO_TABLE
    return pd.DataFrame(dict(table.place_columns), plan.segments.index)


def _schedules(rows: pd.DataFrame) -> Iterator[Column]:
    yield Column("Tests a year,", "current_tests_per_year", brief, unit="today")
    yield Column("Tests a year,", "rate", brief, unit="plan")
    optional = {
        "first_year_tests": "Tests in year 1",
        "renewal_year": "Renew in year",
        "new_rail_tests_per_year": "Tests a year on new rail",
    }
    for name, heading in optional.items():
        if rows[name].notna().any():
            yield Column(heading, name, whole)
    if rows["renewal_usd"].any():
        yield Column("Cost of new rail", "renewal_usd", whole_dollars)
    if "dates" in rows:
        yield Column("Test dates", "dates")

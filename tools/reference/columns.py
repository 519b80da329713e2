"""The manual's tables of input columns and defect codes, drawn from the code that reads them.

A page marks each table with `<!-- generated: NAME -->` and `<!-- end -->`, and the rest of the page
is edited in place. `python -m tools.reference` rewrites the marked tables.
"""

import re

from simengine.fitting.records.reading.defect_codes import TYPE_CODES
from simengine.fitting.records.reading.log_rows import LOG_COLUMNS
from simengine.scenario.sections.metric import IN_TONNES, SPELLINGS
from simengine.scenario.segments.columns import COLUMNS
from simengine.scenario.segments.place_columns import PLACE_COLUMNS
from tools.reference.markdown import table

MOST_SPELLINGS = 7  # of one column; the mileposts have over a hundred

SEGMENT_MEANINGS = {
    "segment": "A name that is different in every row. Without this column, a row is named by its "
    "place and first milepost, as in `Ashby 14.6`.",
    "miles": "The length of all the segment's tracks together. Give it, or both mileposts.",
    "milepost_start": "One end, in miles. The lower of the two mileposts is the segment's start.",
    "milepost_end": "The other end. The distance between the mileposts, times `tracks`, is the "
    "length.",
    "tracks": "The number of tracks between the mileposts.",
    "annual_mgt": "Traffic on each track, in million gross tons a year.",
    "tests_per_year": "The number of ultrasonic tests a year.",
    "dates": "Test days as MM-DD, separated by spaces, commas or semicolons. If a spreadsheet has "
    "turned `06-15` into `15-Jun` or into a full date, it is still read as `06-15`.",
    "last_test": "The date of the last test, which [due dates](../guides/due.md) need.",
    "inspection_segment": "A name shared by the rows that are tested together, and that the "
    "federal rule judges together. Without it, each row stands alone.",
    "track_class": "The FRA class of track, by default 4. With the next two columns, it sets the "
    "federal target.",
    "hazmat": "Whether the segment is a hazardous materials route. The default is no.",
    "passenger": "Whether the segment has regular passenger service. The default is no.",
    "climate": "The name of a [climate](weather-files.md). The default is `temperate`.",
    "rail_weight": "In pounds a yard. Or give `rail_section`.",
    "rail_age_mgt": "The tonnage that the rail has carried, in MGT.",
    "year_laid": "With `run.start_year`, this gives the rail's age.",
    "rail_age_years": "Multiplied by `annual_mgt`, this gives the rail's age.",
    "start_year": "`run.start_year`, for this segment's `year_laid`.",
    "defects_per_mile": "A year's defects per mile, found and broken together. `fit records` "
    "writes this column.",
}
LOG_MEANINGS = {
    "date": "Required. The day on which the defect was found, or the rail broke.",
    "segment": "An id from the segment table. A row needs this or a milepost.",
    "milepost": "Places a row that has no `segment`, and locates a row within its segment.",
    "kind": "Required. `detected` (also `D`, `test`, `UT`, `found` and the like) or `service` "
    "(`S`, `SF`, `service failure`, `break`, `broken rail` and the like).",
    "defect_type": "A [code or name](#types-and-sizes). It improves the fit.",
    "size": "In percent of head area (%HA). It can improve the fit.",
}


def _spelled(name, others):
    """The cells for a column's name and its other spellings."""
    words = [word.strip().replace(" ", "_") for word in others]
    # A dotted name is the scenario's key, which the pages describe once for all columns.
    words = [f"`{word}`" for word in words if word != name and "." not in word]
    more = len(words) - MOST_SPELLINGS
    return f"`{name}`", ", ".join(words[:MOST_SPELLINGS]) + f" and {more} more" * (more > 0)


def _codes(words, are_codes):
    return ", ".join(word for word in words.split(", ") if word.isupper() == are_codes)


TABLES = {
    "segment columns": [
        ["Column", "Also spelled", "Meaning"],
        *([*_spelled(name, COLUMNS[name]), x] for name, x in SEGMENT_MEANINGS.items()),
    ],
    "log columns": [
        ["Column", "Also spelled", "Meaning"],
        *([*_spelled(name, x), LOG_MEANINGS[name]] for name, x in LOG_COLUMNS.items()),
    ],
    "place columns": [
        ["Place column", "Also spelled"],
        *([*_spelled(name, others)] for name, others in PLACE_COLUMNS.items()),
    ],
    "metric columns": [
        ["Column", "Also spelled"],
        *([*_spelled(name, others)] for name, others in (SPELLINGS | IN_TONNES).items()),
    ],
    "type codes": [
        ["Type", "Codes", "Names"],
        *([f"`{name}`", _codes(x, True), _codes(x, False)] for name, x in TYPE_CODES.items()),
    ],
}


def with_tables(text):
    """The text of a page, with each marked table as the code now gives it."""

    def marked(found):
        header, *rows = TABLES[found[2]]
        return f"{found[1]}\n\n{table(header, rows)}\n\n<!-- end -->"

    return re.sub(r"(<!-- generated: ([\w ]+) -->).*?<!-- end -->", marked, text, flags=re.DOTALL)

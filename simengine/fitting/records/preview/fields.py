"""The columns that the readers look for: what each means, and which header supplies it."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from simengine import tables
from simengine.errors import InputError, silenced
from simengine.fitting.records.preview.files import Opened
from simengine.fitting.records.reading.log_rows import RAIL_COLUMNS, LogRows, kind_and_type
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections.inspection import SCHEDULE_KEYS
from simengine.scenario.segments.columns import NAMES, key_and_kind
from simengine.scenario.segments.place_columns import PLACE_COLUMNS, place_headers
from simengine.tables.grid import as_text

_SAMPLE, _SAMPLED_ROWS = 5, 200


class About(NamedTuple):
    label: str
    description: str
    unit: str = ""


_PLACES = {
    "division": About("Division", "The division that the line belongs to."),
    "subdivision": About("Subdivision", "The line that the mileposts are on."),
    "prefix": About("Milepost prefix", "Tells apart equal mileposts on one subdivision."),
    "track": About("Track", "The name or number of the track, where there are several."),
}
_RAIL = {
    "annual_mgt": About("Annual tonnage", "Traffic on each track.", "MGT a year"),
    "rail_weight": About("Rail weight", "The weight of the rail section.", "lb a yard"),
    "year_laid": About("Year laid", "The calendar year in which the rail was laid."),
}
SEGMENT_FIELDS = {
    "segment": About(
        "Segment", "An id for each row. Without it, places and mileposts name the row."
    ),
    "milepost_start": About("From milepost", "Where the segment begins.", "miles"),
    "milepost_end": About("To milepost", "Where the segment ends.", "miles"),
    "miles": About("Length", "Of all tracks together. The mileposts can give it.", "track-miles"),
    "tracks": About("Number of tracks", "Multiplies a length that comes from mileposts."),
    "annual_mgt": _RAIL["annual_mgt"],
    "tests_per_year": About("Tests a year", "How often the rail is tested."),
    "last_test": About("Last test", "The date of the latest test."),
    **_RAIL,
    "rail_age_mgt": About("Rail age", "The tonnage that the rail has carried.", "MGT"),
    "track_class": About("Track class", "The federal class of track, 1 to 9."),
    "passenger": About("Passenger route", "Whether the track has scheduled passenger trains."),
    "hazmat": About("Hazmat route", "Whether the track is a hazardous-materials route."),
    "climate": About("Climate", "Cold, temperate, warm, or one of the scenario's climates."),
    "inspection_segment": About("Inspection segment", "Rows that share their tests and target."),
    **_PLACES,
}
LOG_FIELDS = {
    "date": About("Date", "The day on which the defect was found or the rail broke."),
    "kind": About("Found by", "Tells a defect that a test found from a break in service."),
    "segment": About("Segment", "An id from the segment table."),
    "milepost": About("Milepost", "Where the defect was on its line.", "miles"),
    **_PLACES,
    "defect_type": About("Defect type", "A code or a name, such as TDD or detail fracture."),
    "size": About("Size", "The share of the head's area that is cracked.", "%HA"),
}
_METRIC_UNITS = {
    "km": "track-km",
    **dict.fromkeys(("km_start", "km_end", "km_post"), "km"),
    "annual_mt": "Mt a year",
    "annual_tonnes": "tonnes a year",
    "rail_age_mt": "Mt",
    "rail_age_tonnes": "tonnes",
    "rail_kg_per_m": "kg a metre",
}
_SCHEDULES = [NAMES.get(f"inspection.{key}", key) for key in SCHEDULE_KEYS]


def segment_fields(opened: Opened, study: Scenario | None) -> list[dict[str, Any]]:
    """The usual columns of a segment table, and any other that this table has."""
    columns = _columns(opened)
    about = SEGMENT_FIELDS | {
        name: About(name.replace("_", " ").capitalize(), f"The scenario's key {key}.")
        for key, name in NAMES.items()
        if name not in SEGMENT_FIELDS and not columns.keys().isdisjoint(_forms(opened, name))
    }
    fields = _fields(opened, about, columns, None)
    has = {each["name"] for each in fields if each["header"]}
    line = study.line if study else Scenario().line
    has_schedule = study is not None and study.inspection.changed(*SCHEDULE_KEYS)
    required = {
        "segment": "milepost_start" not in has,
        "milepost_start": "segment" not in has or "milepost_end" in has,
        "milepost_end": "miles" not in has and "milepost_start" in has and line.miles is None,
        "miles": has.isdisjoint(["milepost_start", "milepost_end"]) and line.miles is None,
        "annual_mgt": line.annual_mgt is None,
        "tests_per_year": not has_schedule and has.isdisjoint({*_SCHEDULES} - {"tests_per_year"}),
    }
    return [each | {"required": required.get(each["name"], False)} for each in fields]


def log_fields(
    opened: Opened,
    rows: LogRows | None,
    study: Scenario | None,
    derives: bool,
    day_first: bool | None,
) -> list[dict[str, Any]]:
    columns = _columns(opened)
    if opened.table is not None:
        pairs = zip(("kind", "defect_type"), kind_and_type(opened.table), strict=True)
        columns |= {name: column for name, column in pairs if column}
    about = LOG_FIELDS | ({name: _RAIL[name] for name in RAIL_COLUMNS} if derives else {})
    fields = {each["name"]: each for each in _fields(opened, about, columns, day_first)}
    for name, parsed in {"kind": "kind", "defect_type": "type"}.items():
        if rows is not None and name in columns:
            words = rows.table.text(columns[name], blank=True)
            meanings = dict(zip(words, rows.frame[parsed], strict=True))
            # One word of each meaning comes first, so that a break is always among them.
            shown = [*{meaning: word for word, meaning in meanings.items()}.values(), *meanings]
            fields[name]["sample"] = [
                f"{word or '(blank)'}: {meanings[word] or 'unknown'}"
                for word in list(dict.fromkeys(shown))[:_SAMPLE]
            ]
    has_ids = bool(fields["segment"]["header"])
    required = {
        "date": True,
        "kind": True,
        "segment": has_ids and not (derives or fields["milepost"]["header"]),
        "milepost": derives or not has_ids,
        "annual_mgt": study is None or study.line.annual_mgt is None,
    }
    return [each | {"required": required.get(name, False)} for name, each in fields.items()]


def _forms(opened: Opened, name: str) -> list[str]:
    return [name, *opened.expected.in_metric(name)]


def _columns(opened: Opened) -> dict[str, str]:
    """For each expected column that the file has, the name by which its table gives it."""
    columns = {name: name for name in opened.expected.known(opened.headers)}
    return columns | (place_headers(opened.table) if opened.table is not None else {})


def _fields(
    opened: Opened, about: dict[str, About], columns: dict[str, str], day_first: bool | None
) -> list[dict[str, Any]]:
    about = about | {
        name: About(name.capitalize(), "Tells apart equal mileposts on different lines.")
        for name in PLACE_COLUMNS
        if name in columns and name not in about
    }
    table = opened.table
    head = None if table is None else table.subset(np.arange(len(table)) < _SAMPLED_ROWS)
    fields = []
    for name, (label, description, unit) in about.items():
        forms = _forms(opened, name)
        form = next((form for form in forms if form in columns), name)
        metric = "" if len(forms) == 1 else form if form != name else forms[1]
        sample = _sample(head, name, columns[form], day_first) if head and form in columns else []
        fields.append(
            {
                "name": name,
                "label": label,
                "description": description,
                "header": _header(opened, columns.get(form)),
                "unit": unit if form == name else _METRIC_UNITS.get(form, ""),
                "metric_name": metric,
                "metric_unit": _METRIC_UNITS.get(metric, ""),
                "is_metric": form != name,
                "chosen": any(form in opened.expected.names for form in forms),
                "sample": sample,
            }
        )
    return fields


def _header(opened: Opened, column: str | None) -> str:
    if column is None:
        return ""
    known = (text for text in opened.headers if text and opened.expected.column(text) == column)
    with suppress(InputError):
        return next(known, None) or (opened.table.header(column) if opened.table else "")
    return ""


def _sample(table: "tables.Table", name: str, column: str, day_first: bool | None) -> list[str]:
    """The first distinct values of a column as they are read, or none if it cannot be read."""
    kind = (key_and_kind(name) or ("", float if name in ("milepost", "size") else str))[1]
    values: Collection[Any] = []
    with silenced(), suppress(InputError):
        table = table.subset(~table.blanks(column))
        if name in ("date", "last_test"):
            values = np.datetime_as_string(table.dates(column, day_first=day_first), "D").tolist()
        elif kind is bool:
            values = ["yes" if flag else "no" for flag in table.flags(column)]
        elif kind in (int, float):
            values = table.numbers(column).round(6).tolist()
        else:
            values = table.text(column, blank=True, merged=True)
    return list(dict.fromkeys(map(as_text, values)))[:_SAMPLE]

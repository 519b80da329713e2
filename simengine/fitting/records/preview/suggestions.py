"""Options that a file seems to need. They are only offered, and no command applies them.

The word lists and the thresholds here are assumed.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from simengine.errors import InputError, listed, silenced
from simengine.fitting.records.preview.files import Opened
from simengine.fitting.records.reading.defect_codes import is_kind, is_like_a_break
from simengine.fitting.records.reading.period import MOST_YEARS, period_of
from simengine.fitting.records.reading.selection import tally
from simengine.present.rounding import counted
from simengine.tables.dates import is_whole_date
from simengine.tables.headers import folded
from simengine.tables.numbers import to_number
from simengine.units.names import units_named

_MOST_CARS = 500
_MOST_BREAKS = 0.7  # as a share of a log's rows
_ABOUT_FINDING = re.compile(r"(?i)car|found|find|detect|discover|source|method|report|how|vehicle")
_ABOUT_THE_DEFECT = re.compile(r"(?i)defect|flaw|cause|status")
_FREE_TEXT = re.compile(r"(?i)remark|comment|note|action|remed|protect")
_YES, _NO = {"y", "yes", "true", "x", "1"}, {"n", "no", "false", "", "0"}
_ABOUT_TRACK = re.compile(r"(?i)track|trk|main")
_MAIN = re.compile(r"(single|double)?main(line|track)?(no)?\d*|m[lt]?\d?")
_NOT_MAIN = re.compile(r"(yard|siding|industr|spur|crossover|storage)\w*|(y|yd|s|sd|sdg|i|ind)\d*")
_ABOUT_TRAFFIC = re.compile(r"(?i)ton|mgt|traffic|density")
_NOT_ANNUAL = re.compile(r"(?i)cum|accum|age\b(?<!tonnage)|life|total|month|week|dai?ly|000")
_MOST_MGT = 400
_STRAY_YEAR = 0.2  # a year with less than this share of a usual year's rows is not covered
_SHEET_WORDS = {"segments": r"(?i)seg|track|line|network", "defects": r"(?i)defect|log|flaw|break"}


class Suggestion(TypedDict):
    topic: str
    reason: str
    options: dict[str, Any]


def _offer(topic: str, reason: str, **options: Any) -> Suggestion:
    return Suggestion(topic=topic, reason=reason, options=options)


def sheet(argument: str, opened: Opened) -> Iterator[Suggestion]:
    if candidates := opened.usable_sheets:
        named = [name for name in candidates if re.search(_SHEET_WORDS[argument], name)]
        why = "its name suits the table" if named else "it is the first of them"
        name = (named or candidates)[0]
        reason = f"The table could be on the sheet {listed(map(repr, candidates))}."
        path = {argument: f"{opened.file}#{name}"}
        yield _offer("sheet", f"{reason} Read '{name}', since {why}.", **path)


def columns(option: str, opened: Opened, fields: list[dict[str, Any]]) -> Iterator[Suggestion]:
    """A header for each required column that has none, where just one header suits."""
    used = {each["header"] for each in fields}
    unused = {text: values for text, values in opened.values.items() if text not in used}
    for each in fields:
        name = each["name"]
        if each["header"] or each["chosen"] or not each["required"] or name == "kind":
            continue
        found = [text for text, values in unused.items() if _suits(opened, name, text, values)]
        if len(found) == 1:
            del unused[found[0]]
            unit = f", in {each['unit']}" if each["unit"] else ""
            reason = f"'{found[0]}' seems to be the column \"{each['label']}\"{unit}."
            yield _offer("columns", reason, **{option: {name: found[0]}})


def _suits(opened: Opened, name: str, header: str, values: Counter[str]) -> bool:
    filled = [text for text in values if text]
    if name == "date":  # a number such as 41250 may be a spreadsheet's date, but is seldom one
        dated = sum(values[text] for text in filled if is_whole_date(text) and not text.isdigit())
        return dated > 0.9 * values.total()
    if name == "annual_mgt":
        in_mgt = units_named(header) <= {"mgt", "ton", "year"} and not _NOT_ANNUAL.search(header)
        is_in_range = filled and all(
            0 <= (to_number(x) or -1) + 1e-9 <= _MOST_MGT for x in filled if x != "0"
        )
        return bool(_ABOUT_TRAFFIC.search(header) and in_mgt and is_in_range)
    return opened.expected.nearest(header, [name]) is not None


def service(opened: Opened, fields: list[dict[str, Any]]) -> Iterator[Suggestion]:
    """The column that tells breaks from finds, and its values for a break."""
    (kind,) = (each for each in fields if each["name"] == "kind")
    own = kind["header"]
    if own and all(map(is_kind, filter(None, opened.values.get(own, ())))):
        return
    used = {each["header"] for each in fields} - {own}
    headers = [own] if kind["chosen"] else [text for text in opened.values if text not in used]
    found = {}
    for header in filter(None, headers):
        values = opened.values.get(header, Counter())
        breaks = _break_values(header, values, is_kind_column=header == own)
        if 0 < sum(breaks.values()) <= _MOST_BREAKS * values.total():
            found[header] = breaks
    if not found:
        return

    def likelihood(header: str) -> tuple[bool, ...]:
        about_finding, about_defect = (
            x.search(header) for x in (_ABOUT_FINDING, _ABOUT_THE_DEFECT)
        )
        return bool(about_finding), not about_defect, header == own

    header = max(found, key=likelihood)
    breaks, values = found[header], opened.values[header]
    options: dict[str, Any] = {} if header == own else {"names": {"kind": header}}
    if not all(map(is_kind, values)):
        options["service"] = list(breaks)
    others = {value: rows for value, rows in values.most_common() if value not in breaks}
    yield _offer(
        "service",
        f"Under '{header}', {tally(breaks)} seems to mean a break in service. The other values "
        f"({listed(map(repr, others), 3)}) then count as defects that a test found.",
        **options,
    )


def _break_values(header: str, values: Counter[str], is_kind_column: bool) -> dict[str, int]:
    if len(values) > _MOST_CARS or _FREE_TEXT.search(header):
        return {}
    if is_like_a_break(header) and set(map(folded, values)) <= _YES | _NO:
        return {value: rows for value, rows in values.most_common() if folded(value) in _YES}
    # A lone S is as likely to mean south or siding, unless the other values are kinds too.
    takes_letter = is_kind_column or all(map(is_kind, values))
    return {
        value: rows
        for value, rows in values.most_common()
        if is_like_a_break(value) and (len(value) > 1 or takes_letter)
    }


def main_track(opened: Opened, segments: Opened | None) -> Iterator[Suggestion]:
    """Leave out yards and sidings, unless the segment table has them too."""
    if segments and any(_track_values(*column) for column in segments.values.items()):
        return
    found = {
        text: kept for text, own in opened.values.items() if (kept := _track_values(text, own))
    }
    if found:
        header = min(found, key=lambda text: len(opened.values[text]))  # the plainest
        kept, values = found[header], opened.values[header]
        others = {value: rows for value, rows in values.items() if value not in kept}
        yield _offer(
            "main_track",
            f"Under '{header}', {tally(others)} seems to mean yards or sidings. Use only the rows "
            f"with {listed(map(repr, kept))}, so that those defects do not count on main track.",
            where={header: kept},
        )


def _track_values(header: str, values: Counter[str]) -> list[str]:
    """The values to keep, if a column has both main track and other track."""
    if len(values) > 30:
        return []
    words = {value: folded(value) for value, _ in values.most_common()}
    if not _ABOUT_TRACK.search(header):  # only whole words are then evidence
        words = {value: word if len(word) > 3 else "" for value, word in words.items()}
    main = [value for value, word in words.items() if _MAIN.fullmatch(word)]
    others = [value for value, word in words.items() if _NOT_MAIN.fullmatch(word)]
    if "s" in words.values() and "n" in words.values():  # north and south
        others = [value for value in others if words[value] != "s"]
    return [value for value in words if value not in others] if main and others else []


def date_order(opened: Opened) -> Iterator[Suggestion]:
    """An order of day and month, if the dates can be read in both and do not say which."""
    table = opened.table
    if table is None or "date" not in table:
        return
    readings = {}
    for order in None, False, True:
        with silenced(), suppress(InputError):
            dates = table.dates("date", blank=True, day_first=order)
            readings[order] = dates[~np.isnat(dates)]
        if None in readings:
            return
    if len(readings) < 2:
        return
    steps = {order: np.diff(dates).astype(np.int64) for order, dates in readings.items()}
    in_order = [order for order, gaps in steps.items() if (gaps >= 0).all() or (gaps <= 0).all()]
    day_first = in_order == [True]
    why = (
        "only that puts the rows in order of date"
        if len(in_order) == 1
        else "that is usual in North America"
    )
    yield _offer(
        "date_order",
        f"No date shows whether the day or the month comes first. Read the "
        f"{'day' if day_first else 'month'} first, since {why}; check this against a known defect.",
        day_first=day_first,
    )


def whole_years(dates: pd.Series) -> list[int]:
    """The latest run of calendar years that the log covers from beginning to end."""
    rows = dates.dt.year.value_counts()
    usual = dates.dt.year.map(rows).median()  # by row, so that stray years have no say
    covered = set(rows.index[rows >= _STRAY_YEAR * usual])
    last = first = int(max(covered))
    while first - 1 in covered and last - first + 1 < MOST_YEARS:
        first -= 1
    with silenced():
        period = period_of(dates[dates.dt.year.between(first, last)], None, None)
    shares = period.month_shares().min(axis=1)
    return [year for year, share in zip(period.years, shares, strict=True) if share == 1]


def years(dates: pd.Series, whole: list[int]) -> Iterator[Suggestion]:
    if whole and (outside := int((~dates.dt.year.isin(whole)).sum())):
        span = f"{whole[0]} to {whole[-1]}" if len(whole) > 1 else f"{whole[0]}"
        yield _offer(
            "years",
            f"The log runs from {dates.min().date()} to {dates.max().date()}, and covers {span} in "
            f"full. Whole years weigh each season equally; this leaves out "
            f"{counted(outside, 'row')}.",
            start=whole[0],
            end=whole[-1],
        )


def backtest(last_year: int) -> Suggestion:
    reason = f"The log is long enough to forecast {last_year} from the years before it, and so to "
    return _offer("backtest", f"{reason}show how far the fit can be trusted.", backtest=True)


def field_model() -> Suggestion:
    reason = (
        "The field model is the one for real track. The paper model promises too much from tests."
    )
    return _offer("model", reason, settings={"model": "field"})


def derive_segments() -> Suggestion:
    reason = (
        "There is no segment table, so derive one from the log's mileposts. Track that had no "
        "defect will be missing from it."
    )
    return _offer("derive_segments", reason, derive_segments=True)


def start_year() -> Suggestion:
    year = dt.date.today().year
    reason = f"The table gives the year in which rail was laid, so start the forecast in {year}."
    return _offer("start_year", reason, settings={"run.start_year": year})


def applied(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The new values of the options that change. A mapping keeps its other entries."""
    return {
        name: {**options.get(name, {}), **value} if isinstance(value, Mapping) else value
        for name, value in changes.items()
    }

"""Headers such as From, To and MGT, whose meaning depends on their cells and the other columns."""

import re
from collections.abc import Iterator

import numpy as np

from simengine.errors import InputError
from simengine.tables.grid import Grid, Row, as_text
from simengine.tables.header_rows import Header
from simengine.tables.headers import Headers, folded
from simengine.tables.numbers import to_number
from simengine.tables.post_letters import post_text
from simengine.tables.posts import POST_COLUMNS, plus_unit, split_posts
from simengine.units.names import KM_PER_MILE
from simengine.units.shown import is_metric

_SAMPLE_ROWS = 1_000
_ENDS = ("from", "to"), ("begin", "end"), ("start", "end"), ("beg", "end"), ("start", "finish")
_WITH_PLUS = "station", "sta", "stationing", "chainage"  # these are posts only if written 12+34
_MILE_PAIR, _KM_PAIR = ("milepost_start", "milepost_end"), ("km_start", "km_end")
_AGES = {"rail_age_mgt", "rail_age_mt", "rail_age_tonnes", "rail_age_years", "year_laid"}
_MOST_ANNUAL_MGT = 300  # assumed: more is a rail's age


def settle_bare_headers(grid: Grid, header: Header, headers: Headers) -> list[str]:
    """Teach `headers` the columns that bare headers stand for. Returns warnings of any doubt."""
    rows = grid.rows[header.last + 1 : header.last + 1 + _SAMPLE_ROWS]
    columns = {
        headers.column(text) or folded(text): (text, _cells(rows, at))
        for at, text in enumerate(header.texts)
        if text
    }
    doubts = [*_limits(grid.name, columns, headers), *_traffic(columns, headers)]
    return [f"{grid.name}: {doubt}" for doubt in doubts]


def _cells(rows: list[Row], at: int) -> list[str]:
    return [post_text(row[at]) if at < len(row) else "" for row in rows]


def _numbers(texts: list[str]) -> np.ndarray:
    return np.array([to_number(as_text(text)) for text in texts], float)


def _is_free(column: str, headers: Headers) -> bool:
    return column in headers.spellings.values() and column not in headers.replaced


def _pairs() -> Iterator[tuple[str, str, bool]]:
    """Each pair of headers, and whether its posts need a plus sign."""
    for one, other in _ENDS:
        yield one, other, False
        for word in _WITH_PLUS:
            yield one + word, other + word, True
            yield word + one, word + other, True


def _limits(name: str, columns: dict[str, tuple[str, list[str]]], headers: Headers) -> list[str]:
    if not _is_free(_MILE_PAIR[0], headers) or not columns.keys().isdisjoint(POST_COLUMNS):
        return []
    for one, other, needs_plus in _pairs():
        if one not in columns or other not in columns:
            continue
        titles, cells = (columns[one][0], columns[other][0]), (columns[one][1], columns[other][1])
        posts = split_posts({*cells[0], *cells[1]})
        plus = plus_unit(post.number for post in posts.values())
        starts, ends = (_numbers([posts[text].number for text in texts]) for texts in cells)
        units = {post.per_mile for post in posts.values()} - {None}
        both, doubt = f"'{titles[0]}' and '{titles[1]}'", ""
        if plus or (len(units) == 1 and not needs_plus):
            is_km = units == {KM_PER_MILE} or (plus == "km" and not units)
            if plus and not units:
                meaning = "kilometres and metres" if is_km else "stations of 100 feet"
                is_stated = needs_plus and is_km == ("chainage" in one)
                doubt = "" if is_stated else f"{both} name no unit, and are read as {meaning}"
        elif needs_plus or not _are_posts(np.append(starts, ends), [*cells[0], *cells[1]]):
            continue
        elif "miles" in columns or "km" in columns:
            if (per_mile := _unit_by_length(abs(ends - starts), columns)) is None:
                continue
            is_km = per_mile != 1
        elif is_metric() or any(re.search("_(mt|tonnes|kmh|kg_per_m)$", x) for x in columns):
            raise InputError(
                f"{name}: {both} name no unit; rename them km_start and km_end, or "
                "milepost_start and milepost_end"
            )
        else:
            is_km = False
            # The limits of tests are checked against their inspection segments.
            expected = set(headers.spellings.values())
            if "miles" in expected or "inspection_segment" not in expected:
                doubt = f"{both} name no unit, and are read as mileposts"
        if is_km and not _is_free(_KM_PAIR[0], headers):
            continue
        headers.add(dict(zip(titles, _KM_PAIR if is_km else _MILE_PAIR, strict=True)))
        remedy = "to settle it, name them milepost_start and milepost_end, or km_start and km_end"
        return [f"{doubt}; {'check that' if plus else remedy}"] if doubt else []
    return []


def _are_posts(values: np.ndarray, texts: list[str]) -> bool:
    """Whether the cells are posts, and not stations' names, years, dates or times of day."""
    values = values[~np.isnan(values)]
    is_year = (values % 1 == 0) & (values >= 1900) & (values <= 2100)
    is_mostly_numbers = 2 * len(values) > len(texts) - texts.count("")
    # Names such as J1 and J2 are no posts.
    has_posts = any(re.search(r"\d[.,]\d|^-?\d+$|^\w+ \d+$", text) for text in texts)
    return bool(is_mostly_numbers and has_posts and abs(values).max() < 1e4 and not is_year.all())


def _unit_by_length(spans: np.ndarray, columns: dict[str, tuple[str, list[str]]]) -> float | None:
    """The posts' units in a mile, if their distances agree with the lengths in every row."""
    is_in_km = "miles" not in columns
    miles = _numbers(columns["km" if is_in_km else "miles"][1]) / (KM_PER_MILE if is_in_km else 1)
    tracks = np.nan_to_num(_numbers(columns["tracks"][1]), nan=1) if "tracks" in columns else 1
    for per_mile in (KM_PER_MILE, 1.0) if is_in_km else (1.0, KM_PER_MILE):
        errors = np.fmin(abs(spans / per_mile - miles), abs(spans / per_mile * tracks - miles))
        if not np.isnan(errors).all() and not (errors > 0.01 + 0.01 * miles).any():
            return per_mile
    return None


def _traffic(columns: dict[str, tuple[str, list[str]]], headers: Headers) -> list[str]:
    """A bare MGT is a year's traffic, unless another column is, or it is too high."""
    traffic = {"annual_mgt", *headers.in_metric("annual_mgt")}
    if "mgt" not in columns or not _is_free("annual_mgt", headers) or traffic & columns.keys():
        return []
    title, cells = columns["mgt"]
    if not np.nan_to_num(_numbers(cells)).any() or np.nanmax(_numbers(cells)) > _MOST_ANNUAL_MGT:
        return []
    headers.add({title: "annual_mgt"})
    if _AGES & columns.keys():
        return []
    return [
        f"'{title}' is read as a year's traffic; to settle it, name it annual_mgt, or "
        "rail_age_mgt if it is the rail's age"
    ]

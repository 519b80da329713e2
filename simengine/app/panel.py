"""What a task gives to its screen: a view, data for charts, downloads, and the same as commands."""

import json
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import simengine
from simengine import tables
from simengine.errors import InputError
from simengine.present.document import Document, KeyFigure, Note, Table
from simengine.present.flags import ARGUMENT
from simengine.present.output import dates_as_text
from simengine.shell import command_line
from simengine.units.shown import in_currency, is_metric

# The library's messages name its arguments. These are the same things on the screens.
_LABELS = {
    "backtest": "Test the forecast on the last year",
    "capital_usd": "Capital",
    "cars": "Test cars",
    "day_first": "Order of dates",
    "drop_repeats": "Leave out repeated rows",
    "end": "Last year",
    "least_tests": "Fewest tests",
    "miles_per_day": "Tested in a day",
    "most_tests": "Most tests",
    "names": "Your column",
    "on": "As of",
    "segment_names": "Your column",
    "service": "Values that mean a broken rail",
    "start": "First year",
    "tests": "Past tests",
    "where": "Rows to use",
}


class Download(NamedTuple):
    label: str
    write: Callable[[Path], object]


@dataclass(frozen=True, kw_only=True)
class Panel:
    """`choices` is given by a task that changes the project. Such a task is never cached."""

    document: Document | None = None
    data: Mapping[str, Any] = field(default_factory=dict)
    commands: Sequence[Sequence[object]] = ()
    downloads: Mapping[str, Download] = field(default_factory=dict)
    choices: Mapping[str, Any] | None = None

    def shown(self, warnings: Iterable[str]) -> dict[str, Any]:
        """The panel as JSON data. Every string in it is plain text."""
        document = (self.document or Document("", "", [])).warning_of(warnings)
        with in_currency(document.currency):
            sections = [
                {"heading": heading, "parts": list(_parts(parts))}
                for heading, parts in document.sections()
            ]
        return {
            "sections": sections,
            "warnings": list(map(in_screen_words, document.cautions)),
            "data": plain(self.data),
            "commands": list(map(command_text, self.commands)),
            "downloads": [{"file": name, "label": x.label} for name, x in self.downloads.items()],
        }

    def written(self, name: str) -> bytes:
        if name not in self.downloads:
            raise InputError(f"there is no download named {name}")
        with tempfile.TemporaryDirectory() as folder:
            self.downloads[name].write(path := Path(folder, name))
            return path.read_bytes()


def usual_downloads(stem: str, result: Any, frame: pd.DataFrame) -> dict[str, Download]:
    """A result's workbook and web page, and its main table for programs."""
    return {
        f"{stem}.xlsx": Download("Workbook", lambda path: simengine.write_workbook(result, path)),
        f"{stem}.html": Download("Report", lambda path: simengine.write_report(result, path)),
        f"{stem}.csv": Download("CSV", lambda path: tables.write_table(frame, path)),
    }


def in_screen_words(message: str) -> str:
    message = ARGUMENT.sub(lambda x: f"“{_LABELS[x[1]]}”" if x[1] in _LABELS else x[0], message)
    return message.replace(" as in “", " under “")


def command_text(words: Sequence[object]) -> str:
    return command_line("simengine", *words, *(["--units", "metric"] if is_metric() else []))


def flags(**values: object) -> list[object]:
    """Command-line options, leaving out those that are None."""
    given = {f"--{name.replace('_', '-')}": x for name, x in values.items() if x is not None}
    return [word for flag, x in given.items() for word in (flag, _number_text(x))]


def set_flags(settings: Mapping[str, Any]) -> list[object]:
    def text(value: Any) -> str:
        return str(_number_text(value)) if isinstance(value, str | float) else _inline_toml(value)

    return [word for key, value in settings.items() for word in ("--set", f"{key}={text(value)}")]


def _number_text(value: object) -> object:
    return f"{value:.15g}" if isinstance(value, float) else value


def _inline_toml(value: Any) -> str:
    """Text is put in single quotes where it can be, so that every shell can quote the whole."""
    if isinstance(value, Mapping):
        keys = (key if key.isidentifier() and key.isascii() else _inline_toml(key) for key in value)
        pairs = map("{}={}".format, keys, map(_inline_toml, value.values()))
        return "{" + ",".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_inline_toml, value)) + "]"
    if isinstance(value, str) and value.isprintable() and "'" not in value:
        return f"'{value}'"
    return json.dumps(value, ensure_ascii=False)


def _parts(parts: Iterable[Any]) -> Iterator[dict[str, Any]]:
    """Plots are left out, because the screens draw their own."""
    for part in parts:
        if isinstance(part, str | Note):
            kind, text = ("text", part) if isinstance(part, str) else ("note", part.text)
            yield {"kind": kind, "text": in_screen_words(text)}
        elif isinstance(part, KeyFigure):
            yield {"kind": "figure", "value": part.value, "meaning": part.meaning}
        elif isinstance(part, Table):
            cells = [part.cells_of(x, None) for x in (part.group, *part.columns) if x]
            yield {"kind": "table", "caption": part.caption, "columns": list(map(vars, cells))}


def plain(value: Any) -> Any:
    """Data that JSON can hold. A DataFrame becomes a list of rows, and a date becomes text."""
    if isinstance(value, pd.DataFrame):
        return json.loads(dates_as_text(value).to_json(orient="records", default_handler=str))
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""A preview as a document."""

import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from simengine.errors import InputError, listed
from simengine.fitting.records.preview.problems import MOST_ALIKE, Problem
from simengine.fitting.records.preview.result import RecordsPreview
from simengine.present.document import Code, Column, Document, Heading, Note, Part, Table
from simengine.present.flags import with_flags
from simengine.present.rounding import counted, track_miles
from simengine.shell import command_line

_TITLES = {"segments": "Segment table", "defects": "Defect log"}


def problem_table(preview: RecordsPreview) -> pd.DataFrame:
    columns = ["severity", "table", "file", "row", "header", "message"]
    frame = pd.DataFrame(preview.problems, columns=columns).astype({"row": "Int64"})
    return frame.assign(message=frame["message"].map(with_flags))


def preview_document(preview: RecordsPreview) -> Document:
    errors = sum(each["severity"] == "error" for each in preview.problems)
    verdict = "Ready" if preview.ready else f"Not ready: {counted(errors, 'error')}"
    parts: list[Part] = [*_summary(preview.counts)]
    for name, title in _TITLES.items():
        if file := getattr(preview, name):
            parts += [Heading(title), *_file(file)]
    if preview.problems:
        parts += [Heading("Problems"), *_problems(preview.problems)]
        parts.append(Note("There are more than are listed.") if preview.more_problems else None)
    if preview.suggestions:
        parts += [Heading("Suggestions"), *(each["reason"] for each in preview.suggestions)]
    with suppress(InputError):  # a DataFrame has no command
        command = command_line("simengine", "fit", "records", *preview.arguments(suggested=True))
        lead = "With the suggested options:" if preview.suggestions else "The command:"
        parts += [lead, Code(command)] if preview.suggestions or preview.ready else []
    return Document("Preview", verdict, parts)


def _summary(counts: dict[str, Any]) -> Iterator[str]:
    if "segments" in counts:
        yield f"{counted(counts['segments'], 'segment')}, {track_miles(counts['track_miles'])}."
    if "first_date" in counts:
        period = f" The period is {counts['start']} to {counts['end']}." if "end" in counts else ""
        yield f"The log runs from {counts['first_date']} to {counts['last_date']}.{period}"
    if "used" in counts:
        reasons = "; ".join(f"{reason} ({rows:,})" for reason, rows in counts["left_out"].items())
        yield (
            f"Used: {counts['used']:,} of {counted(counts['rows'], 'row')}, with "
            f"{counted(counts['finds'], 'find')} and {counted(counts['breaks'], 'break')}."
            + (f" Left out: {reasons}." if reasons else "")
        )


def _file(file: dict[str, Any]) -> Iterator[Part]:
    if not file["headers"]:
        yield f"{file['file']} cannot be opened as a table."
        return
    sheet = f", sheet '{file['sheet']}'" if file["sheet"] else ""
    header = f" below the header on row {file['header_row']}" if file["header_row"] else ""
    yield f"{file['file']}{sheet}: {counted(file['row_count'], 'row')}{header}."
    if shown := [each for each in file["fields"] if each["header"] or each["required"]]:
        frame = pd.DataFrame(shown)
        yield Table(
            frame,
            [
                Column("Column", "name"),
                Column("Header", frame["header"].replace("", "MISSING")),
                Column("Unit", "unit"),
                Column("As read", frame["sample"].map(_sample)),
            ],
        )
    if file["unused_headers"]:
        yield f"Not read: {listed(map(repr, file['unused_headers']), 20)}."


def _sample(texts: list[str]) -> str:
    return textwrap.shorten(", ".join(texts[:3]), 48, placeholder=" ...")


def _problems(problems: list[Problem]) -> Iterator[str]:
    """A sentence for each fault, with all of its rows."""
    alike: dict[tuple[str, ...], list[int | None]] = {}
    for each in problems:
        key = each["severity"], each["file"], each["header"], each["message"]
        alike.setdefault(key, []).append(each["row"])
    for (severity, file, header, message), rows in alike.items():
        parts = [] if file in message else [file]
        if rows != [None]:
            parts.append(f"{'rows' if rows[1:] else 'row'} {listed(rows, MOST_ALIKE)}")
        if header:
            parts.append(f"column '{header}'")
        place = f" in {', '.join(parts)}" if parts else ""
        yield f"{severity.title()}{place}: {with_flags(message)}"

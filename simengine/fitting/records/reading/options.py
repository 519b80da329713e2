"""The options of every command that reads a log of defects."""

from typing import Annotated

import typer

from simengine.errors import InputError
from simengine.present.options import option

SegmentsOption = Annotated[str | None, option("TABLE", "The segments, and how they were tested.")]
ServiceOption = Annotated[
    list[str] | None,
    option("VALUE", "A 'kind' that means a break; the rest are detections. May be repeated."),
]
WhereOption = Annotated[
    list[str] | None,
    option("HEADER=VALUE", "Use only these rows of the log. May be repeated."),
]
TypesOption = Annotated[
    list[str] | None,
    option("CODE=TYPE", "The type of defect for a code. May be repeated.", "--type"),
]
DropRepeatsOption = Annotated[
    bool, typer.Option("--drop-repeats", help="Leave out exact repeats of a row.")
]
DeriveSegmentsOption = Annotated[
    bool, typer.Option("--derive-segments", help="Derive the segment table from the log.")
]
SegmentMilesOption = Annotated[
    float | None, option("MILES", "Derive segments of about this length.", default="10")
]
StartOption = Annotated[
    str | None,
    option("DATE", "First day of the records.", "--from", default="start of the log's first year"),
]
EndOption = Annotated[
    str | None,
    option("DATE", "Last day of the records.", "--to", default="end of the log's last year"),
]
AgesAtOption = Annotated[
    str | None,
    option(
        "DATE",
        "The date to which rail_age_mgt refers.",
        "--ages-at",
        default="run.start_year, or the first day",
    ),
]


def conditions(texts: list[str] | None) -> dict[str, list[str]]:
    """The values of --where by header. An empty value stands for a blank cell."""
    values: dict[str, list[str]] = {}
    for text in texts or ():
        header, equals, value = text.partition("=")
        if not equals or not header.strip():
            raise InputError(f"--where takes HEADER=VALUE, such as track=1, not '{text}'")
        values.setdefault(header.strip(), []).append(value)
    return values

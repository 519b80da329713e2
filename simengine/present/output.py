"""What a command prints and writes. Importing it loads nothing heavy."""

import json
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simengine import tables
from simengine.errors import InputError, warn, warnings_so_far
from simengine.present.flags import with_flags
from simengine.present.options import Format
from simengine.present.result import Result, document_of, require_page
from simengine.tables.files import identity, new_file, require_free

if TYPE_CHECKING:
    import pandas as pd

    from simengine.present.document import Document

PLOT, TABLE, WORKBOOK, PAGE = (".png",), (".csv", ".xlsx"), (".xlsx",), (".html", ".htm")
Output = tuple[Path | None, Sequence[str]]  # a path and its allowed suffixes (empty for any)


def require_outputs(force: bool, *outputs: Output, page: Path | None = None) -> None:
    """Check that every output file can be written, before the work starts."""
    require_page(page, force)
    taken: set[object] = set()
    for path, endings in (*outputs, (page, ())):
        if path is None:
            continue
        if endings and path.suffix.lower() not in endings:
            raise InputError(f"cannot write {path}: end the name with {' or '.join(endings)}")
        if identity(path) in taken:
            raise InputError(f"two outputs name the same file, {path}; give each its own")
        taken.add(identity(path))
        require_free(path, force)


def show(
    subject: "Result | Document | pd.DataFrame",
    frame: "pd.DataFrame",
    style: Format,
    *,
    page: Path | None = None,
    force: bool = False,
) -> None:
    """Print the subject as text, or `frame` as CSV or JSON. This is a command's last step."""
    from simengine.present.document import Document

    document = subject if isinstance(subject, Document) else document_of(subject)
    save_page(document, page, force)
    if style == Format.table:
        return print_document(document)
    for text in document.cautions:
        warn(text)
    return print_data(frame, style)


def print_document(document: "Document") -> None:
    from simengine.present.terminal import text_of

    for text in document.cautions:
        warn(text)
    print(text_of(document))


def print_data(frame: "pd.DataFrame", style: Format) -> None:
    from simengine.units.frames import shown_table

    frame = shown_table(frame)
    if style == Format.csv:
        text = tables.csv_text(frame)
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.flush()
            sys.stdout.buffer.write(text.encode())  # UTF-8, whatever the locale
        else:  # a notebook's stream takes only text
            sys.stdout.write(text)
        return
    rows = frame.replace([math.inf, -math.inf], math.nan).astype(object)
    records = rows.where(rows.notna(), None).to_dict("records")
    print("[\n" + ",\n".join(json.dumps(row, default=str) for row in records) + "\n]")


def save_page(document: "Document", path: Path | None, force: bool) -> None:
    """Write the page, including every warning that the command has printed."""
    if path:
        from simengine.present.page import write_page

        tell(f"Wrote {write_page(_with_warnings(document), path, force)}. Open it in a browser.")


def save_workbook(document: "Document", path: Path, force: bool) -> None:
    from simengine.present.workbook import write_sheets

    tell(f"Wrote {write_sheets(_with_warnings(document), path, force)}")


def _with_warnings(document: "Document") -> "Document":
    from dataclasses import replace

    from simengine.present.document import Caution

    whole = document.in_full().warning_of(warnings_so_far())
    parts = [Caution(with_flags(p.text)) if isinstance(p, Caution) else p for p in whole.parts]
    return replace(whole, parts=parts)


def save_plot(draw: Callable[[], Any], path: Path | None, force: bool) -> None:
    if path:
        from simengine.present.style import report_style

        with new_file(path, force) as file, report_style():
            draw().savefig(file, format="png", dpi=150)
        tell(f"Wrote {path}")


def dates_as_text(frame: "pd.DataFrame") -> "pd.DataFrame":
    dates = frame.select_dtypes("datetime")
    return frame.assign(**{x: dates[x].dt.strftime("%Y-%m-%d").astype("string") for x in dates})


def require_sweep_plot(path: Path | None, force: bool, *choices: str | None) -> None:
    if any(choices) and not path:
        raise InputError("`plot_column` and `against` choose what to plot, so they need `plot`")
    require_outputs(force, (path, PLOT))


def tell(message: str) -> None:
    """Print a status message on standard error."""
    print(message, file=sys.stderr)

"""A document as HTML: a self-contained page, or a fragment for a notebook."""

import base64
import hashlib
import io
import os
import re
import warnings
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

import simengine
from simengine.present.document import (
    DISCLAIMER,
    MOST_ROWS,
    Cells,
    Document,
    KeyFigure,
    KeySentence,
    Plot,
    Table,
)
from simengine.tables.files import expanded, new_file
from simengine.units.shown import in_currency


def write_page(document: Document, path: str | os.PathLike[str], force: bool = False) -> Path:
    return write_html(page_of(document), path, force)


def write_html(html: str, path: str | os.PathLike[str], force: bool) -> Path:
    with new_file(path, force) as file:
        file.write(html.encode("utf-8", "replace"))
    return expanded(path)


def page_of(document: Document) -> str:
    script = _asset("sort.js")
    return _render(
        "page.html",
        document.in_full(),
        css=Markup(_asset("page.css")),
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        disclaimer=DISCLAIMER,
    )


def notebook_of(document: Document) -> str:
    """The terminal's content as notebook HTML. It has no plots; `.plot()` draws one."""
    return _render("notebook.html", document)


@cache
def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FunctionLoader(_asset),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)


def render(source: str, **context: Any) -> str:
    """Fill a study's own template. It may call `cells` on a table and `svg` on a plot."""
    return _TEMPLATES.from_string(source).render(**context)


def _render(template: str, document: Document, **more: Any) -> str:
    (_, answer), *sections = document.sections()
    page = _TEMPLATES.get_template(template)
    # A table of key figures ends the highlighted answer, and what follows it is detail.
    ends = (at for at, part in enumerate(answer) if isinstance(part, Table) and part.row_formats)
    end = next(ends, len(answer))
    answer, detail = answer[:end], answer[end:]
    opening = [x for x in answer if not isinstance(x, str | KeyFigure | KeySentence)] + detail
    with in_currency(document.currency):
        return page.render(
            document=document,
            answer=[part for part in answer if isinstance(part, str)],
            figures=[part for part in answer if isinstance(part, KeyFigure)],
            opening=opening,
            sections=[(heading, parts) for heading, parts in sections if parts],
            most_rows=MOST_ROWS,
            **more,
        )


def _cells(table: Table, rows: int) -> list[Cells]:
    return [table.cells_of(column, rows) for column in (table.group, *table.columns) if column]


def _svg(plot: Plot) -> Markup:
    """The plot as SVG. Its text is not turned into paths, so it stays small and searchable."""
    import matplotlib as mpl

    from simengine.present.style import report_style

    salt = hashlib.blake2b(plot.caption.encode(), digest_size=4).hexdigest()
    buffer = io.StringIO()
    style: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": salt}
    with report_style(), mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        plot.draw().savefig(buffer, format="svg", dpi=150)
    svg = buffer.getvalue()
    view = re.search(r'viewBox="[^"]*"', svg)
    body = svg[svg.index("</metadata>") + len("</metadata>") :]
    # Group ids would repeat from plot to plot, and a style element would leak into the page.
    body = re.sub(r'<g id="[^"]*"', "<g", re.sub(r"<style.*?</style>", "", body, flags=re.S))
    return Markup(f"<svg {view[0] if view else ''}>{body}")  # Matplotlib escapes its text


_TEMPLATES.globals.update(
    kind=lambda part: type(part).__name__, svg=_svg, cells=_cells, version=simengine.__version__
)

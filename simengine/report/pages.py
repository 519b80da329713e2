"""One way to a page, whatever the subject."""

import os
from pathlib import Path
from typing import Any

from simengine.errors import InputError
from simengine.report.run import run_page
from simengine.tables.files import require_free


def write_report(
    subject: Any,
    path: str | os.PathLike[str],
    *,
    case: str | int | None = None,
    force: bool = False,
) -> Path:
    """Write a stored run as one self-contained HTML page.

    `case` is the case of a run to show in detail; by default, the best.
    """
    require_page(path, force)
    return run_page(subject, case).write(path, force)


def require_page(path: str | os.PathLike[str], force: bool) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page; name it FILE.html, not {path}")
    require_free(path, force)

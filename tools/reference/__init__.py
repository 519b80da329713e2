"""The reference pages that are generated from the code.

`python -m tools.reference` rewrites them. commands.md is generated whole. In the other pages
the prose is edited in the page, and only the tables are generated.
"""

from collections.abc import Callable
from pathlib import Path

from tools.reference import api, columns, commands, keys

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "reference"

# Each function takes the page's present text, and returns its up-to-date text.
PAGES: dict[str, Callable[[str], str]] = {
    "api.md": api.with_summaries,
    "commands.md": lambda _: commands.page(),
    "scenario.md": keys.with_tables,
    **dict.fromkeys(["defect-logs.md", "tables.md", "units.md"], columns.with_tables),
}

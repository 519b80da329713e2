"""The one reader of users' tables, and the one writer. Each name is imported on first use."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from simengine.tables.reader import read_table as read_table
    from simengine.tables.table import Table as Table
    from simengine.tables.writer import csv_text as csv_text
    from simengine.tables.writer import write_table as write_table

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "reader": ["read_table"],
        "table": ["Table"],
        "writer": ["csv_text", "write_table"],
    },
)

"""The summary of each public name, from the first paragraph of its docstring."""

import inspect
import re

import simengine
from tools.reference.markdown import row

NAME_ROW = re.compile(r"^\| `(\w+)` \|.*$", re.MULTILINE)


def with_summaries(page):
    return NAME_ROW.sub(lambda found: row([f"`{found[1]}`", _summary(found[1])]), page)


def _summary(name):
    paragraph = inspect.getdoc(getattr(simengine, name)).split("\n\n")[0]
    return " ".join(paragraph.replace("``", "`").split())

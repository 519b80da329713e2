"""The manual's reference of commands, drawn from the code.

`python -m tools.reference` rewrites docs/reference/commands.md.
"""

import re
from enum import Enum
from pathlib import Path
from typing import get_args, get_type_hints

import typer

from simengine.cli import app

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written from the code by `python -m tools.reference`. Edit the code, not this. -->"

COMMANDS_OPENING = """\
`simengine COMMAND --help` shows the same options, and `simengine --version` the version.
SCENARIO is a [TOML file](scenario.md) or the name of an example, and TABLE a
[CSV or xlsx file](tables.md). A SHARE may be written as `5%` or `0.05`. `cost FILE.h5` is short for
`cost price FILE.h5`.

Data goes to standard output. Warnings, errors and progress go to standard error.

| Exit code | Meaning |
|---|---|
| 0 | Success |
| 1 | A check, a run or a write failed |
| 2 | Bad input. The message names the file, the key or cell, and the mend |
| 130, 143 | Stopped by Ctrl-C, or by SIGTERM |"""


def commands(group=None, prefix=""):
    """Each command that does work, by the words that call it."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{prefix}{name} ")
        else:
            found[prefix + name] = command
    return found


def commands_page():
    parts, index = [], []
    for name, command in commands().items():
        about = [" ".join(text.split()) for text in command.help.split("\n\n")]
        hints = get_type_hints(command.callback)
        rows = [_parameter_row(each, hints[each.name]) for each in command.params]
        index.append([f"[`{name}`](#{name.replace(' ', '-')})", about[0]])
        about = [re.sub(r"(?<=: )(simengine .*)", r"`\1`", text) for text in about]
        parts += [f"## {name}", *about, _table(["Argument or option", "Meaning", "Default"], rows)]
    return _page("Commands", COMMANDS_OPENING, _table(["Command", "Job"], index), *parts)


def _parameter_row(parameter, hint):
    meaning, _, stated = (parameter.help or "").partition("[default: ")
    default = stated.removesuffix("]") or parameter.default
    if parameter.required:
        default = "required"
    elif default is None or default is False:
        default = ""
    elif isinstance(default, float):
        default = f"{default:g}"
    return [f"`{_usage(parameter, hint)}`", " ".join(meaning.split()), str(default)]


def _usage(parameter, hint):
    # From the annotation, since the wording of Typer's own help differs between its versions.
    if not parameter.opts[0].startswith("-"):
        return (parameter.metavar or parameter.name.upper()).strip("[]")
    kind = (get_args(hint) or [hint])[0]
    if isinstance(kind, type) and issubclass(kind, Enum):
        value = "|".join(choice.value for choice in kind)
    else:
        value = {bool: "", int: "N", float: "X"}.get(kind, parameter.name.upper())
    flags = ", ".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
    return f"{flags} {parameter.metavar or value}".strip()


def _table(header, rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in [header, *rows]]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _page(title, *parts):
    return re.sub(r"\n{3,}", "\n\n", "\n\n".join([f"# {title}", NOTICE, *parts])) + "\n"


PAGES = {"reference/commands.md": commands_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8")

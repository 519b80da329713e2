"""Replace the Python arguments that a message names in backticks with command-line flags."""

import re
from typing import Any

from simengine.shell import command_line
from simengine.units.shown import shown_name

# Arguments whose flag is not simply their name with hyphens.
_RENAMED = {"names": "--column", "start": "--from", "end": "--to", "settings": "--set"}
_RENAMED |= {f"{s}_derailments_per_break": f"--{s}-derailments" for s in ("cold", "warm")}
_RENAMED |= {"outage_hours": "--hours", "types": "--type", "segment_names": "--segment-column"}

# The flags of all commands, so that backticks in a user's own text are left alone.
FLAGS: set[str] = set()

ARGUMENT = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")


def register_flags(command: Any) -> None:
    """Add the flags of a command and of its subcommands to `FLAGS`."""
    FLAGS.update(flag for parameter in command.params for flag in parameter.opts)
    for each in getattr(command, "commands", {}).values():
        register_flags(each)


def flag_of(argument: str) -> str:
    return _RENAMED.get(argument, "--" + argument.replace("_", "-"))


def with_flags(message: str) -> str:
    """`force=True` becomes --force, and `most_tests=12` becomes --most-tests 12."""

    def as_flag(found: re.Match[str]) -> str:
        flag, value = flag_of(found[1]), found[2]
        if flag not in FLAGS:
            return found[0]
        if value is None:
            return shown if (shown := flag_of(shown_name(found[1]))) in FLAGS else flag
        if value == "True":
            return flag
        if pair := re.fullmatch(r"""\{["'](.*?)["']: ["'](.*)["']\}""", value):
            return f"{flag} {_quoted(f'{pair[1]}={pair[2]}')}"
        if text := re.fullmatch(r"""\[?(["'])((?:(?!\1).)*)\1\]?""", value):
            return f"{flag} {_quoted(text[2])}"
        return f"{flag} {value.strip('[]')}"

    return ARGUMENT.sub(as_flag, message)


def _quoted(text: str) -> str:
    """Always in quotes, because the reader may put a header with spaces in its place."""
    return f'"{text}"' if (word := command_line(text)) == text else word

"""The options of `fit_records`, as plain data and as the words of the command."""

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any

import tomli_w

from simengine.errors import InputError
from simengine.fitting.records.reading.selection import as_text_list
from simengine.present.flags import flag_of
from simengine.scenario.loading import parse_setting

_TABLES = "segments", "defects", "scenario", "tests"


def plain_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, with paths and dates as text and with lists of values."""
    options: dict[str, Any] = {"segments": None, "defects": None}
    for name, value in given.items():
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif isinstance(value, dt.date):
            value = f"{value:%Y-%m-%d}"
        elif name == "service":
            value = as_text_list(value or ())
        elif name == "where":
            value = {str(header): as_text_list(own) for header, own in (value or {}).items()}
        elif isinstance(value, Mapping):
            value = dict(value)
        is_default = value is None or (value is False and name != "day_first")
        if not (is_default or (name not in _TABLES and value in ([], {}))):
            options[name] = value
    return options


def arguments_of(options: Mapping[str, Any]) -> list[str]:
    """The words that follow `simengine fit records`."""
    words: list[str] = []
    for name, value in options.items():
        flag = flag_of(name)
        if value is None:
            continue
        if name in _TABLES and not isinstance(value, str):
            raise InputError(f"`{name}` is not a file, so no command can read it; save it first")
        if name == "day_first":
            words.append(flag if value else "--month-first")
        elif value is True:
            words.append(flag)
        else:
            words += [word for text in _values(name, value) for word in (flag, text)]
    return words if options["defects"] is not None else [*words, "--preview"]


def _values(name: str, value: Any) -> list[str]:
    if name == "settings":
        return [f"{key}={_setting(own)}" for key, own in value.items()]
    if isinstance(value, Mapping):
        return [f"{key}={text}" for key, own in value.items() for text in as_text_list(own)]
    return as_text_list(value)


def _setting(value: Any) -> str:
    """A value as --set reads it: as TOML, but without quotes where they are not needed."""
    if isinstance(value, str) and value and parse_setting(f"key={value}")[1] == value:
        return value
    return _toml(value)


def _toml(value: Any) -> str:
    """TOML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()

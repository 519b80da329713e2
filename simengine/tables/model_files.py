"""Save and load fitted models as versioned JSON. `kind` is "geometry" or "hotspots"."""

import os
from typing import Any, TypeVar

import pydantic
import pydantic_core

from simengine.errors import InputError
from simengine.tables.files import as_input, new_file
from simengine.tables.text import decode

M = TypeVar("M")

FORMAT_VERSION = 1
_MAX_BYTES = 100_000_000


def save_model(
    kind: str, content: dict[str, Any], path: str | os.PathLike[str], force: bool
) -> None:
    header = {"format": f"simengine-{kind}", "format_version": FORMAT_VERSION}
    with new_file(path, force) as file:
        file.write(pydantic.TypeAdapter(dict).dump_json(header | content, indent=2) + b"\n")


def load_model(kind: str, model: type[M], path: str | os.PathLike[str]) -> M:
    fix = f"write one with 'simengine {kind} fit -o FILE.json'"
    try:
        with as_input(path).open("rb") as file:
            text = decode(file.read(_MAX_BYTES), str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {fix}") from None
    try:
        content = pydantic_core.from_json(text)
    except ValueError as error:
        raise InputError(f"{path} is not JSON ({error}); {fix}") from None
    if not isinstance(content, dict) or content.pop("format", None) != f"simengine-{kind}":
        raise InputError(f"{path} is not a {kind} model; {fix}")
    if (version := content.pop("format_version", None)) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this simengine reads {FORMAT_VERSION}; "
            f"upgrade rail-simengine, or {fix}"
        )
    try:
        return pydantic.TypeAdapter(model).validate_python(content)
    except pydantic.ValidationError as errors:
        first = errors.errors()[0]
        key, why = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        where = f"{path}, key '{key}'" if key else path
        raise InputError(f"{where}: {why}; correct it, or {fix}") from None

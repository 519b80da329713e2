"""Checksums of the contents of a result file, which detect damage.

They cover values rather than the file's bytes, so a user may add notes to a file or repack it.
"""

import json
import math
import zlib
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

_ATTRIBUTE = "checksums"
_LABELS = ("units", "axes")  # skipped: they are half of all entries, and affect no result
_BLOCK_CELLS = 1_000_000


def seal(file: h5py.File) -> Iterator[None]:
    """Store a checksum of every dataset and attribute, yielding after each block that is read."""
    file.attrs.pop(_ATTRIBUTE, None)
    paths = ["/"]
    file.visit(paths.append)
    sums = {}
    for path in paths:
        item = file[path]
        names = [f"{path}@{key}" for key in item.attrs if key not in _LABELS]
        for name in [path, *names] if isinstance(item, h5py.Dataset) else names:
            for total in _running_sums(file, name):
                sums[name] = total
                yield
    file.attrs[_ATTRIBUTE] = json.dumps(sums)


def first_altered(file: h5py.File) -> str | None:
    """The first item that does not match its checksum, if any. Format 1 has no checksums."""
    for name, expected in json.loads(file.attrs.get(_ATTRIBUTE, "{}")).items():
        *_, found = _running_sums(file, name)
        if found != expected:
            return name.removeprefix("/@")
    return None


def _running_sums(file: h5py.File, name: str) -> Iterator[int]:
    path, _, key = name.partition("@")
    values = np.asarray(file[path].attrs[key]) if key else file[path]
    is_text = values.dtype.kind in "OU"
    total = zlib.crc32(f"{'text' if is_text else values.dtype.str} {values.shape}".encode())
    for place in _blocks(values.shape):
        block = np.asarray(values[place], object if is_text else None)
        total = zlib.crc32(_joined(block) if is_text else block.ravel().data, total)
        yield total


def _joined(texts: Any) -> bytes:
    return b"".join(
        (text if isinstance(text, bytes) else text.encode("utf-8", "surrogateescape")) + b"\0"
        for text in texts.flat
    )


def _blocks(shape: tuple[int, ...]) -> Iterator[tuple[int | slice, ...]]:
    """Indices that cover an array in storage order, in blocks of limited size."""
    if math.prod(shape) <= _BLOCK_CELLS:
        yield ()
    elif rows := _BLOCK_CELLS // math.prod(shape[1:]):
        yield from ((slice(first, first + rows),) for first in range(0, shape[0], rows))
    else:
        yield from ((row, *rest) for row in range(shape[0]) for rest in _blocks(shape[1:]))

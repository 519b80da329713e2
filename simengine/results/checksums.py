"""Checksums of the contents of a result file, which detect damage.

They cover values rather than the file's bytes, so a user may add notes to a file or repack it.
"""

import json
import math
import zlib
from collections.abc import Iterator
from functools import cache
from typing import Any

import h5py
import numpy as np

_ATTRIBUTE = "checksums"
# Skipped: they are most of the entries, and affect no result. The last two link dimension scales.
_LABELS = ("units", "axes", "DIMENSION_LIST", "REFERENCE_LIST")
_BLOCK_CELLS = 1_000_000
_MOST_PARTS = 10_000  # kept in memory for one dataset


class CombinedCrcs:
    """The CRC-32s of whole datasets, combined from those of their parts in any order.

    A CRC is linear. The CRC of a whole is the XOR of its parts' CRCs, each shifted by the number of
    bytes that follow the part. zlib's crc32_combine does the same, but Python does not expose it.
    """

    def __init__(self, sizes: dict[str, int]) -> None:
        self._sizes, self._covered = sizes, dict.fromkeys(sizes, 0)
        self._parts: dict[str, list[tuple[int, int]]] = {name: [] for name in sizes}

    def add(self, name: str, starts: list[int], length: int, crcs: list[int]) -> None:
        """Record parts of `length` bytes each. No part may be added twice."""
        parts, last = self._parts[name], self._sizes[name] - length
        parts += [(crc, last - start) for crc, start in zip(crcs, starts, strict=True)]
        self._covered[name] += length * len(starts)
        if len(parts) > _MOST_PARTS:
            parts[:] = [(_combine(parts), 0)]

    def after(self, prefix_crc: int, name: str) -> int | None:
        """The CRC of a prefix followed by the dataset, or None unless all its parts are known."""
        if self._covered.get(name, -1) != self._sizes.get(name):
            return None
        return _combine([(prefix_crc, self._sizes[name]), *self._parts[name]])


def _combine(parts: list[tuple[int, int]]) -> int:
    """Each part is a CRC, and the number of bytes after it."""
    crcs, following = np.array(parts, np.int64).T
    for power in range(int(following.max()).bit_length()):
        crcs = np.where(following >> power & 1, _shift(crcs, power), crcs)
    return int(np.bitwise_xor.reduce(crcs))


def _shift(crcs: Any, power: int) -> Any:
    """Shift CRCs by 2**power bytes, one bit of each at a time."""
    bits = crcs[:, None] >> np.arange(32) & 1
    return np.bitwise_xor.reduce(bits * _shifted_bits(power), axis=1)


@cache
def _shifted_bits(power: int) -> Any:
    if power:
        return _shift(_shifted_bits(power - 1), power - 1)
    return np.array([zlib.crc32(b"\0", 1 << bit) ^ zlib.crc32(b"\0") for bit in range(32)])


def seal(file: h5py.File, known: CombinedCrcs | None = None) -> Iterator[None]:
    """Store a checksum of every dataset and attribute, yielding after each block that is read.

    Datasets whose CRC is `known` are not read.
    """
    file.attrs.pop(_ATTRIBUTE, None)
    paths = ["/"]
    file.visit(paths.append)
    sums = {}
    for path in paths:
        item = file[path]
        names = [f"{path}@{key}" for key in item.attrs if key not in _LABELS]
        for name in [path, *names] if isinstance(item, h5py.Dataset) else names:
            for total in _running_sums(file, name, known):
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


def _running_sums(file: h5py.File, name: str, known: CombinedCrcs | None = None) -> Iterator[int]:
    path, _, key = name.partition("@")
    values = np.asarray(file[path].attrs[key]) if key else file[path]
    is_text = values.dtype.kind in "OU"
    total = zlib.crc32(f"{'text' if is_text else values.dtype.str} {values.shape}".encode())
    if known and (combined := known.after(total, name)) is not None:
        yield combined
        return
    for place in _blocks(values.shape):
        block = np.asarray(values[place], object if is_text else None)
        total = zlib.crc32(_joined(block.flat) if is_text else block.ravel().data, total)
        yield total


def _joined(texts: Any) -> bytes:
    encoded = (x if isinstance(x, bytes) else x.encode("utf-8", "surrogateescape") for x in texts)
    return b"".join(text + b"\0" for text in encoded)


def _blocks(shape: tuple[int, ...]) -> Iterator[tuple[int | slice, ...]]:
    """Indices that cover an array in storage order, in blocks of limited size."""
    if math.prod(shape) <= _BLOCK_CELLS:
        yield ()
    elif rows := _BLOCK_CELLS // math.prod(shape[1:]):
        yield from ((slice(first, first + rows),) for first in range(0, shape[0], rows))
    else:
        yield from ((row, *rest) for row in range(shape[0]) for rest in _blocks(shape[1:]))

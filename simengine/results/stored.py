"""A result file on disk: it is checked when opened, and then read in blocks."""

import io
import json
import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simengine.errors import InputError, listed, suggestion
from simengine.results import checksums, layout
from simengine.scenario.scenario import Scenario, stored_scenario
from simengine.scenario.sections.models import PAPER_TYPE
from simengine.tables.files import as_input, cause_of

# HDF5 keeps text in "global heaps". A heap and each entry in it have a header of this size.
_HEAP, _HEADER = b"GCOL\x01\0\0\0", 16


class StoredRun:
    """The axes and arrays of a result file. The file is not kept open, so there is no close."""

    def __init__(self, path: str | os.PathLike[str], *, verify: bool = True) -> None:
        path = as_input(path)
        self.path = path.absolute()
        self._shown = str(path)
        _check_readable(path)
        self._status = self._current_status()
        with self._opened(is_trusted=False) as file:
            _check_format(file, self._shown)
            if verify and (name := checksums.first_altered(file)):
                raise self._damaged(f"'{name}' does not match its checksum")
            self.name: str = file.attrs["name"]
            self.seed = int(file.attrs["seed"])
            self.kernel: str = file.attrs["kernel"]
            self.versions: dict[str, str] = json.loads(file.attrs["versions"])
            self.cases: list[str] = list(file["cases/name"].asstr()[:])
            self.segments: list[str] = list(file["segments/id"].asstr()[:])
            self._settings = [json.loads(text) for text in file["cases/settings"].asstr()[:]]
            self.miles: NDArray[np.float64] = file["segments/miles"][:]
            self.target_per_mile: NDArray[np.float64] = file["segments/target_per_mile"][:]
            self.types: list[str] = [PAPER_TYPE]  # the only type in format 1
            if file.attrs["format_version"] > 1:
                self.types = list(file["types/name"].asstr()[:])
            self.uncertain: list[str] = list(file.get("draws", ()))
            shapes = {layout.counts_of(file, name).shape for name in layout.COUNTS}
            if {shape[:2] for shape in shapes} != {self.miles.shape} or len(shapes) > 1:
                raise InputError(f"{self._shown} is damaged: its arrays differ in shape")
            self.replications, self.years = shapes.pop()[2:]
            if not set(layout.total_axes(len(self.types))) <= set(file["totals"]):
                raise InputError(f"{self._shown} is damaged: some of its totals are missing")

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that was run, segments included."""
        with self.open() as file:
            return stored_scenario(json.loads(file["scenario"][()]))

    @contextmanager
    def open(self) -> Iterator[h5py.File]:
        """Open the HDF5 file for reading, in a ``with`` statement.

        Yields
        ------
        h5py.File
            The file, whose layout is described in the manual under "Result files".

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> with results.open() as file:
        ...     file["counts/service"].shape  # case, segment, replication, year
        (2, 1, 50, 2)
        """
        with self._opened(is_trusted=True) as file:
            yield file

    @contextmanager
    def _opened(self, is_trusted: bool) -> Iterator[h5py.File]:
        if self._current_status() != self._status:
            raise InputError(f"{self._shown} has changed since it was opened; open it again")
        damage_errors: tuple[type[Exception], ...] = (OSError, KeyError, json.JSONDecodeError)
        if not is_trusted:  # h5py's type of exception depends on where the damage is
            damage_errors += (ValueError, TypeError, RuntimeError, OverflowError)
        try:
            with reading(self.path, is_trusted) as file:
                yield file
        except InputError:
            raise
        except damage_errors as error:
            if isinstance(error, OSError) and error.errno:  # a system error, not damage
                raise InputError(f"cannot read {self._shown}: {cause_of(error)}") from None
            cause = "it is truncated" if "truncated" in str(error) else error.args[-1]
            raise self._damaged(cause) from None

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self._shown} is damaged ({cause}); copy it again, or rerun with `force=True`"
        )

    def case_index(self, case: str | int) -> int:
        """Find a case's position along the first axis of the arrays.

        Parameters
        ----------
        case : str or int
            The case's name, or its number counted from 1.

        Returns
        -------
        int
            The index, counted from 0.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> results.case_index("tests_per_year=6")
        1
        """
        if case in self.cases:
            return self.cases.index(str(case))
        if str(case).isdecimal() and 1 <= int(case) <= len(self.cases):
            return int(case) - 1
        hint = suggestion(str(case), self.cases) or f" It has: {listed(map(repr, self.cases))}."
        raise InputError(f"{self._shown} has no case '{case}'.{hint}")

    def labels(self, cases: Sequence[int], **axes: Any) -> pd.DataFrame:
        """Make the label columns of a table with a row for each case and combination of `axes`.

        Parameters
        ----------
        cases : sequence of int
            Case indices, counted from 0.
        **axes
            The name and the values of each further column. The last one varies fastest.

        Returns
        -------
        pandas.DataFrame
            The columns ``case``, each of `axes`, and each key that differs between cases.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> results.labels([0], year=[1, 2]).columns.tolist()
        ['case', 'year', 'inspection.tests_per_year']
        """
        names, settings = [self.cases[i] for i in cases], [self._settings[i] for i in cases]
        return label_rows(names, settings, **axes)

    def _current_status(self) -> tuple[int, ...] | None:
        status = self.path.stat() if self.path.exists() else None
        return status and (status.st_ino, status.st_size, status.st_mtime_ns)


def label_rows(cases: Sequence[str], settings: Sequence[Any], **axes: Any) -> pd.DataFrame:
    """The leading columns of a tidy table: a row for each case and combination of `axes`."""
    grid = pd.MultiIndex.from_product([range(len(cases)), *axes.values()], names=["case", *axes])
    frame = grid.to_frame(index=False)
    index = frame["case"].to_numpy()
    frame["case"] = np.array(cases, object)[index]
    for key in settings[0]:
        frame[key] = pd.Series([each[key] for each in settings]).to_numpy()[index]
    return frame


def _check_readable(path: Path) -> None:
    if not path.exists() and Path(f"{path}.partial").is_dir():
        raise InputError(f"{path} is not finished; continue its run with `resume=True`")
    try:
        with path.open("rb") as file:
            signature = file.read(8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {cause_of(error)}") from None
    if signature != b"\x89HDF\r\n\x1a\n":
        raise InputError(f"{path} is not an HDF5 result file; 'simengine run' makes one")


def _check_format(file: h5py.File, shown: str) -> None:
    if str(file.attrs.get("format")) != layout.FORMAT:
        raise InputError(f"{shown} is an HDF5 file, but not one of simengine's results")
    if (version := file.attrs["format_version"]) > layout.FORMAT_VERSION:
        raise InputError(
            f"{shown} has the newer format version {version}, and this simengine reads up to "
            f"{layout.FORMAT_VERSION}; upgrade rail-simengine"
        )


@contextmanager
def reading(path: Path, is_trusted: bool = True) -> Iterator[h5py.File]:
    """An unchecked file is read through Python, which is slower but detects damaged heaps."""
    with ExitStack() as stack:
        file = None
        if is_trusted:
            # HDF5 refuses a file that this process already has open with other settings. Reading
            # through a Python file object avoids that check, and takes no lock.
            with suppress(OSError):
                file = h5py.File(path, "r", locking=False)
        if file is None:
            file = h5py.File(stack.enter_context(_HeapCheckingFile(path)), "r")
        yield stack.enter_context(file)


class _HeapCheckingFile(io.FileIO):
    """HDF5 has no checksum for a heap, and loops forever if an entry has zero length."""

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if view[: len(_HEAP)] == _HEAP:
            self._check_heap(start, start + int.from_bytes(view[8:_HEADER], "little"))
        return count

    def _check_heap(self, start: int, end: int) -> None:
        at = start + _HEADER
        while at + _HEADER <= end:
            self.seek(at)
            number, size = struct.unpack("<H6xQ", self.read(_HEADER).ljust(_HEADER, b"\0"))
            # Entry 0 is the free space. The others are padded to eight bytes.
            at += (step := _HEADER + size + -size % 8 if number else size)
            if not step or at > end:
                raise OSError("its text cannot be read")

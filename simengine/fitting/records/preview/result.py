"""The result of a preview."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from simengine.errors import InputError
from simengine.fitting.records.fitted_scenario import write_scenario
from simengine.fitting.records.preview.arguments import arguments_of
from simengine.fitting.records.preview.problems import Problem
from simengine.fitting.records.preview.suggestions import Suggestion
from simengine.fitting.records.reading.network import read_study
from simengine.present.result import Result
from simengine.scenario.loading import load_scenario
from simengine.tables.files import as_input, protecting_inputs


@dataclass(frozen=True, repr=False, kw_only=True)
class RecordsPreview(Result):
    """The result of `preview_records`. If the tables are files, it holds only what JSON can hold.

    Attributes
    ----------
    ready : bool
        Whether `fit_records` can read the tables with `options`. Without a log, whether the
        segment table makes a valid scenario.
    options : dict
        The arguments that were given, as keywords for `fit_records` or `preview_records`.
    suggestions : list of dict
        Each has a `topic`, a `reason`, and the new values of the `options` that it changes.
    suggested_options : dict
        `options` with every suggestion applied.
    problems : list of dict
        Each has a `severity` ("error" or "warning"), the `table` ("segments", "defects", "tests"
        or ""), its `file`, the `row` and `header` if there are any, a `message`, and the row's
        `cells`. Errors come first.
    more_problems : bool
        Whether the list was cut short.
    segments, defects : dict or None
        The `file`, its `sheets`, the `sheet` that was read ("" if several are joined, in which
        case the header and first rows are the first sheet's), `header_row`, `row_count`, `headers`,
        `first_rows`, `unused_headers`, and the `values` of each column that has at most 60.
        `fields` has each column that the reader looks for: its `name`, `label`, `description`,
        whether it is `required`, the `header` that supplies it and whether that was `chosen`, its
        `unit`, `is_metric`, `metric_name`, `metric_unit`, and a `sample` of the values as read.
    counts : dict
        As far as the tables can be read: `segments`, `track_miles`; the log's `first_date`,
        `last_date` and `whole_years`; the period's `start` and `end`, and `backtest_possible`; the
        log's `rows`, those `used`, of which `breaks` and `finds`, and those `left_out` by reason.

    Examples
    --------
    >>> import simengine
    >>> table = [{"segment": "A", "miles": 50, "annual_mgt": "heavy", "tests_per_year": 2}]
    >>> problem = simengine.preview_records(table).problems[0]
    >>> problem["row"], problem["header"]
    (1, 'annual_mgt')
    """

    ready: bool
    options: dict[str, Any]
    suggestions: list[Suggestion]
    suggested_options: dict[str, Any]
    problems: list[Problem]
    more_problems: bool
    segments: dict[str, Any] | None
    defects: dict[str, Any] | None
    counts: dict[str, Any]

    _view = "simengine.fitting.records.preview.view:preview_document"

    def arguments(self, *, suggested: bool = False) -> list[str]:
        """Return the words that follow ``simengine fit records`` for the same options.

        Parameters
        ----------
        suggested : bool, default False
            Use `suggested_options` in place of `options`.

        Returns
        -------
        list of str
            Not quoted for a shell. Without a log, the last is ``--preview``.
        """
        return arguments_of(self.suggested_options if suggested else self.options)

    def write_scenario(
        self, path: str | os.PathLike[str], *, force: bool = False
    ) -> tuple[Path, Path]:
        """Write a scenario that is not fitted, with the table as it is read in NAME-segments.csv.

        Parameters
        ----------
        path : path
            The scenario file to write.
        force : bool, default False
            Overwrite existing files.

        Returns
        -------
        tuple of pathlib.Path
            The paths of the scenario and of its segment table.
        """
        given = self.options.get
        study = read_study(
            given("segments"), given("scenario"), given("settings"), False, given("segment_names")
        )
        comment = "Not fitted to any records, so the defect rates are the model's defaults."
        with protecting_inputs():
            if self.segments and isinstance(given("segments"), str):
                as_input(self.segments["file"])
            return write_scenario(load_scenario(study), [comment], path, force)

    def plot(self, **options: Any) -> NoReturn:
        """A preview has no plot, so this raises `InputError`."""
        raise InputError("a preview has no plot; fit the records, and plot the fit")

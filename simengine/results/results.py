"""A stored run, with its statistics as DataFrames."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simengine.errors import InputError, suggestion
from simengine.present.result import Result, with_view
from simengine.present.rounding import counted
from simengine.results import layout, summary
from simengine.results.breakdown import breaks_by_weather_year, rates_by_type
from simengine.results.by_column import totals_by
from simengine.results.exceedance import exceedance
from simengine.results.labelled import as_dataset
from simengine.results.scan import Pooling
from simengine.results.stored import StoredRun

if TYPE_CHECKING:
    import xarray

# In the order of a defect's life, followed by any other count.
_COUNT_COLUMNS = dict.fromkeys(
    ("carried_in", "formed", "detected", "service", "carried_out", *layout.COUNTS)
)


class Results(StoredRun, Result):
    """A stored run, as returned by `simulate` and `open_results`.

    The counts stay in the file, and each method reads them in blocks.

    Parameters
    ----------
    path : str or path
        The HDF5 result file.
    verify : bool
        Check the file against its checksums, which reads all of it once.

    Attributes
    ----------
    path : pathlib.Path
        The result file.
    name, seed, replications, years, kernel
        The settings of the run.
    cases, segments, types, uncertain : list of str
        The names of the cases, the segments, the defect types and the uncertain inputs.
    miles : numpy.ndarray
        Track-miles, as [case, segment].
    target_per_mile : numpy.ndarray
        The target in service failures per track-mile and year, as [case, segment]. It is NaN
        where a segment has no target.
    versions : dict
        The versions of simengine, Python and the libraries that made the file.

    Examples
    --------
    >>> import simengine
    >>> run = {"years": 2, "replications": 50}
    >>> sweep = {"inspection.tests_per_year": [2, 6]}
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
    >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
    >>> results.cases
    ['tests_per_year=2', 'tests_per_year=6']
    """

    _view = "simengine.runs.view:run_document"
    _plot = "simengine.runs.plots.rates:plot_rates"

    def __repr__(self) -> str:
        # Only the sizes, because a summary would have to read the whole file.
        sizes = {"case": self.cases, "segment": self.segments}
        counts = [counted(len(names), noun) for noun, names in sizes.items()]
        counts += [counted(self.replications, "replication"), counted(self.years, "year")]
        return f"<Results '{self.name}': {', '.join(counts)}>"

    def summary(
        self,
        *,
        network: bool = False,
        years: tuple[int, int] | None = None,
        case: str | int | None = None,
        by: str | None = None,
    ) -> pd.DataFrame:
        """Compute mean rates, with standard errors and percentiles.

        Parameters
        ----------
        network : bool
            Give the total over all segments instead of a row for each segment.
        years : (int, int), optional
            Give the yearly average from the first to the last of these years, counted from 1.
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.
        by : str, optional
            Give a row for each value of this column of the segment table, such as "division",
            instead of a row for each segment. The table then also has the yearly totals
            ``formed``, ``detected`` and ``service``, with their standard errors.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment and year. ``formed_per_mile``, ``detected_per_mile`` and
            ``service_per_mile`` are per track-mile and year, and the suffix ``_se`` marks their
            standard errors. ``miss_chance`` is the probability of exceeding the target.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> rates = results.summary(years=(1, 2))["service_per_mile"]
        >>> bool(rates[1] < rates[0])  # more tests leave fewer broken rails
        True
        """
        pooling, cases = Pooling(self, network, years), self._case_indices(case)
        if by is None:
            return summary.summarise(pooling, cases)
        if network:
            raise InputError("`network` gives one total, and `by` gives several; choose one")
        return totals_by(pooling, cases, by)

    def by_inspection_segment(
        self, *, years: tuple[int, int] | None = None, case: str | int | None = None
    ) -> pd.DataFrame:
        """Compute the statistics of `summary` for each inspection segment.

        Parameters
        ----------
        years : (int, int), optional
            Give the yearly average from the first to the last of these years, counted from 1.
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case, inspection segment and year, with the columns of `summary`.
            ``segments`` is the number of segments in the inspection segment.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> results.by_inspection_segment(case=1)["segments"].tolist()
        [1, 1]
        """
        pooling = Pooling(self, years=years)
        return summary.summarise_inspection_segments(pooling, self._case_indices(case))

    def compare(
        self,
        reference: str | int,
        *,
        network: bool = False,
        years: tuple[int, int] | None = None,
        case: str | int | None = None,
    ) -> pd.DataFrame:
        """Compute each case's rates minus those of a reference case, paired by replication.

        Parameters
        ----------
        reference : str or int
            The case to compare with, by its name or its number counted from 1.
        network : bool
            Give the total over all segments instead of a row for each segment.
        years : (int, int), optional
            Give the yearly average from the first to the last of these years, counted from 1.
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment and year. Each rate, per track-mile and year, has a
            ``_difference`` column with its standard error (``_se``) and its 95% confidence
            interval (``_low`` and ``_high``).

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> change = results.compare("tests_per_year=2", years=(1, 2), case="tests_per_year=6")
        >>> bool(change["service_per_mile_difference_high"].item() < 0)
        True
        """
        return self._rows_of_case(
            case, summary.compare(Pooling(self, network, years), self.case_index(reference))
        )

    def tests_to_match(
        self, reference: str | int, *, years: tuple[int, int] | None = None
    ) -> pd.DataFrame:
        """Find how many tests a year make each case as safe as a reference case.

        The run must sweep ``inspection.tests_per_year``.

        Parameters
        ----------
        reference : str or int
            The case to compare with, by its name or its number counted from 1.
        years : (int, int), optional
            Give the yearly average from the first to the last of these years, counted from 1.

        Returns
        -------
        pandas.DataFrame
            A row for each case and measure of risk. ``tests_needed`` is the fewest simulated
            tests a year that match the reference, and ``tests_interpolated`` is the estimate
            between two simulated values.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> results.tests_to_match("tests_per_year=6")["tests_needed"].tolist()
        [6, 6]
        """
        rows = self.summary(network=True, years=years or (1, self.years))
        return summary.tests_to_match(rows, self.case_index(reference), list(self._settings[0]))

    def counts(self, *, case: str | int | None = None, segment: str | None = None) -> pd.DataFrame:
        """Read the raw counts of every replication.

        Parameters
        ----------
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.
        segment : str, optional
            The id of one segment. The default is all segments.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment, replication (from 0) and year (from 1), with the numbers
            of defects and tests on the whole segment.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> len(results.counts(case=1))  # 50 replications of 2 years
        100
        """
        cases = self._case_indices(case)
        segment = None if segment is None else str(segment)
        if segment is not None and segment not in self.segments:
            raise InputError(
                f"there is no segment '{segment}'.{suggestion(segment, self.segments)}"
            )
        first = 0 if segment is None else self.segments.index(segment)
        part = slice(first, None if segment is None else first + 1)
        frame = self.labels(
            cases,
            segment=self.segments[part],
            replication=range(self.replications),
            year=range(1, self.years + 1),
        )
        with self.open() as file:
            for name in _COUNT_COLUMNS:
                values = layout.counts_of(file, name)[cases[0] : cases[-1] + 1, part]
                frame[name] = values.ravel().astype(np.int64)
        return frame

    def draws(self, *, case: str | int | None = None) -> pd.DataFrame:
        """Read the value that each uncertain input had in each replication.

        Parameters
        ----------
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case and replication, and a column for each uncertain key, in the unit
            of that key.

        Examples
        --------
        >>> import simengine
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> run = {"years": 2, "replications": 50}
        >>> study = {"line": line, "inspection": {"tests_per_year": 2}, "run": run}
        >>> growth = {"life_mgt": {"distribution": "uniform", "low": 40, "high": 60}}
        >>> draws = simengine.simulate(study | {"growth": growth}).draws()
        >>> bool(draws["growth.life_mgt"].between(40, 60).all())
        True
        """
        cases = self._case_indices(case)
        frame = self.labels(cases, replication=range(self.replications))
        with self.open() as file:
            for key in self.uncertain:
                frame[key] = file["draws"][key][cases[0] : cases[-1] + 1].ravel()
        return frame

    def exceedance(
        self,
        more_than: int | Sequence[int],
        *,
        network: bool = False,
        case: str | int | None = None,
    ) -> pd.DataFrame:
        """Estimate the probability of more than a number of breaks in a year.

        Parameters
        ----------
        more_than : int or list of int
            Numbers of breaks, of all types, from 0 to 100,000.
        network : bool
            Count the breaks of all segments together.
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment, year and number, with `chance` and its 95% binomial
            interval, `chance_low` to `chance_high`.

        Examples
        --------
        >>> import simengine
        >>> run = simengine.simulate(simengine.load_scenario("starter", {"run.replications": 50}))
        >>> float(run.exceedance(1000)["chance_high"].max().round(2))
        0.07
        """
        frame = exceedance(Pooling(self, network), self._case_indices(case), more_than)
        view = "simengine.expectation.exceedance_view:exceedance_document"
        return with_view(frame, view, name=self.name, replications=self.replications)

    def by_type(
        self,
        *,
        network: bool = False,
        years: tuple[int, int] | None = None,
        case: str | int | None = None,
    ) -> pd.DataFrame:
        """Compute the mean rates of each defect type.

        Parameters
        ----------
        network : bool
            Give the total over all segments instead of a row for each segment.
        years : (int, int), optional
            Give the yearly average from the first to the last of these years, counted from 1.
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment, year and type, with rates per track-mile and year.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> len(results.by_type(case=1))  # 2 years; the paper model has one type
        2
        """
        return rates_by_type(Pooling(self, network, years), self._case_indices(case))

    def by_weather_year(self, *, case: str | int | None = None) -> pd.DataFrame:
        """Compare the network's broken rails between the years of the weather record.

        If the segments have several climates, the years are those of the coldest one.

        Parameters
        ----------
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case and year of the record. ``service`` is the mean number of broken
            rails in that year, and ``times_usual`` is its ratio to the median year.

        Examples
        --------
        >>> import simengine
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> run = {"years": 2, "replications": 50}
        >>> study = {"line": line, "inspection": {"tests_per_year": 2}, "run": run}
        >>> winters = simengine.simulate(study | {"model": "field"}).by_weather_year()
        >>> int(winters["simulated_years"].sum())
        100
        """
        return breaks_by_weather_year(self, self._case_indices(case))

    def by_month(self, *, case: str | int | None = None, types: bool = False) -> pd.DataFrame:
        """Compute the mean numbers of detected defects, broken rails and tests in each month.

        Parameters
        ----------
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.
        types : bool
            Give a row for each defect type. The column of tests is then left out.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment, year and month (from 1), with means per replication for
            the whole segment.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> round(float(results.by_month(case=2)["tests"].sum()))  # 6 tests in each of 2 years
        12
        """
        if types:
            split = "type" if len(self.types) > 1 else "month"
            totals = {name: f"totals/{name}_by_{split}" for name in ("detected", "service")}
            return self._rows_of_case(
                case, self._means(totals, type=self.types, month=range(1, 13))
            )
        totals = {name: f"totals/{name}_by_month" for name in ("detected", "service", "tests")}
        return self._rows_of_case(case, self._means(totals, month=range(1, 13)))

    def by_size(self, *, case: str | int | None = None) -> pd.DataFrame:
        """Compute the mean number of detected defects in each size class.

        Parameters
        ----------
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each case, segment, year and size class. A class is 5% of the head area
            (%HA) wide, and ``size_from`` is its lower edge. ``detected`` is the mean per
            replication.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> results.by_size()["size_from"].head(3).tolist()
        [0, 5, 10]
        """
        edges = range(0, 100, layout.SIZE_CLASS_WIDTH)
        return self._rows_of_case(
            case, self._means({"detected": "totals/detected_by_size"}, size_from=edges)
        )

    def defect_log(self, *, case: str | int | None = None) -> pd.DataFrame:
        """Read the history of each single defect, from a run made with `log_defects`.

        Parameters
        ----------
        case : str or int, optional
            One case, by its name or its number counted from 1. The default is all cases.

        Returns
        -------
        pandas.DataFrame
            A row for each defect, with its ``type``, ``milepost``, ``day_formed``, outcome
            (``fate``), ``day`` of the outcome and ``size`` in %HA. Days are counted from 1
            January of year 1.

        Examples
        --------
        >>> import simengine
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> run = {"years": 2, "replications": 50}
        >>> study = {"line": line, "inspection": {"tests_per_year": 2}, "run": run}
        >>> log = simengine.simulate(study, log_defects=2).defect_log()
        >>> log["replication"].unique().tolist()
        [0, 1]
        """
        with self.open() as file:
            if "defect_log" not in file:
                raise InputError(f"{self._shown} has no defect log; run it with `log_defects=N`")
            log = file["defect_log"]
            frame = pd.DataFrame({n: log[n][:] if n in log else 0 for n in layout.LOG_COLUMNS})
        names = {"case": self.cases, "segment": self.segments, "type": self.types}
        for name, words in (names | {"fate": list(layout.OUTCOMES)}).items():
            frame[name] = np.array(words, object)[frame[name]]
        return self._rows_of_case(case, frame)

    def to_xarray(self, *, counts: bool = True) -> "xarray.Dataset":
        """Read the run as labelled arrays. This needs the extra ``rail-simengine[xarray]``.

        Parameters
        ----------
        counts : bool
            Include the counts of every replication, which may take at most 4 GB of memory.

        Returns
        -------
        xarray.Dataset
            Mean rates, counts, monthly means, segments' values and draws, each with its
            ``units``. Varied keys are coordinates along ``case``. The attributes hold the seed,
            the versions and the whole scenario.

        Examples
        --------
        >>> import simengine
        >>> run = {"years": 2, "replications": 50}
        >>> sweep = {"inspection.tests_per_year": [2, 6]}
        >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
        >>> results = simengine.simulate({"line": line, "run": run, "sweep": sweep})
        >>> results.to_xarray()["service"].dims
        ('case', 'segment', 'replication', 'year')
        """
        return as_dataset(self, counts)

    def _case_indices(self, case: str | int | None) -> list[int]:
        return list(range(len(self.cases))) if case is None else [self.case_index(case)]

    def _rows_of_case(self, case: str | int | None, frame: pd.DataFrame) -> pd.DataFrame:
        if case is None:
            return frame
        return frame[frame["case"] == self.cases[self.case_index(case)]].reset_index(drop=True)

    def _means(self, totals: dict[str, str], **axis: Sequence[Any]) -> pd.DataFrame:
        years = range(1, self.years + 1)
        frame = self.labels(range(len(self.cases)), segment=self.segments, year=years, **axis)
        with self.open() as file:
            for name, dataset in totals.items():
                frame[name] = file[dataset][:].ravel() / self.replications
        return frame


def open_results(path: str | os.PathLike[str], *, verify: bool = True) -> Results:
    """Open a stored run.

    Parameters
    ----------
    path : str or path
        An HDF5 file written by `simulate` or ``simengine run``.
    verify : bool
        Check the file against its checksums, which reads all of it once.

    Returns
    -------
    Results
        The stored run.

    Raises
    ------
    InputError
        If the file is missing, unfinished, damaged or not a result file.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 60, "rail_age_mgt": 400}
    >>> run = {"years": 2, "replications": 50}
    >>> study = {"line": line, "inspection": {"tests_per_year": 2}, "run": run}
    >>> _ = simengine.simulate(study, "stored.h5", force=True)
    >>> simengine.open_results("stored.h5").replications
    50
    """
    return Results(path, verify=verify)


def as_results(source: Results | str | os.PathLike[str]) -> Results:
    return source if isinstance(source, Results) else Results(source)

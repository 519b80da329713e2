"""The [run] and [fit] sections: how a study is simulated, and how it was fitted."""

from typing import Literal

from pydantic import Field

from simengine.scenario.sections.fields import Section, Whole
from simengine.scenario.sections.track import Year


class Run(Section):
    """How long and how many times to simulate: the [run] section.

    Parameters
    ----------
    years : int
        Number of years that are counted.
    replications : int
        Number of independent histories.
    seed : int
        The same seed gives the same counts, on any machine and with any number of workers.
    warmup : bool
        Whether year 1 starts with the cracks that earlier years would have left.
    start_year : int, optional
        The calendar year of year 1, which `line.year_laid` needs.

    Examples
    --------
    >>> import simengine
    >>> simengine.Run(replications=200).years
    5
    """

    years: Whole = Field(default=5, ge=1, le=200)
    replications: Whole = Field(default=1000, ge=1, le=100_000_000)
    seed: Whole = Field(default=1, ge=0, lt=2**63)
    warmup: bool = True
    start_year: Year | None = None


class Fit(Section):
    """What `fit_records` notes in the scenario that it writes. It changes no result.

    The `log_` keys are the options with which the log was read, so that later logs are read alike.

    Parameters
    ----------
    fitted_keys : tuple of str
        The keys whose values were fitted, which reports label as fitted. If you edit one of those
        values, remove its key from this list.
    backtest : {"better", "mixed", "worse"}, optional
        How the fit's forecast compared with naive forecasts, if a backtest was run.
    backtest_summary : str
        The result of the backtest in words, which a plan repeats.
    log_columns : tuple of (name, header)
        The log's header for each column, as pairs such as `[["kind", "CAR NAME"]]`.
    log_service : tuple of str
        The values of the log's `kind` column that mean a broken rail.
    log_where : tuple of (header, value)
        The rows of the log that were used, as pairs of header and value.
    log_types : tuple of (code, type)
        The type of defect for each code, as pairs of code and type.
    log_drop_repeats : bool
        Whether exact repeats of a row were left out.
    log_day_first : bool, optional
        True if the dates were stated to have the day first, and false if the month first.
    """

    fitted_keys: tuple[str, ...] = ()
    backtest: Literal["better", "mixed", "worse"] | None = None
    backtest_summary: str = ""
    log_columns: tuple[tuple[str, str], ...] = ()
    log_service: tuple[str, ...] = ()
    log_where: tuple[tuple[str, str], ...] = ()
    log_types: tuple[tuple[str, str], ...] = ()
    log_drop_repeats: bool = False
    log_day_first: bool | None = None

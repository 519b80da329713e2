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
        The same seed gives the same counts, on any machine.
    warmup : bool
        Whether year 1 starts with the cracks that earlier years would have left.
    start_year : int, optional
        The calendar year of year 1.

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

    `backtest` says how the fit's forecast compared with naive ones, if a backtest was run. The
    `log_` keys are the options with which the log was read, so that later logs are read alike.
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

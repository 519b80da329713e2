"""The exact probability of more than a given number of breaks in a year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simengine.batch.limits import check_model
from simengine.expectation.exact import beyond_exact, cases_within, expectations
from simengine.present.result import keeps_warnings, with_view
from simengine.results.scan import NETWORK
from simengine.results.stored import label_rows
from simengine.rules.chances import checked_counts, exceedance_chances
from simengine.scenario.cases import resolve
from simengine.scenario.loading import ScenarioLike, load_scenario

VIEW = "simengine.expectation.exceedance_view:exceedance_document"


@keeps_warnings
def expect_exceedance(
    scenario: ScenarioLike, more_than: int | Sequence[int], *, network: bool = False
) -> pd.DataFrame:
    """Compute the probability of more than a number of breaks in a year, without sampling.

    Parameters
    ----------
    scenario : path, str, dict or Scenario
        It must have no detector car, feedback or uncertain numbers. Clusters need the steady law.
    more_than : int or list of int
        Numbers of breaks, of all types, from 0 to 100,000.
    network : bool, default False
        Count the breaks of all segments together. The segments share their weather.

    Returns
    -------
    DataFrame
        A row for each case, segment, year and number, with `expected_breaks` and `chance`.

    Examples
    --------
    >>> import simengine
    >>> line = {"miles": 50, "annual_mgt": 40}
    >>> study = {"model": "field", "line": line, "inspection": {"tests_per_year": 4}}
    >>> bool(simengine.expect_exceedance(study, 15)["chance"].max() < 0.01)
    True
    """
    counts, study = checked_counts(more_than), load_scenario(scenario)
    cases = cases_within(resolve(study), beyond_exact, "has no exact distribution of breaks")
    check_model(cases)
    means, chances = [], []
    for case in cases:
        pairs = zip(case.segments, expectations(case), strict=True)
        breaks = [found.service_by_start * segment.line.miles for segment, found in pairs]
        for part in [slice(None)] if network else [slice(i, i + 1) for i in range(len(breaks))]:
            means.append(sum(each.mean(axis=1) for each in breaks[part]))
            chances.append(exceedance_chances(case.segments[part], breaks[part], counts))
    frame = label_rows(
        [case.name for case in cases],
        [case.settings for case in cases],
        segment=[NETWORK] if network else [segment.id for segment in cases[0].segments],
        year=range(1, study.run.years + 1),
        more_than=counts,
    )
    frame = frame.assign(expected_breaks=np.repeat(means, len(counts)), chance=np.ravel(chances))
    return with_view(frame, VIEW, name=study.name)

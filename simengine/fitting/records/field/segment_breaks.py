"""Make each segment's breaks agree with the model along the line.

Some lines break more often than their defects and their tests explain. The difference is put in
`line.undetectable_factor`, so that more tests are not promised to remove it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analytic.exact.defect import Floats
from analytic.undetectable_share import at_traffic
from simengine.fitting.records.field.mechanism import odds_factors
from simengine.scenario.cases import Segment

MIN_BREAKS = 30  # with fewer in the log, the factors are not fitted
_MOST = 20.0  # and the least factor is its inverse


def undetectable_factors(
    segments: Sequence[Segment],
    values: Mapping[str, float],
    formed: Floats,
    break_chances: Floats,
    wanted: Floats,
) -> Floats | None:
    """Return the factors that bring the segments' breaks nearest to proportion with `wanted`.

    The network's total stays the same. `formed` and `break_chances` are [segment, type], under the
    scenario `values`. Returns None if no type is partly undetectable.
    """
    usual = np.array([x.detection.undetectable for x in segments[0].with_values(values).types])
    if not ((usual > 0) & (usual < 1)).any():
        return None
    odds = odds_factors(segments)[:, None]
    hidden = at_traffic(usual, odds)
    found = (1 - break_chances) / np.maximum(1 - hidden, 1e-12)  # of the detectable defects

    def breaks(log_factors: Floats) -> Floats:
        detectable = 1 - at_traffic(usual, odds * np.exp(log_factors)[:, None])
        return np.asarray((formed * (1 - detectable * found)).sum(axis=1))

    total = (formed * break_chances).sum()
    target = wanted * total / wanted.sum()
    for _ in range(10):  # segments at a limit move the total, which the others make up
        log_factors, step = np.zeros(len(segments)), np.log(_MOST)
        for _ in range(20):
            step /= 2
            log_factors += step * np.sign(target - breaks(log_factors))
        target *= total / breaks(log_factors).sum()
    return np.exp(log_factors) * [each.line.undetectable_factor for each in segments]


def with_factors(segments: Sequence[Segment], factors: Floats) -> list[Segment]:
    return [
        replace(each, line=each.line.model_copy(update={"undetectable_factor": factor}))
        for each, factor in zip(segments, factors.tolist(), strict=True)
    ]

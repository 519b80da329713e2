"""He et al. (2012). Its data are private, so only its tables' own arithmetic can be checked."""

import math
from collections.abc import Iterator

from analytic.geometry.published import DOUBTFUL_TYPE, TABLE_2, TABLE_3
from simengine.validation.published.check import Check

_SOURCE = "He 2012"
# Table 3's columns exp(coef) and z, in its order.
_RATIOS = (1.11, 1.67, 1.88, 1.95, 2.61, 2.10, 229, 1.26, 4.65, 64.5)
_Z = (5.165, 3.028, 3.013, 2.077, 2.052, 2.014, 1.958, 1.948, 1.843, 1.736)
_ROUNDING = 0.01  # two figures of three digits, each off by up to half a percent


def checks() -> Iterator[Check]:
    yield _column("hazard ratios", _RATIOS, [math.exp(each.coefficient) for each in TABLE_3])
    yield _column("z values", _Z, [each.coefficient / each.standard_error for each in TABLE_3])
    slowing = math.exp(TABLE_2[DOUBTFUL_TYPE][-1] * 40)
    item, ours = "Table 2, growth of wide gage at 40 mph", f"{slowing:.0e} of rate at rest"
    reason = "A speed coefficient of -0.508 per mph stops all growth; it is probably a misprint."
    yield Check(_SOURCE, item, "grows", ours, slowing > 0.01, reason)


def _column(name: str, printed: tuple[float, ...], ours: list[float]) -> Check:
    worst = max(abs(mine / theirs - 1) for mine, theirs in zip(ours, printed, strict=True))
    item = f"Table 3, {name} from coefficients"
    return Check(_SOURCE, item, "10 values", f"within {worst:.1%}", worst < _ROUNDING)

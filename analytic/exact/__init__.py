"""Exact expectations of the rail-defect model of Jeong and Gordon (2009), without sampling.

An expectation is the sum, over formation days, of the defects that form that day times the chance
of each fate. `expect` does the whole sum. `solve_fates` keeps the chances, which do not depend on
rail age or on the formation law, so that many of those can be tried cheaply.
"""

from analytic.exact.expectation import Expectation, Fates, expect, solve_fates
from analytic.exact.model import (
    Detection,
    Formation,
    Growth,
    Model,
    Repair,
    Schedule,
    Traffic,
    evenly_spaced,
)

__all__ = [
    "Detection",
    "Expectation",
    "Fates",
    "Formation",
    "Growth",
    "Model",
    "Repair",
    "Schedule",
    "Traffic",
    "evenly_spaced",
    "expect",
    "solve_fates",
]

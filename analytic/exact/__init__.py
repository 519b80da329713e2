"""Exact expectations of the rail-defect model, without sampling.

An expectation is a sum over defect types and formation days: the defects formed, times the
probability of each outcome. The model of Jeong and Gordon (2009) is the special case with one type,
no masking and no cold weather.

`expect` computes the whole sum. `solve` keeps the probabilities, which do not depend on rail age or
on the formation law, so that many ages and laws can be evaluated cheaply. `expect_each` shares them
among the models of a network. `solve_fates` and `Fates` are aliases of `solve` and `Solution`.
"""

from analytic.exact.expectation import (
    Expectation,
    Fates,
    Solution,
    expect,
    expect_each,
    solve,
    solve_fates,
)
from analytic.exact.model import (
    DefectType,
    Detection,
    Formation,
    Growth,
    Model,
    Repair,
    Schedule,
    Traffic,
    evenly_spaced,
)
from analytic.exact.weather import Weather

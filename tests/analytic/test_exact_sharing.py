from dataclasses import replace

import pytest

from analytic import exact
from analytic.exact.expectation import solve_in_groups
from analytic.exact.outlook import outlooks
from analytic.exact.totals import expect_totals


def test_models_that_differ_in_undetectable_shares_match_their_own_solutions():
    growth, steady = exact.Growth(scatter=0.3), exact.Formation(law="steady")
    plain = exact.Model(
        exact.Traffic(40, 300), steady, growth, exact.Detection(), exact.evenly_spaced(3)
    )

    def model(*chances):
        detections = (exact.Detection(masking=0.5, undetectable=each) for each in chances)
        types = tuple(exact.DefectType(1, growth, each) for each in detections)
        return replace(plain, types=types, detection=types[0].detection)

    models = [model(0.02, 0.9), model(0.3, 0.5), model(0.1, 1.0), model(0.0, 0.7)]
    assert solve_in_groups(models, lambda _, __, group: [len(group)] * len(group), 1) == [4] * 4
    for solve in exact.expect_each, lambda group, years: outlooks(group, years, True, [0, 2]):
        for each, shared in zip(models, solve(models, 2), strict=True):
            for name, alone in vars(solve([each], 2)[0]).items():
                assert getattr(shared, name) == pytest.approx(alone, rel=1e-4, abs=1e-7)
    for each, shared in zip(models, expect_totals(models, 2), strict=True):
        assert shared == pytest.approx(expect_totals([each], 2)[0], rel=1e-4)

"""The choice of stretches and of candidates, against brute force."""

from itertools import groupby, product

import numpy as np
import pytest

from analytic import relaying
from analytic.relaying import choose_candidates, choose_stretches


def small_line(seed, cells):
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(0.6, 1.3, cells)
    benefits = lengths * (rng.lognormal(0, 1, cells) - 0.3)
    costs = lengths * rng.choice([1, 2], cells)
    limits = {
        "budget": rng.uniform(0.05, 1.2) * costs.sum(),
        "least_length": rng.choice([0, 1, 2.5]),
        "fixed_cost": rng.choice([0, 0.3, 1.5]),
    }
    return (benefits, costs, lengths, np.cumsum(rng.random(cells) < 0.2)), limits


def benefit_if_allowed(spans, track, budget, least_length, fixed_cost):
    benefits, costs, lengths, lines = track
    is_long = all(lengths[a:b].sum() >= least_length and lines[a] == lines[b - 1] for a, b in spans)
    fits = sum(costs[a:b].sum() + fixed_cost for a, b in spans) <= budget * (1 + 1e-8)
    return sum(benefits[a:b].sum() for a, b in spans) if is_long and fits else -np.inf


def brute_force(track, limits):
    def spans(taken):
        runs = groupby(range(len(taken)), lambda at: (taken[at], track[3][at]))
        return [(own[0], own[-1] + 1) for (is_on, _), run in runs if is_on for own in [[*run]]]

    every = product([False, True], repeat=len(track[0]))
    return max(benefit_if_allowed(spans(taken), track, **limits) for taken in every)


@pytest.mark.parametrize("searches", [relaying._SEARCHES, (2, 100)])
def test_stretches_are_the_best_of_all_selections(monkeypatch, searches):
    monkeypatch.setattr(relaying, "_SEARCHES", searches)
    for seed in range(30):
        track, limits = small_line(seed, 9)
        found = choose_stretches(*track, **limits)
        benefit = benefit_if_allowed(found.stretches, track, **limits)
        assert benefit == pytest.approx(brute_force(track, limits)), seed
        assert (found.status, found.gap) == ("optimal", pytest.approx(0, abs=1e-5))


def test_a_stopped_search_is_feasible_and_its_gap_covers_the_best():
    stopped = 0
    for seed in range(10):
        track, limits = small_line(seed, 9)
        found = choose_stretches(*track, **limits, seconds=1e-9)
        benefit, best = (
            benefit_if_allowed(found.stretches, track, **limits),
            brute_force(track, limits),
        )
        assert 0 <= benefit <= best + 1e-9 <= benefit + found.gap + 2e-9
        if benefit < best - 1e-6:
            stopped += 1
            assert found.status == "time limit"
    assert stopped


def test_candidates_that_overlap_are_alternatives():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        cells = [np.arange(at, at + rng.integers(1, 5)) for at in rng.integers(0, 14, 8)]
        benefits, costs, budget = rng.uniform(-1, 5, 8), rng.uniform(1, 3, 8), rng.uniform(0, 10)
        allowed = [
            own
            for own in map(np.flatnonzero, product([0, 1], repeat=8))
            if costs[own].sum() <= budget
            and len({x for at in own for x in cells[at]}) == sum(len(cells[at]) for at in own)
        ]
        best = max(allowed, key=lambda own: benefits[own].sum())
        assert choose_candidates(cells, benefits, costs, budget)[0] == best.tolist(), seed

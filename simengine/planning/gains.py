"""What a plan gains over today's schedules, at the central, low and high test effect."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from simengine.costs.ranges import ENDS, End, at_end
from simengine.planning.options import Menu, Option
from simengine.planning.outcomes import Outcome
from simengine.planning.search import Search
from simengine.results.scan import Array

_GAINS = (
    "avoided_service",
    "avoided_derailments",
    "saving_usd",
    "added_service",
    "added_derailments",
)
COLUMNS = tuple(f"{name}{end}" for end in ("", *(f"_{x}" for x in ENDS)) for name in _GAINS)
TOTALLED = [name for name in COLUMNS if not name.startswith("added_")]


class Gains:
    """Compares plans with today's schedules, at the low and high ends of the test effect.

    Only the segments that a plan changes are solved again.
    """

    def __init__(self, search: Search, menus: Sequence[Menu]) -> None:
        self._search, self._menus = search, menus
        self._has_range = [any(x.has_test_effect_range for x in menu.rows) for menu in menus]
        self._solved: dict[End, dict[Outcome, Outcome]] = {end: {} for end in ENDS}

    def of(self, chosen: Sequence[Option]) -> pd.DataFrame:
        """A row for each row of the menus. The ends are NaN if no segment has a range."""
        pairs = list(zip(self._menus, chosen, strict=True))
        central = [_gains(menu.current, each.outcome, each.renewal_year) for menu, each in pairs]
        changed = [at for at, x in enumerate(chosen) if self._has_range[at] and not x.is_today]
        columns = [np.vstack(central)]
        for end in ENDS:
            self._solve(end, [each for at in changed for each in _needed(*pairs[at])])
            found = list(central)
            for at in changed:
                found[at] = self._gains_at(end, *pairs[at])
            columns.append(np.vstack(found) * (1 if any(self._has_range) else np.nan))
        frame = pd.DataFrame(np.hstack(columns), columns=COLUMNS)

        # An inspection segment changes as a whole, so it pays as a whole.
        sizes = [len(menu.rows) for menu in self._menus]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        for end in ENDS:
            pays = frame[f"saving_usd_{end}"].groupby(owner).transform("sum") > 0
            frame[f"pays_at_{end}"] = pays.astype("boolean").where(np.isin(owner, changed))
        return frame

    def at(self, end: End, outcomes: Sequence[Outcome]) -> list[Outcome]:
        """An outcome for each menu, as it would be at one end of the range."""
        pairs = list(zip(outcomes, self._has_range, strict=True))
        self._solve(end, [each for each, has_range in pairs if has_range])
        return [self._solved[end][each] if has_range else each for each, has_range in pairs]

    def _solve(self, end: End, outcomes: Sequence[Outcome]) -> None:
        solved = self._solved[end]
        if wanted := [each for each in dict.fromkeys(outcomes) if each not in solved]:
            # The low end has no masking, so by default it would take the far slower fine steps.
            search = replace(self._search, study=at_end(self._search.study, end), coarse=True)
            units = [tuple(row.with_test_effect(end) for row in each.rows) for each in wanted]
            solved.update(zip(wanted, search.evaluate(units), strict=True))

    def _gains_at(self, end: End, menu: Menu, chosen: Option) -> Array:
        now, new, *old_rail = (self._solved[end][each] for each in _needed(menu, chosen))
        if old_rail:  # as in `Option.outcome`
            cracks = np.column_stack((old_rail[0].cracks_usd[:, 0], new.cracks_usd[:, 1:]))
            new = replace(new, cracks_usd=cracks)
        return _gains(now, new, chosen.renewal_year)


def _needed(menu: Menu, chosen: Option) -> list[Outcome]:
    """The outcomes to solve again: today's, the chosen, and the old rail's if it is renewed."""
    adds_renewal = chosen.new and not menu.fixed_year
    return [menu.current, chosen.outcome, *([menu.cheapest_on_old_rail] if adds_renewal else [])]


def _gains(now: Outcome, new: Outcome, renewal_year: int | None) -> Array:
    """[row, gain]"""
    more = [new.by_year(name) - now.by_year(name) for name in ("service", "derailments")]
    # Years after a renewal are left out, as they would hide the breaks that fewer tests add.
    old_years = max((renewal_year or 0) - 1, 0) or new.years
    avoided = [0 - each.mean(axis=1) for each in more]
    added = [each[:, :old_years].mean(axis=1) for each in more]
    return np.column_stack((*avoided, now.amounts[:, -1] - new.amounts[:, -1], *added))

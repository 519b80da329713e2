"""A plan's tables: what was chosen on each segment and why, and what else was tried."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from simengine.planning.options import Menu, Option, cheapest
from simengine.planning.outcomes import AMOUNTS, MEANS, Outcome, renewals_by_year, why_simulated
from simengine.rules.inspection_segments import planning_target
from simengine.rules.limits import REMEDIAL_CLASS
from simengine.scenario import calendar
from simengine.scenario.cases import Segment

FLAT = 0.01  # costs within this share of the lowest are nearly equal
_OPTIONAL_COUNTS = ("first_year_tests", "renewal_year", "new_rail_tests_per_year")
_REMEDY_COUNTS = ("renew_by_year", "lower_class")


def segments_frame(
    menus: Sequence[Menu], chosen: Sequence[Option], dates: bool, has_capital: bool
) -> pd.DataFrame:
    pairs = zip(menus, chosen, strict=True)
    return _frame([row for pair in pairs for row in _segment_rows(*pair, has_capital)], dates)


def frequencies_frame(menus: Sequence[Menu], chosen: Sequence[Option], dates: bool) -> pd.DataFrame:
    """The best option at each frequency, without added renewals, and the chosen option."""
    found = []
    for menu, choice in zip(menus, chosen, strict=True):
        shown: dict[Any, Option] = {}
        own = [x for x in menu.options if x.renewal_year == menu.fixed_year and not x.is_today]
        for each in [*sorted(own, key=lambda each: each.objectives, reverse=True), choice]:
            shown[each.tests.rate, each.renewal_year or 0] = each
        for _, each in sorted(shown.items()):
            marks = {
                "allowed": each.objectives[:-1] == menu.allowed[0].objectives[:-1],
                "chosen": each is choice,
            }
            pairs = zip(_schedules(each.outcome), _figures(each.outcome), strict=True)
            found += [schedule | figures | marks for schedule, figures in pairs]
    return _frame(found, dates)


def years_frame(schedules: Mapping[str, Sequence[Outcome]], chance: float) -> pd.DataFrame:
    frames = []
    for name, outcomes in schedules.items():
        sums = np.concatenate([each.yearly[: len(MEANS)] for each in outcomes], axis=1).sum(axis=1)
        renewal_miles, renewal_usd = renewals_by_year(outcomes)
        columns = {
            "schedule": name,
            "year": range(1, outcomes[0].years + 1),
            **dict(zip(MEANS, sums, strict=True)),
            "renewal_miles": renewal_miles,
            "renewal_usd": renewal_usd,
            "segments_below_chance": np.sum([each.chances < chance for each in outcomes], axis=0),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _frame(rows: list[dict[str, Any]], dates: bool) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    frame = frame.astype({x: "Int64" for x in _OPTIONAL_COUNTS + _REMEDY_COUNTS if x in frame})
    return frame if dates else frame.drop(columns="dates")


def _schedules(outcome: Outcome) -> Iterator[dict[str, Any]]:
    for row, usual in zip(outcome.rows, outcome.usual_tests, strict=True):
        tests = row.inspection
        yield {
            "segment": row.id,
            "tests_per_year": round(usual) if tests.interval_mgt else len(tests.days),
            "dates": _dates(tests.days),
            "every_years": tests.every_years,
            "first_year_tests": tests.first_year_tests,
            "renewal_year": row.line.renewal_year,
            "new_rail_tests_per_year": tests.new_rail_tests_per_year,
        }


@lru_cache(maxsize=1024)
def _dates(days: tuple[int, ...]) -> str:
    return " ".join(map(calendar.date_of, days))


def _figures(outcome: Outcome) -> Iterator[dict[str, Any]]:
    parts = outcome.amounts, outcome.intervals, outcome.by_row(outcome.chance)
    for row, sums, gaps, chance in zip(outcome.rows, *parts, strict=True):
        amounts = dict(zip(AMOUNTS, sums.tolist(), strict=True))
        yield {
            **amounts,
            "service_per_mile": amounts["service"] / row.line.miles,
            "federal_service_per_mile": amounts["federal_service"] / row.line.miles,
            "meet_chance": chance,
            "longest_days": gaps.longest_days,
            "longest_mgt": gaps.longest_mgt,
            "keeps_interval": gaps.within_limit,
        }


def _segment_rows(menu: Menu, chosen: Option, has_capital: bool) -> Iterator[dict[str, Any]]:
    outcome, why = chosen.outcome, why_simulated(menu.rows)
    group = menu.with_same_renewal(chosen)
    least_usd = min(each.usd for each in group)
    near = [x.tests.per_year for x in group if x.usd <= least_usd + FLAT * abs(least_usd)]
    near += [chosen.tests.per_year] if chosen.is_today and chosen is cheapest(group) else []
    verdict = {
        "changed": _is_changed(menu, chosen),
        "binding": _binding(menu, chosen, has_capital),
        "flat_from": min(near),
        "flat_to": max(near),
        **_remedies(menu),
        "renewal_pays": _renewal_pays(menu, chosen),
    }
    for_chance = (outcome.amounts - _choice_without_target(menu, chosen).outcome.amounts)[:, -1]
    targets = outcome.by_row(outcome.target.per_mile)
    parts = _schedules(outcome), _figures(outcome), _figures(menu.current)
    for at, (row, schedule, figures, current) in enumerate(zip(menu.rows, *parts, strict=True)):
        yield {
            **schedule,
            "miles": row.line.miles,
            "inspection_segment": row.line.inspection_segment or row.id,
            **verdict,
            "target_per_mile": targets[at],
            **figures,
            "chance_usd": for_chance[at],
            "under_floor": bool(chosen.objectives.under_floor),
            "renewal_weighed": menu.old.may_renew,
            "current_tests_per_year": menu.current.usual_tests[at],
            **{f"current_{name}": value for name, value in current.items()},
            "method": "simulation" if why else "exact",
            "simulated_for": why,
        }


def _is_changed(menu: Menu, chosen: Option) -> bool:
    def decided(row: Segment) -> tuple[Any, ...]:
        tests = row.inspection
        counts = tests.every_years, tests.first_year_tests, tests.new_rail_tests_per_year
        return tests.days, tests.interval_mgt, *counts, row.line.renewal_year

    return list(map(decided, menu.rows)) != list(map(decided, chosen.outcome.rows))


def _renewal_pays(menu: Menu, chosen: Option) -> bool:
    """Whether the chosen renewal costs less than keeping the old rail under the same tests."""
    kept = [each for each in menu.options if each.renewal_year is None]
    alike = [x for x in kept if chosen.renewal_year == 1 or x.old.tests == chosen.old.tests]
    return bool(chosen.new and alike) and chosen.usd < min(each.usd for each in alike)


def _choice_without_target(menu: Menu, chosen: Option) -> Option:
    """The option that would be chosen without the target, if the target makes it cost more."""
    free = min(menu.options, key=lambda each: (*each.objectives[:2], each.objectives.usd))
    does_more = chosen.objectives.shortfall < free.objectives.shortfall
    return free if does_more and free.usd < chosen.usd else chosen


def _binding(menu: Menu, chosen: Option, has_capital: bool) -> str:
    """The constraint or budget that determined the choice. The manual lists the values."""
    best = cheapest(menu.allowed)
    if best.objectives.shortfall:
        return "most tests" if menu.old.needs_more_tests else "renewal"
    if chosen.objectives != best.objectives:
        return "capital" if has_capital and chosen.renewal_year != best.renewal_year else "budget"
    if chosen.is_today and any(each.usd < chosen.usd for each in menu.allowed):
        return "small saving"
    for name, kept in ("target", 2), ("floor", 1), ("interval", 0):
        rivals = [each for each in menu.options if each.objectives[:kept] == best.objectives[:kept]]
        if cheapest(rivals).objectives.usd < best.objectives.usd:
            return name
    return "most tests" if chosen.tests.per_year == menu.limits.most_tests else "none"


def _remedies(menu: Menu) -> dict[str, Any]:
    """The remedies for a segment where no test frequency can meet the target."""
    old, year, suffices, track_class = menu.old, None, False, None
    if old.misses_target and not old.needs_more_tests:
        year, track_class = old.years_attainable + 1, _remedial_class(menu)
        if menu.new:
            suffices = any(not any(each.objectives[:-1]) for each in menu.new_stages(year))
    return {"renew_by_year": year, "renewal_suffices": suffices, "lower_class": track_class}


def _remedial_class(menu: Menu) -> int | None:
    """The class that the rule offers as a remedy; None if the owner's target would remain."""
    update = {"track_class": REMEDIAL_CLASS}
    rows = tuple(replace(row, line=row.line.model_copy(update=update)) for row in menu.rows)
    return None if planning_target(rows).exists else REMEDIAL_CLASS

"""Sentences that describe a plan's decisions, and the tables behind them."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import pandas as pd

from simengine.costs.ranges import ENDS, range_of
from simengine.errors import listed
from simengine.planning import gains
from simengine.planning.options import SAME_TESTS
from simengine.planning.outcomes import AMOUNTS
from simengine.planning.planner import Plan
from simengine.present.rounding import brief, counted, dollars, figure, track_miles
from simengine.rules.inspection_segments import planning_target
from simengine.rules.limits import REMEDIAL_CLASS, REMEDIAL_MGT, federal_or_plain
from simengine.scenario.cases import resolve
from simengine.units.shown import TONNAGE, shown_name

_SET_BY = {
    "none": "cost alone",
    "small saving": "the small saving from a change",
    "interval": "the interval limit",
    "floor": "the fewest tests allowed",
    "target": "the {target}",
    "budget": "the budget",
    "capital": "the lack of capital",
    "most tests": "the most tests allowed",
    "renewal": "worn rail",
    "fixed": "your own change",
}
_REASONS = {
    "none": "lower cost",
    "budget": "best within budget",
    "interval": "interval limit",
    "floor": "fewest tests",
    "renewal": "worn rail",
    "fixed": "your change",
}
_SUMMED = {"miles", "chance_usd", *gains.COLUMNS, *AMOUNTS, *(f"current_{x}" for x in AMOUNTS)}
_PRICE = "cost.renewal_mile_usd"
_ADJOINING_MILES = 0.05
_NAMED = 4  # segments in a sentence
# Assumed: testing is a poor remedy if the target needs over this many tests a year, and over twice
# today's.
_MONTHLY = 12


def rule_name(plan: Plan, noun: str) -> str:
    """A noun such as "target", which is "federal" unless the scenario has limits of its own."""
    segments = resolve(plan.scenario)[0].segments
    own = (planning_target([x]).per_mile == x.feedback.target_per_mile for x in segments)
    if noun == "target" and any(own):
        return noun
    return federal_or_plain(noun, (each.line.rules for each in segments))


def binding_phrases(plan: Plan) -> dict[str, str]:
    """The phrase for each value of the `binding` column."""
    target = rule_name(plan, "target")
    return {name: words.format(target=target) for name, words in _SET_BY.items()}


def combine_rows(frame: pd.DataFrame, by: list[Any]) -> pd.DataFrame:
    """Combine rows that share their tests: sum the amounts, and take the longest interval."""
    worst = {"longest_days": "max", "longest_mgt": "max", "keeps_interval": "min"}
    worst |= {f"current_{name}": how for name, how in worst.items()}
    how = {name: "sum" if name in _SUMMED else worst.get(name, "first") for name in frame}
    found = frame.groupby(by, sort=False).agg(how).reset_index(drop=True)
    unknown = [name for name in gains.COLUMNS if name in frame and frame[name].hasnans]
    return found.assign(**dict.fromkeys(unknown, float("nan")))


def inspection_rows(plan: Plan) -> pd.DataFrame:
    """The plan's segments, combined into one row for each inspection segment."""
    rows = plan.segments
    if rows["inspection_segment"].duplicated().any():
        rows = combine_rows(rows, [rows["inspection_segment"].to_numpy()])
        rows["segment"] = rows["inspection_segment"]
    return with_rate(rows)


def with_rate(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `rate`, the plan's tests a year, which is 0.5 for a test every second year."""
    rate = rows["tests_per_year"] / rows["every_years"]
    return rows.assign(rate=rate.where(rows["changed"], rows["current_tests_per_year"]))


def by_change(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, sorted so that the largest change in cost comes first."""
    change = rows["current_total_usd"] - rows["total_usd"]
    return rows.loc[change.abs().sort_values(ascending=False, kind="stable").index]


def how_often(row: Any) -> str:
    """For a table: such as 4, or 1/2 for a test every second year."""
    return f"{row.tests_per_year}{f'/{row.every_years}' if row.every_years > 1 else ''}"


def frequency(row: pd.Series) -> str:
    """Such as "6 times in year 1, then 4 times a year"."""
    often = f"{counted(row['tests_per_year'], 'time')} a year"
    if row["every_years"] > 1:
        often = f"once every {row['every_years']} years"
    if pd.notna(row["first_year_tests"]):
        often = f"{counted(row['first_year_tests'], 'time')} in year 1, then {often}"
    return often


def directions(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Which rows the plan tests more often than today, and which less often."""
    change = rows["rate"] - rows["current_tests_per_year"]
    return change > SAME_TESTS, change < -SAME_TESTS


def reasons(rows: pd.DataFrame) -> pd.Series:
    """A few words on what decided each row's schedule."""
    return rows["binding"].replace(_REASONS)


def decision(plan: Plan, row: pd.Series) -> str:
    """Sentences on one segment's test frequency, and the reason for it."""
    often = frequency(row)
    dates = f" (on {', '.join(row['dates'].split())})" if row.get("dates") else ""
    flat = f" Anything from {row['flat_from']} to {row['flat_to']} costs within 1% of the least."
    if row["binding"] == "small saving":
        return f"Test {often}{dates}, as now: no change would save over 1% of the cost."
    reason = binding_phrases(plan)[row["binding"]]
    return (
        f"Test {often}{dates}, against {brief(row['current_tests_per_year'])} now. That number is "
        f"set by {reason}.{flat if row['flat_to'] > row['flat_from'] else ''}"
    )


def changes(rows: pd.DataFrame) -> str:
    """Sentences on the changes to a network's tests. Segments with a renewal are named last."""
    rows, words = by_change(rows[_has_old_rail(rows)]), []
    rows = rows.sort_values("renewal_miles", key=lambda miles: miles > 0, kind="stable")
    oftener, rarer = directions(rows)
    is_same = ~oftener & ~rarer
    for way, some in {"more": oftener, "less": rarer}.items():
        if moves := [
            f"{row.segment} from {brief(row.current_tests_per_year)} to {how_often(row)}"
            for row in rows[some].itertuples()
        ]:
            moves[0] += " a year"
            words.append(f"Test {_name_first_few(moves, f'{way} often')}.")
    if same := is_same.sum():
        words.append(f"Test {counted(same, 'segment')} as often as now.")
    if small := (rows["binding"] == "small saving").sum():
        words.append(f"On {small:,} of those, a change would save 1% of the cost or less.")
    redated = rows[is_same & rows["changed"] & rows["renewal_year"].isna()]
    if names := redated["segment"][redated["first_year_tests"].isna()].tolist():
        words.append(f"Change only the dates on {_name_first_few(names)}.")
    backlog = rows[rows["first_year_tests"].notna() & rows["changed"]]
    if more := [f"{row.segment} {row.first_year_tests} times" for row in backlog.itertuples()]:
        which = _name_first_few(more, "more in year 1 than later")
        words.append(f"To clear the cracks that today's tests have left, test {which}.")
    return " ".join(words)


def _has_old_rail(rows: pd.DataFrame) -> pd.Series:
    """Which rows are not wholly renewed in year 1."""
    is_part = rows["renewal_miles"] < rows["miles"] * (1 - 1e-9)
    return (rows["renewal_year"].fillna(0) != 1) | is_part


def uneven_neighbours(plan: Plan) -> str:
    """A note if adjoining rows have the same tests today, but different tests in the plan."""
    segments = resolve(plan.scenario)[0].segments
    if any(each.line.inspection_segment for each in segments):
        return ""
    rows = plan.segments.set_index("segment")
    now, new = (rows[name].to_dict() for name in ("current_tests_per_year", "tests_per_year"))
    if not any(
        abs(one.line.milepost_start + one.line.route_miles - other.line.milepost_start)
        < _ADJOINING_MILES
        and now[one.id] == now[other.id]
        and new[one.id] != new[other.id]
        for one, other in pairwise(segments)
    ):
        return ""
    return (
        "Each row is planned alone, so neighbours get different numbers of tests. Give rows that "
        "the car tests together the same name in an inspection_segment column."
    )


def _name_first_few(items: list[str], how: str = "") -> str:
    """Such as "2 segments more often: A, B"."""
    return f"{counted(len(items), 'segment')} {how}".strip() + _first_few(items)


def _first_few(items: list[str], order: str = "above all") -> str:
    """The end of a sentence that names the first few items."""
    return f"{f', {order}' if len(items) > _NAMED else ':'} {', '.join(items[:_NAMED])}"


def renewals(plan: Plan, rows: pd.DataFrame) -> str:
    """Sentences on the plan's renewals."""
    new, unpriced = renewed(rows), ""
    if count := (~rows["renewal_weighed"] & rows["renewal_year"].isna()).sum():
        unpriced = f" Renewal has no price, and was not weighed, on {counted(count, 'segment')}."
    if new.empty:
        if not rows["renewal_weighed"].any():
            return f"Renewal was not weighed: for that, price new rail with {shown_name(_PRICE)}."
        return f"Renew no rail within these years.{unpriced}"
    size = track_miles(round(new["renewal_miles"].sum(), 1))
    price = f" for {dollars(usd)}" if (usd := new["renewal_usd"].sum()) else ""
    own = (new["current_renewal_miles"] > 0).sum()
    if len(rows) == 1:
        row = new.iloc[0]
        tests, after = row["new_rail_tests_per_year"], ""
        if pd.notna(tests):
            after = f", and test the new rail {counted(tests, 'time')} a year"
        planned = ", as the scenario has it" if own else ""
        return f"Renew {size}{price} in year {row['renewal_year']}{planned}{after}."
    first = _first_few([f"{x.segment} in year {x.renewal_year}" for x in new.itertuples()], "first")
    if own == len(new):
        return f"Renew {size}{price}, as the scenario has it{first}.{unpriced}"
    planned = f" The scenario has {own:,} of them, and the plan adds the rest." if own else ""
    return f"Renew {counted(len(new), 'segment')}, {size}{price}{first}.{planned}{unpriced}"


def renewed(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are renewed, earliest first."""
    return by_change(rows[rows["renewal_miles"] > 0]).sort_values("renewal_year", kind="stable")


def tested_less(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows whose old rail is tested less than today, sorted by the breaks that this adds."""
    _, less = directions(rows)
    rows = rows[less & _has_old_rail(rows) & (rows["added_service"] > 0)]
    return rows.sort_values("added_service", ascending=False, kind="stable")


def added_risk(rows: pd.DataFrame) -> str:
    """Sentences on the breaks and derailments that testing less adds."""
    if (less := tested_less(rows)).empty:
        return ""
    where = on_segments(len(less), rows)
    most = f", most on {less['segment'].iloc[0]}" if len(less) > 1 else ""
    stopped = less["segment"][less["tests_per_year"] == 0]
    stop = f" Testing stops altogether on {listed(stopped, 3)}." if len(stopped) else ""
    added = less[list(gains.COLUMNS)].sum(skipna=False)
    breaks, derailments = (
        f"{figure(added[name], 2)} {noun}{range_of(added, name, partial(figure, digits=2))}"
        for name, noun in (("added_service", "broken rails"), ("added_derailments", "derailments"))
    )
    later = (less["carried_usd"] - less["current_carried_usd"]).sum()
    left = f", and leaves cracks that will cost {dollars(later)} more" if later >= 1 else ""
    until = " before any renewal" if less["renewal_miles"].any() else ""
    offer = "" if less["under_floor"].any() else " To rule that out, set the least tests to today."
    adds = f"Testing less{where} adds {breaks} and {derailments} a year"
    return f"{adds}{until}{most}{left}.{stop}{offer}"


def unprofitable_changes(rows: pd.DataFrame) -> Iterator[str]:
    """Sentences on the changes that would lose money at the low or high test effect."""
    judged = rows[rows["pays_at_low"].notna()]
    for end in ENDS:
        losing = judged[~judged[f"pays_at_{end}"].astype(bool)].sort_values(f"saving_usd_{end}")
        # A change that loses on the central estimate too is made only for a constraint.
        needed = (losing["saving_usd"] <= 0).sum()
        if losing.empty or (end == "high" and needed == len(losing)):
            if end == "low" and len(judged):
                yield f"{'Every' if len(rows) > 1 else 'The'} change pays even at the low end."
        elif len(judged) == 1:
            why = " It is made to meet a constraint." if needed else ""
            yield f"At the {end} end, the change would not pay.{why}"
        else:
            why = f" A constraint is the reason for {needed:,} of them." if needed else ""
            yield (
                f"At the {end} end, {len(losing):,} of {counted(len(judged), 'change')} would not "
                f"pay{_first_few(losing['segment'].tolist())}.{why}"
            )


def unmet(plan: Plan, rows: pd.DataFrame) -> Iterator[str]:
    """Sentences on the constraints that the plan does not satisfy, and on the remedies."""
    short = rows[rows["meet_chance"] < plan.chance].sort_values("meet_chance", kind="stable")
    faults = {
        f"over the {rule_name(plan, 'interval limit')}": rows[~rows["keeps_interval"]],
        "under the fewest tests allowed": rows[rows["under_floor"]],
        f"short of {goal(plan)}": short,
    }
    if left := [
        f"{counted(len(some), 'segment')} {fault} ({listed(some['segment'], 3)})"
        if len(rows) > 1
        else f"the line {fault}"
        for fault, some in faults.items()
        if len(some)
    ]:
        yield f"The plan leaves {', and '.join(left)}."
    if len(capped := short[short["binding"] == "most tests"]):
        where = on_segments(len(capped), rows)
        yield f"The most tests allowed are too few{where}: more would give that chance."
    worn = short[(short["renew_by_year"].notna()) | (short["binding"] == "renewal")]
    if len(worn):
        where = on_segments(len(worn), rows)
        yield f"No frequency gives that chance{where}. {_remedies(worn, len(rows) > 1)}"


def poor_remedy(plan: Plan, rows: pd.DataFrame) -> str:
    """A warning about the rail on which the target calls for impractically many tests."""
    is_attainable = (rows["meet_chance"] >= plan.chance) | (rows["binding"] == "most tests")
    is_for_target = (rows["chance_usd"] > 0) & is_attainable & rows["renewal_year"].isna()
    is_many = (rows["rate"] > _MONTHLY) & (rows["rate"] > 2 * rows["current_tests_per_year"])
    poor = rows[is_for_target & is_many].sort_values("rate", ascending=False, kind="stable")
    if poor.empty:
        return ""
    where = "here"
    if len(rows) > 1:
        moves = (
            f"{row.segment} from {brief(row.current_tests_per_year)} to {how_often(row)}"
            for row in poor.itertuples()
        )
        where = f"on {counted(len(poor), 'segment')} ({listed(moves, _NAMED)})"
    is_priced = (poor["renewal_weighed"] | poor["renewal_year"].notna()).all()
    price = "" if is_priced else f" To price new rail, set {shown_name(_PRICE)}."
    return (
        f"Testing is a poor remedy {where}: the {rule_name(plan, 'target')} needs more than "
        f"{_MONTHLY} tests a year, and over twice today's. Consider new rail, or a longer "
        f"inspection segment.{price}"
    )


def on_segments(count: int, rows: pd.DataFrame) -> str:
    """A phrase such as " on 3 segments"; empty if the plan is for a single line."""
    return f" on {counted(count, 'segment')}" if len(rows) > 1 else ""


def goal(plan: Plan) -> str:
    """A phrase such as "a 90% chance of meeting the federal target"."""
    return f"a {100 * plan.chance:g}% chance of meeting the {rule_name(plan, 'target')}"


def _remedies(worn: pd.DataFrame, is_network: bool) -> str:
    words = []
    due = worn[worn["renewal_suffices"]].sort_values("renew_by_year", kind="stable")
    if len(due) and is_network:
        names = listed((f"{x.segment} by year {x.renew_by_year}" for x in due.itertuples()), 3)
        words.append(f"The rail needs renewal: {names}.")
    elif len(due):
        words.append(f"The rail needs renewal by year {due['renew_by_year'].iloc[0]}.")
    if (due["binding"] == "capital").any():
        words.append("The capital does not allow that in time.")
    if rest := len(worn) - len(due):
        where = f" on {rest:,} of them" if is_network else ""
        words.append(f"Even new rail would fall short within these years{where}.")
    if worn["lower_class"].notna().any():
        words.append(
            f"After two periods over the target, the rule requires a test every "
            f"{TONNAGE.amount(REMEDIAL_MGT)}, or slowing to Class {REMEDIAL_CLASS}, where most "
            "failures are."
        )
    return " ".join(words)

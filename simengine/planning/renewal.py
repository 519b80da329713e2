"""The cost of new rail, with a credit for the life that remains at the end of the run."""

from simengine.scenario.cases import Segment

UNKNOWN_AGE = 0.5  # assumed: the share of its life that rail of unknown age has used


def outlay_usd(segment: Segment) -> float:
    return (segment.cost.renewal_mile_usd or 0.0) * segment.line.miles


def net_usd(segment: Segment, year: int, years: int) -> float:
    """The discounted price of renewal in `year`, less the value of the added life that remains.

    Both old and new rail depreciate linearly with tonnage.
    """
    line, cost = segment.line, segment.cost
    carried = list(map(segment.mgt_in, range(years)))
    age_mgt = UNKNOWN_AGE * cost.rail_life_mgt if line.rail_age_mgt is None else line.rail_age_mgt
    old, new = (
        max(1 - mgt / cost.rail_life_mgt, 0)
        for mgt in (age_mgt + sum(carried), sum(carried[year - 1 :]))
    )
    factor = 1 / (1 + cost.discount_rate)
    return outlay_usd(segment) * (factor ** (year - 1) - factor**years * (new - old))


def year_in_run(segment: Segment, years: int) -> int | None:
    year = segment.line.renewal_year
    return year if year and year <= years else None

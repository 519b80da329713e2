"""The headline figures of a plan, which its text, report, brief and workbook all read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from simengine.costs.ranges import extremes

if TYPE_CHECKING:
    from simengine.planning.planner import Plan


@dataclass(frozen=True)
class Figure:
    """One figure, with today's schedules and with the plan.

    `low` and `high` are the smallest and largest `change` over the range of the test effect. They
    are NaN if the figure has no range.
    """

    today: float
    planned: float
    low: float = float("nan")
    high: float = float("nan")

    @property
    def change(self) -> float:
        """The plan's figure minus today's."""
        return self.planned - self.today

    @property
    def reduction(self) -> tuple[float, float, float]:
        """Today's figure minus the plan's, then the low and high ends of that."""
        return 0 - self.change, 0 - self.high, 0 - self.low


@dataclass(frozen=True)
class Headline:
    """The figures that sum up a plan, in US units. `Plan.headline` lists them."""

    first_year: int | None
    years: int
    segments: int
    segments_changed: int
    next_year_breaks: Figure
    breaks: Figure
    derailments: Figure
    test_miles: Figure
    testing_usd: Figure
    renewal_miles: Figure
    renewal_usd: Figure
    total_usd: Figure
    segments_below_chance: Figure
    segments_over_interval: Figure

    @property
    def next_year(self) -> str:
        """Such as "2027", or "year 1" if the scenario has no calendar year."""
        return str(self.first_year or "year 1")

    @property
    def period(self) -> str:
        """Such as "2027 to 2031", or "years 1 to 5"."""
        if self.years == 1:
            return self.next_year
        if self.first_year:
            return f"{self.first_year} to {self.first_year + self.years - 1}"
        return f"years 1 to {self.years}"


def headline_of(plan: "Plan") -> Headline:
    now, new = plan.totals.iloc[0], plan.totals.iloc[1]

    def figure(name: str, gain: str | None = None) -> Figure:
        ends = [0 - end for end in reversed(extremes(new, gain))] if gain else []
        return Figure(float(now[name]), float(new[name]), *ends)

    first = plan.years[plan.years["year"] == 1]
    changed = plan.segments.groupby("inspection_segment", sort=False)["changed"].any()
    return Headline(
        first_year=plan.scenario.run.start_year,
        years=plan.scenario.run.years,
        segments=len(changed),
        segments_changed=int(changed.sum()),
        next_year_breaks=Figure(*first["service"].tolist()),
        breaks=figure("service", "avoided_service"),
        derailments=figure("derailments", "avoided_derailments"),
        test_miles=figure("test_miles"),
        testing_usd=figure("testing_usd"),
        renewal_miles=figure("renewal_miles"),
        renewal_usd=figure("renewal_usd"),
        total_usd=figure("total_usd", "saving_usd"),
        segments_below_chance=figure("segments_below_chance"),
        segments_over_interval=figure("segments_over_interval"),
    )

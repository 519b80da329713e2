"""From a segment's [cost] keys to dollars per test-mile, defect and break."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

from analytic import cost as model
from analytic import delay
from analytic.cost import Prices, UnitCosts
from simengine.errors import InputError, listed, warn
from simengine.scenario.cases import WHOLE_LINE, Segment
from simengine.scenario.sections.costs import TRAIN_HOUR_PARTS, Cost
from simengine.units.shown import TONNAGE

# How far the fitted delay of a break may exceed the queue behind it without a warning. It is
# about 3 times at the 80 MGT of Liu et al. (2014), and passes this just above 100 MGT.
_MOST_FIT_OVER_QUEUE = 5
_FEWEST_BREAKS_PER_FIND = 0.01


def unit_costs(segment: Segment) -> UnitCosts:
    """A segment's `test_mile_usd`, `defect_usd`, `break_usd` and their parts. It is cached."""
    try:
        return _unit_costs(segment.cost, segment.line.annual_mgt, damage_factor(segment))
    except ValueError as error:
        whose = "" if segment.id == WHOLE_LINE else f" of segment '{segment.id}'"
        raise InputError(f"[cost]{whose}: {error}") from None


def damage_factor(segment: Segment) -> float:
    """Damage on the segment's class of track, relative to `damage_mean_usd`."""
    factors = segment.cost.class_factors(segment.model) or (1.0,)
    return factors[min(segment.line.track_class, len(factors)) - 1]


def dollar_year(cost: Cost, printed: int = model.PRICES_YEAR) -> int:
    """The year whose dollars results are in. By default, the year of the published prices."""
    return cost.dollar_year or max(dict(cost.price_index or ()), default=printed)


@lru_cache(maxsize=1024)
def prices(cost: Cost, damage_factor: float = 1.0) -> Prices:
    """The section with every price filled in, in the dollars of one year.

    An hour of testing includes the hour of track time that it takes.
    """
    known = {"train_hour_usd": train_hour(cost).usd} if cost.train_hour_from_parts else {}
    filled = Prices(**_filled(cost, Prices, model.PRICES_YEAR, known))
    return replace(
        filled,
        test_hour_usd=filled.test_hour_usd + (cost.track_hour_usd or 0.0),
        damage_mean_usd=filled.damage_mean_usd * damage_factor,
    )


def train_hour(cost: Cost) -> delay.TrainHour:
    return delay.TrainHour(**_filled(cost, delay.TrainHour, model.TRAIN_HOUR_YEAR, {}))


def check_prices(segments: Sequence[Segment]) -> None:
    """Refuse segments that cannot be priced together, and give each warning once."""
    distinct = {(each.cost, each.line.annual_mgt): each for each in segments}
    fit_warnings = {}
    for key, segment in distinct.items():
        unit_costs(segment)
        if text := _fit_warning(*key):
            fit_warnings[key] = text
    costs = {cost for cost, _ in distinct}
    if len(years := sorted(set(map(dollar_year, costs)))) > 1:
        raise InputError(
            f"cost.dollar_year differs between cases or segments ({listed(years)}), so their "
            "costs cannot be added or compared; give them all one year"
        )
    if fit_warnings:
        ids = {s.id: None for s in segments if (s.cost, s.line.annual_mgt) in fit_warnings}
        where = f" (segment {listed(ids, 3)})" if len({each.id for each in segments}) > 1 else ""
        warn(fit_warnings[max(fit_warnings, key=lambda key: key[1])] + where)
    for text in sorted({text for cost in costs for text in _key_warnings(cost)}):
        warn(text)


@lru_cache(maxsize=8192)
def _unit_costs(cost: Cost, annual_mgt: float, damage_factor: float) -> UnitCosts:
    return model.unit_costs(annual_mgt, prices(cost, damage_factor))


def _filled(cost: Cost, kind: type, year: int, known: dict[str, float]) -> dict[str, Any]:
    """The fields of `kind`: each as given, or else its default, brought forward from `year`."""
    values = {field.name: getattr(cost, field.name) for field in fields(kind)} | known
    if not (published := [name for name, value in values.items() if value is None]):
        return values
    wanted = dollar_year(cost, year)
    try:
        factor = model.inflation(dict(cost.price_index or ()), year, wanted)
    except ValueError as error:
        raise InputError(
            f"{error}, to bring published prices from {year} to {wanted} dollars. Give it as in "
            f"price_index = [[{year}, 100], [{wanted}, LEVEL]], or give your own "
            f"{', '.join(published)}."
        ) from None
    return values | {name: getattr(kind, name) * factor for name in published}


def _key_warnings(cost: Cost) -> Iterator[str]:
    if cost.repair_delay == "fit":
        for key in cost.changed("defect_outage_hours", "break_outage_hours"):
            yield f'cost.{key} changes no cost unless cost.repair_delay = "queue"'
    published = any(getattr(cost, key) is None for key in TRAIN_HOUR_PARTS)
    if cost.train_hour_from_parts and published and not cost.price_index:
        yield (
            f"the published parts of the train-hour rate are in {model.TRAIN_HOUR_YEAR} dollars, "
            f"and other prices in {model.PRICES_YEAR}'s; cost.price_index brings them to one year"
        )


def _fit_warning(cost: Cost, annual_mgt: float) -> str:
    if cost.repair_delay != "fit":
        return ""
    fitted = model.repair_train_hours(annual_mgt, prices(cost))[1]
    hours = Prices.break_outage_hours  # the repair that the fit stands for
    queued = delay.queue_train_hours(hours, annual_mgt, cost.train_tons)
    if fitted <= _MOST_FIT_OVER_QUEUE * queued:
        return ""
    return (
        f"the repair-delay fits grow exponentially with traffic, and are doubtful at "
        f"{TONNAGE.amount(annual_mgt)}: "
        f"they charge a break {fitted:,.0f} train-hours, where the trains held "
        f'for {hours:g} hours lose {queued:,.0f}. Consider cost.repair_delay = "queue"'
    )


def warn_if_too_few_breaks(forecasts: Iterable[tuple[str, float, float]]) -> None:
    """Warn of paper-model forecasts below any real track. Each is (model, breaks, detections)."""
    if any(
        model == "paper" and breaks < _FEWEST_BREAKS_PER_FIND * finds
        for model, breaks, finds in forecasts
    ):
        warn(
            "the paper model forecasts under one break per hundred finds, and real track does not "
            'get so low: it overstates what tests achieve. For real track, set model = "field", '
            "and repeat any fit under it"
        )

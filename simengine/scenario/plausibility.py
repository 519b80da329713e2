"""Warnings about input that is legal but probably not what was meant."""

from collections.abc import Collection
from functools import lru_cache

from simengine.errors import listed, warn
from simengine.rules.remedial_action import LONGEST_UNBARRED_DAYS, SMALLEST_LISTED_SIZE
from simengine.scenario import keys
from simengine.scenario.cases import Case, Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import rail
from simengine.scenario.sections.core import Detection, Growth
from simengine.scenario.sections.defect_types import Behaviour
from simengine.scenario.sections.fields import FrozenDict
from simengine.units.shown import TONNAGE, TONNAGE_IN_FULL, shown_name

_BUSIEST_MGT = 300
_STEEPEST_RISE = 10
_TRAFFIC, _PAST_TRAFFIC = "line.annual_mgt", "line.past_annual_mgt"
_PAPER_SIZES = Growth().initial_size, Growth().critical_size, Detection().scale


def warn_if_implausible(cases: tuple[Case, ...]) -> None:
    """One warning for each kind, however many segments raise it."""
    found: dict[str, tuple[str, dict[str, None]]] = {}
    for case in cases:
        for segment in case.segments:
            for kind, message in _warnings(segment, case.run.years, case.run.warmup).items():
                found.setdefault(kind, (message, {}))[1][segment.id] = None
    for message, ids in found.values():
        warn(f"{message} (segment {listed(ids, 3)})" if len(cases[0].segments) > 1 else message)
    warn_of_currency(cases)


def warn_of_currency(cases: tuple[Case, ...]) -> None:
    """Warn if published US prices would be shown with another currency's symbol."""
    costs = {id(each.cost): each.cost for case in cases for each in case.segments}.values()
    foreign = [cost for cost in costs if cost.currency not in (None, "$", "US$", "USD")]
    if left := dict.fromkeys(key for cost in foreign for key in cost.published_prices):
        warn(
            f"cost.currency is {foreign[0].currency}, but these prices are the published ones in "
            f"US dollars, and are not converted: {', '.join(map(shown_name, left))}. "
            "Give each in [cost]"
        )


def warn_of_overrides(scenario: Scenario, changed: Collection[str], by: str) -> None:
    """Warn if the `changed` keys replace a column of the segment table."""
    table = scenario.line.segments
    replaced = table.keys & keys.displaced(changed) if table else set()
    for key in sorted(replaced - {"line.milepost_end"}):
        name = shown_name(key).partition(".")[2]
        warn(f"{by} replaces the segment table's {name}, for every segment")
    _warn_of_traffic_change(scenario, changed, by)


def _warn_of_traffic_change(scenario: Scenario, changed: Collection[str], by: str) -> None:
    """Warn if a change of traffic would also apply to past years."""
    table, line = scenario.line.segments, scenario.line
    stated = {*(table.keys if table else ()), *map(keys.in_us, changed)}
    stated |= {f"line.{key}" for key, value in line if value is not None}
    if scenario.formation.defects_per_mile is not None:
        stated.add("formation.defects_per_mile")
    measured = stated & {"formation.defects_per_mile", "line.year_laid", "line.rail_age_years"}
    if _TRAFFIC in map(keys.in_us, changed) and measured and _PAST_TRAFFIC not in stated:
        warn(
            f"{by} changes {shown_name(_TRAFFIC)} for past years too, so it does not show the "
            f"effect of new traffic on this rail; give {shown_name(_PAST_TRAFFIC)}, the traffic "
            "under which the rail aged and its defect rate was measured, or use line.changes"
        )


@lru_cache(maxsize=256)
def _masked_curves(types: tuple[Behaviour, ...], stated: FrozenDict, detection: Detection) -> str:
    """The types whose curve is the user's and whose masking is the model's."""
    if detection.masking is not None:
        return ""
    masked = (each.name for each in types if each.detection.curve and each.detection.masking)
    names = [name for name in masked if "masking" not in stated.get(name, {})]
    return listed(names, 3) if names else ""


def _field_warnings(segment: Segment, years: int) -> dict[str, str]:
    line, formation, found = segment.line, segment.formation, {}
    if line.tracks > 1 and line.milepost_end is None:
        found["tracks"] = (
            "line.tracks multiplies only a length taken from mileposts; miles is taken as the "
            "length of all tracks together"
        )
    if formation.law == "steady" and (unused := formation.changed("scale_mgt", "rails_per_mile")):
        found["steady"] = (
            f"formation.{unused[0]} does nothing under the steady law; give defects_per_mile, or "
            'set formation.law = "weibull"'
        )
    if formation.defects_per_mile and line.age_years is not None and not line.renewal_year:
        age = line.age_years + 0.5
        if (rise := (1 + (years - 1) / age) ** (formation.shape - 1)) > _STEEPEST_RISE:
            found["young"] = (
                f"the rail is so young that ageing multiplies its defects_per_mile by {rise:.0f} "
                "within the run; leave out its age to keep the rate constant"
            )
    if line.winter_colder_f and segment.weather is None:
        found["winter"] = (
            f"{shown_name('line.winter_colder_f')} changes nothing here, because cold breaks no "
            'rail in this scenario; set model = "field"'
        )
    if masked := _masked_curves(segment.behaviours, segment.defects, segment.detection):
        found["masked"] = (
            f"your detection curve is applied on top of the field model's masking ({masked}), "
            "so tests find fewer defects than the curve says. If the curve was measured in track "
            "and already includes that loss, set detection.masking = 0"
        )
    if segment.model == "field" and segment.model_revision == 1:
        found["revision"] = (
            "this is revision 1 of the field model, which has no undetectable defects and so "
            "overstates the gain from more tests; run the scenario again without model_revision"
        )
    if segment.detection.test_effect != "central" and not segment.has_test_effect_range:
        found["effect"] = (
            "detection.test_effect changes nothing here. It chooses the field model's masking and "
            "undetectable shares, and this scenario has its own or uses the paper model"
        )
    sizes = segment.growth.initial_size, segment.growth.critical_size, segment.detection.scale
    if segment.model == "field" and sizes == _PAPER_SIZES:
        found["paper"] = (
            "initial_size, critical_size and scale are set to the paper model's values, so "
            'model = "field" does not change them; remove them to use its defaults'
        )
    return found


def _warnings(segment: Segment, years: int, warmup: bool) -> dict[str, str]:
    line, formation, detection = segment.line, segment.formation, segment.detection
    age_mgt = line.rail_age_mgt
    found = _field_warnings(segment, years)
    if formation.shape > 1 and formation.law == "weibull" and age_mgt is not None:
        mode_mgt = segment.weibull_scale_mgt * (1 - 1 / formation.shape) ** (1 / formation.shape)
        in_service = range(min(years, (line.renewal_year or years + 1) - 1))
        traffic = sum((1 + line.traffic_growth) ** year for year in in_service)
        final_mgt = (age_mgt + traffic * line.annual_mgt) * bool(in_service)
        if final_mgt > mode_mgt:
            found["old"] = (
                f"{shown_name('line.rail_age_mgt')} reaches {TONNAGE(final_mgt):,.0f} {TONNAGE}, "
                f"past the Weibull's mode of {TONNAGE(mode_mgt):,.0f}. "
                "Each rail forms only one defect, so from there the model's "
                "defect rate falls with age, which real rail's does not; see formation.law"
            )
    if line.annual_mgt > _BUSIEST_MGT:
        found["busy"] = (
            f"{shown_name('line.annual_mgt')} is {TONNAGE(line.annual_mgt):g}; it is "
            f"{TONNAGE_IN_FULL}, per track"
        )
    if not 0.5 <= line.axle_load_factor <= 2:
        found["axle"] = (
            f"line.axle_load_factor is {line.axle_load_factor:g}; it is a ratio, 1.2 for axles "
            "20% heavier than nominal"
        )
    named = line.rail_section != "132RE"
    published = rail.SECTION_LIFE_FACTORS.get(line.rail_section) if named else None
    if published and line.section_life_factor not in (None, published):
        found["section"] = (
            f"line.section_life_factor {line.life_factor:g} replaces the published figure for "
            f"{line.rail_section}"
        )
    section_lb = rail.weight_of(line.rail_section) if named else None
    if section_lb and line.rail_weight and abs(line.rail_weight - section_lb) > 2:
        found["weight"] = (
            f"line.rail_weight {line.rail_weight:g} is used, not {line.rail_section}'s"
        )
    smallest = detection.curve[0][0] if detection.curve else detection.min_size
    best = detection.curve[-1][1] if detection.curve else detection.ceiling
    if smallest >= segment.growth.critical_size or best == 0:
        found["blind"] = "with these [detection] values no test can find a defect before it breaks"
    if abs(line.traffic_growth) > 0.2:
        found["growth"] = (
            f"line.traffic_growth of {line.traffic_growth:g} is {line.traffic_growth:.0%} a year"
        )
    repair = segment.repair
    is_late = repair.delay_days > LONGEST_UNBARRED_DAYS
    if is_late and line.federal_limits and repair.delay_below_size > SMALLEST_LISTED_SIZE:
        found["late"] = (
            f"repair.delay_days leaves a known defect in track for {repair.delay_days:,} days. "
            "49 CFR 213.113 requires prompt action by its type and size: a slow order, joint bars "
            "or removal. The model includes neither slow orders nor joint bars"
        )
    if repair.changed("delay_below_size") and not repair.delay_days:
        found["delay"] = "repair.delay_below_size does nothing while repair.delay_days is 0"
    if not warmup and (age_mgt is None or age_mgt > 2 * line.past_mgt):
        found["clean"] = (
            "run.warmup is false, so used rail starts free of cracks and the first year's breaks "
            "are understated"
        )
    return found

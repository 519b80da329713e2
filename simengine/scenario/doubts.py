"""Warnings about input that is legal but probably not what was meant."""

from collections.abc import Iterable, Iterator

from simengine.errors import listed, warn
from simengine.scenario import keys
from simengine.scenario.cases import Case, Segment
from simengine.scenario.scenario import Scenario
from simengine.scenario.sections import SECTION_LIFE_FACTORS

_BUSIEST_MGT = 300


def warn_of_doubts(cases: tuple[Case, ...]) -> None:
    """One warning for each kind of doubt, however many segments raise it."""
    found: dict[str, tuple[str, dict[str, None]]] = {}
    for case in cases:
        for segment in case.segments:
            for kind, message in _doubts(segment, case.run.years, case.run.warmup):
                found.setdefault(kind, (message, {}))[1][segment.id] = None
    for message, ids in found.values():
        warn(f"{message} (segment {listed(ids, 3)})" if len(cases[0].segments) > 1 else message)


def warn_of_overrides(scenario: Scenario, changed: Iterable[str], by: str) -> None:
    """Say so where `changed` keys take the place of a column of the segment table."""
    table = scenario.line.segments
    for key in sorted(table.keys & keys.displaced(changed)) if table else []:
        warn(f"{by} replaces the segment table's {key.partition('.')[2]}, for every segment")


def _doubts(segment: Segment, years: int, warmup: bool) -> Iterator[tuple[str, str]]:
    line, formation, detection = segment.line, segment.formation, segment.detection
    if formation.shape > 1 and formation.law == "weibull":
        scale_mgt = formation.scale_mgt / line.axle_load_factor
        mode_mgt = scale_mgt * (1 - 1 / formation.shape) ** (1 / formation.shape)
        in_service = range(min(years, (line.renewal_year or years + 1) - 1))
        traffic = sum((1 + line.traffic_growth) ** year for year in in_service)
        final_mgt = (line.rail_age_mgt + traffic * line.annual_mgt) * bool(in_service)
        if final_mgt > mode_mgt:
            yield (
                "old",
                f"line.rail_age_mgt reaches {final_mgt:,.0f} MGT, past the Weibull's mode of "
                f"{mode_mgt:,.0f}. Each rail forms only one defect, so from there the model's "
                "defect rate falls with age, which real rail's does not; see formation.law",
            )
    if line.annual_mgt > _BUSIEST_MGT:
        yield "busy", f"line.annual_mgt is {line.annual_mgt:g}; it is million gross tons, per track"
    if not 0.5 <= line.axle_load_factor <= 2:
        yield (
            "axle",
            f"line.axle_load_factor is {line.axle_load_factor:g}; it is a ratio, 1.2 for axles "
            "20% heavier than nominal",
        )
    if line.life_factor != SECTION_LIFE_FACTORS.get(line.rail_section, line.life_factor) and (
        line.rail_section != "132RE"
    ):
        yield (
            "section",
            f"line.section_life_factor {line.life_factor:g} replaces the published figure for "
            f"{line.rail_section}",
        )
    smallest = detection.curve[0][0] if detection.curve else detection.min_size
    best = detection.curve[-1][1] if detection.curve else detection.ceiling
    if smallest >= segment.growth.critical_size or best == 0:
        yield "blind", "with these [detection] values no test can find a defect before it breaks"
    if abs(line.traffic_growth) > 0.2:
        yield (
            "growth",
            f"line.traffic_growth of {line.traffic_growth:g} is {line.traffic_growth:.0%} a year",
        )
    if segment.repair.changed("delay_below_size") and not segment.repair.delay_days:
        yield "delay", "repair.delay_below_size does nothing while repair.delay_days is 0"
    if not warmup and line.rail_age_mgt > 2 * line.annual_mgt:
        yield (
            "clean",
            "run.warmup is false, so used rail starts free of cracks and the first year's breaks "
            "are understated",
        )

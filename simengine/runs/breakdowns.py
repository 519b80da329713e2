"""The other tables of a stored run: by type, weather, month and size, and case against case."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import pandas as pd

from simengine.present.document import (
    Column,
    Document,
    Heading,
    Note,
    Part,
    Table,
    column_if_varied,
    group_column,
)
from simengine.present.rounding import brief, chance, during, figure, interval, whole
from simengine.results.heading import heading
from simengine.results.results import Results
from simengine.runs.analysis import RunAnalysis
from simengine.runs.effect_range import HOW_TO_GET_RANGE, compares_tests
from simengine.runs.spread import FEWEST_REPLICATIONS, sources_of_spread
from simengine.scenario.cases import resolve
from simengine.units.frames import shown_table
from simengine.units.shown import MILES, RATE, is_metric, shown_name

_MOST_DEFECTS = 30


def breakdown_document(
    frame: pd.DataFrame,
    results: Results,
    kind: str,
    years: tuple[int, int] | None,
    case: str | None = None,
) -> Document:
    views: dict[str, Callable[[], Iterable[Part]]] = {
        "compare": lambda: comparison_parts(frame),
        "match": lambda: match_parts(frame),
        "type": lambda: [types_table(frame)],
        "inspection_segment": lambda: [inspection_segments_table(frame)],
        "weather": lambda: weather_parts(frame),
        "month": lambda: [totals_table(frame, results.years)],
        "size": lambda: [totals_table(frame, results.years)],
        "defect": lambda: [defects_table(frame)],
        "source": lambda: spread_parts(frame, years or (1, results.years)),
    }
    parts = list(views[kind]())
    if kind in ("compare", "match") and compares_tests(resolve(results.scenario)):
        parts.append(Note(HOW_TO_GET_RANGE))
    return Document(*heading(results, case), parts)


def totals_by_document(
    results: Results, by: str, years: tuple[int, int] | None, case: str | None
) -> Document:
    return Document(*heading(results, case), [totals_by_table(results, by, years, case)])


def totals_by_table(
    results: Results, by: str, years: tuple[int, int] | None, case: str | int | None
) -> Table:
    """Each case's yearly means by a column of the segment table, followed by its total."""
    span = years or (1, results.years)
    frame = results.summary(by=by, years=span, case=case)
    total = results.summary(network=True, years=span, case=case)
    total["segments"] = len(results.segments)
    for name in "detected", "service":
        for end in "", "_se":
            total[f"{name}{end}"] = total[f"{name}_per_mile{end}"] * total["miles"]
    label = group_column(frame.iloc[:, 1], totals=len(total))
    rows = pd.concat([frame, total], ignore_index=True).assign(label=label.values)
    rows = rows.sort_values("case", key=lambda names: names.map(results.cases.index), kind="stable")
    has_target = rows["segments_missing"].notna().any()
    columns = [
        Column(label.heading, "label"),
        Column("Segments", "segments", whole),
        Column(MILES.title, "miles", whole),
        Column("Tests", "tests", brief, unit="a year"),
        Column("Defects found", "detected", unit="a year", error="detected_se"),
        Column("Broken rails", "service", unit="a year", error="service_se"),
        Column("Broken rails", "service_per_mile", figure, unit=RATE),
        Column("Segments over target", "segments_missing", "{:,.1f}".format)
        if has_target
        else None,
    ]
    note = f"Yearly means {during(span)}, ± a 95% interval."
    group = column_if_varied(rows, "case")
    return Table(
        rows, columns, note, group=group, has_total=not group, name=f"By {label.heading.lower()}"
    )


def _by_case(frame: pd.DataFrame, columns: Sequence[Column | None], note: str = "") -> Table:
    return Table(frame, columns, note, group=column_if_varied(frame, "case"))


def types_table(frame: pd.DataFrame) -> Table:
    headings = {
        "formed": "Formed",
        "detected": "Defects found",
        "service": "Broken rails",
        "federal_service": "Toward the target",
    }
    rates = [Column(h, f"{name}_per_mile", figure, unit=RATE) for name, h in headings.items()]
    return _by_case(frame, [Column("Type", "type"), *rates], "Yearly means.")


def target_text(target: float) -> str:
    """Format a target with two decimals, as in the federal rule, or more if it needs them."""
    target = float(f"{target:.3g}") if is_metric() else target
    return f"{target:.2f}" if round(target, 2) == target else f"{target:g}"


def inspection_segment_columns(frame: pd.DataFrame, when: str = "") -> list[Column | None]:
    toward = "federal_service_per_mile"
    has_others = not frame[toward].equals(frame["service_per_mile"])
    return [
        Column("Inspection segment", "inspection_segment"),
        Column("Segments", "segments", whole),
        Column(MILES.title, "miles", figure),
        Column("Tests", "tests", brief, unit="a year"),
        Column("Broken rails", "service_per_mile", unit=RATE, error="service_per_mile_se"),
        Column("Toward the target", toward, "{:.3f}".format) if has_others else None,
        Column("Target", "target_per_mile", target_text),
        Column(f"Chance over target{when}", "miss_chance", chance),
    ]


def inspection_segments_table(frame: pd.DataFrame) -> Table:
    name, *others = inspection_segment_columns(frame)
    note = "Each has one count of broken rails, and the strictest target of its segments."
    return _by_case(frame, [name, Column("Year", "year"), *others], note)


def hard_winters(frame: pd.DataFrame) -> Iterator[Part]:
    for case, years in frame.dropna(subset="times_usual").groupby("case", sort=False):
        hardest = years.loc[years["service"].idxmax()]
        usual = figure(years["service"].median())
        whose = f" with “{case}”" if column_if_varied(frame, "case") else ""
        yield (
            f"The hardest of {len(years)} years of weather brings "
            f"{interval(hardest['service'], hardest['service_se'])} broken rails{whose}, "
            f"{hardest['times_usual']:.2f} times the usual year's {usual}."
        )


def weather_parts(frame: pd.DataFrame) -> Iterator[Part]:
    yield from hard_winters(frame)
    columns = [
        Column("Year of weather", "weather_year"),
        Column("Broken rails", "service", error="service_se"),
        Column("Times the usual", "times_usual", figure),
    ]
    note = "On the whole line, at year 1's rate of defects. Years are the coldest climate's."
    yield _by_case(frame, columns, note)


def totals_table(frame: pd.DataFrame, years: int) -> Table:
    """The table of `by_month` or `by_size`, totalled over the line for an average year."""
    axis = Column("Month", "month") if "month" in frame else Column("Size from, %HA", "size_from")
    headings = {"detected": "Defects found", "service": "Broken rails"}
    names = [name for name in headings if name in frame]
    yearly = (frame.groupby(["case", axis.values], sort=False)[names].sum() / years).reset_index()
    columns = [axis, *(Column(headings[name], name, figure, unit="a year") for name in names)]
    return _by_case(yearly, columns)


def defects_table(frame: pd.DataFrame) -> Table:
    writers = {"milepost": "{:.2f}".format, "size": "{:.1f}".format}
    columns = [Column(shown_name(name), name, writers.get(name, str)) for name in map(str, frame)]
    return Table(frame, columns, "A row for each defect.", brief=_MOST_DEFECTS)


def comparison_parts(frame: pd.DataFrame) -> Iterator[Part]:
    def difference(heading: str, name: str) -> Column:
        column = f"{name}_per_mile_difference"
        return Column(heading, column, unit=RATE, error=f"{column}_se", signed=True)

    by_year = frame["year"].nunique() > 1
    columns = [
        None if by_year else Column("Case", "case"),
        Column("Year", "year"),
        Column("Broken rails", "service_per_mile", figure, unit=RATE),
        difference("Difference in broken rails", "service"),
        difference("Difference in defects found", "detected"),
    ]
    yield Table(frame, columns, group=column_if_varied(frame, "case") if by_year else None)
    yield Note(f"Differences are from '{frame['reference'][0]}', ± a paired 95% interval.")


def match_parts(frame: pd.DataFrame) -> Iterator[Part]:
    frame = shown_table(frame)
    needed = frame["tests_needed"].astype(str)
    needed[frame["tests_interpolated"].isna()] += " or fewer"
    needed[frame["tests_needed"].isna()] = "over " + frame["most_tried"].astype(str)
    columns = [
        Column("Case", "case"),
        Column("Judged by", frame["measure"].str.replace("_", " ")),
        Column("To match", "reference_value", figure),
        Column("Tests needed", needed),
        Column("They give", "value", figure),
        Column("Interpolated", "tests_interpolated", partial(figure, digits=2)),
    ]
    yield Table(frame, columns)
    yield Note(f"The tests a year that are at least as safe as '{frame['reference'][0]}'.")


def spread_section(run: RunAnalysis) -> Iterator[Part]:
    if run.cases[run.focus].unknowns and run.results.replications >= FEWEST_REPLICATIONS:
        frame = sources_of_spread(run.results, years=run.span, case=run.focus + 1)
        yield Heading("Randomness and input uncertainty")
        yield from spread_parts(frame, run.span, run.of_focus)


def spread_parts(frame: pd.DataFrame, years: tuple[int, int], whose: str = "") -> Iterator[Part]:
    yield (
        f"Why the broken rails {during(years)} differ between replications: by chance, which would "
        f"remain if the uncertain inputs were known, and by what better data would remove.{whose}"
    )
    frame = frame.assign(source=frame["source"].map(shown_name))
    inputs = frame["source"].str.contains(".", regex=False)
    effect = frame["rank_correlation"].where(frame["share"] >= 0.01)
    direction = effect.map(lambda r: "more breaks" if r > 0 else "fewer" if r < 0 else "")
    columns = [
        Column("Source", frame["source"].mask(inputs, "  " + frame["source"])),
        Column("Share of variance", "share", "{:.0%}".format),
        Column("Deviation", "service_per_mile_sd", partial(figure, digits=2), unit=RATE),
        Column("More of it gives", direction),
    ]
    note = "The shares are estimates. The inputs' shares need not add up to “not knowing”."
    yield _by_case(frame, columns, note)

"""A run's answer in plain words."""

import pandas as pd

from simengine.report.view import ACCEPTABLE_MISS, RunView
from simengine.results.rounding import FEW_REPLICATIONS, chance, counted, dollars, figure, interval

_FLAT = 0.01


def paragraphs(view: RunView) -> list[str]:
    several = len(view.results.cases) > 1
    words = [_risk(view), _target(view), _cost(view)]
    if several:
        words = [_choice(view) + _unlike(view), " ".join(words)]
    if (count := view.results.replications) < FEW_REPLICATIONS:
        words.append(
            f"These figures rest on only {counted(count, 'replication')}, so they are rough, and "
            f"the chances most of all. Run {FEW_REPLICATIONS} or more before relying on them."
        )
    return words


def key_figures(view: RunView) -> list[tuple[str, str]]:
    row, years = view.by_case.iloc[view.focus], _years(view)
    figures = [(figure(row["breaks"], 2), "broken rails a year")]
    if pd.notna(row["miss_chance"]) and view.is_network:
        missing = f"{_how_many(row['segments_missing'])} of {len(view.results.segments):,}"
        figures.append((missing, "segments over their federal target in an average year"))
    elif pd.notna(row["miss_chance"]):
        worst = years.loc[years["miss_chance"].idxmax()]
        when = " in the worst year" if len(years) > 1 else ""
        figures.append(
            (chance(worst["miss_chance"]), f"chance of missing the federal target{when}")
        )
    figures.append((dollars(row["total_usd"]), f"a year, in dollars of {row['dollar_year']}"))
    return [*figures, (f"{row['tests']:.2g}", "tests a year")]


def _years(view: RunView) -> pd.DataFrame:
    return view.by_year[view.by_year["case"] == view.results.cases[view.focus]]


def _choice(view: RunView) -> str:
    cases, best = view.by_case, view.by_case.iloc[view.best]
    of = f"Of the {len(cases)} cases"
    if view.acceptable.empty:
        others = cases.drop(index=view.best)
        rival = int(others["service_per_mile"].idxmin())
        verdict = (
            f"{of}, none keeps the chance of missing the federal target within "
            f"{ACCEPTABLE_MISS:.0%} in every year. The safest is “{best['case']}”."
        )
    else:
        pool = view.acceptable if len(view.acceptable) > 1 else cases
        rival = int(pool.drop(index=view.best)["discounted_usd"].idxmin())
        why = "the cheapest"
        if cases["discounted_usd"].idxmin() != view.best:
            which = "the only one" if len(view.acceptable) == 1 else "the cheapest"
            why = (
                f"{which} that keeps the chance of missing the federal target within "
                f"{ACCEPTABLE_MISS:.0%} in every year"
            )
        verdict = f"{of}, the best is “{best['case']}”: {why}."
    return f"{verdict} {_margin(view, rival)}"


def _unlike(view: RunView) -> str:
    loads = {tuple((s.line.miles, s.line.annual_mgt) for s in case.segments) for case in view.cases}
    return " The cases differ in traffic or length, so not all are alternatives." * (len(loads) > 1)


def _margin(view: RunView, rival: int) -> str:
    best, other = view.by_case.iloc[view.best], view.by_case.iloc[rival]
    paired = view.results.compare(other["case"], network=True, years=view.span).iloc[view.best]
    change, error = (
        paired[f"service_per_mile_difference{end}"] * best["miles"] for end in ("", "_se")
    )
    saving = other["total_usd"] - best["total_usd"]
    share = abs(saving) / other["total_usd"] if other["total_usd"] else 0
    close = " On cost there is little to choose between them." if share < _FLAT else ""
    return (
        f"Against the next, “{other['case']}”, it costs {dollars(abs(saving))} a year "
        f"{'less' if saving >= 0 else 'more'} ({share:.1%}) and has {interval(abs(change), error)} "
        f"{'fewer' if change <= 0 else 'more'} broken rails a year.{close}"
    )


def _risk(view: RunView) -> str:
    row, years = view.by_case.iloc[view.focus], _years(view)
    lead = f"With “{row['case']}”, expect" if len(view.results.cases) > 1 else "Expect"
    where = counted(round(row["miles"], 2), "track-mile")
    if not view.has_breaks:
        case = f" with “{row['case']}”" if len(view.results.cases) > 1 else ""
        return (
            f"No rail broke on {where}{case} in {counted(view.results.replications, 'replication')}"
            ". The risk is too small for this run to measure; 'simengine expect' calculates it."
        )
    first, last = (figure(years["service_per_mile"].iloc[i] * row["miles"], 2) for i in (0, -1))
    trend = f": {first} in year 1 and {last} in year {len(years)}" if len(years) > 1 else ""
    found = figure(row["detected_per_mile"] * row["miles"], 2)
    return (
        f"{lead} about {figure(row['breaks'], 2)} broken rails a year on {where}{trend}. "
        f"Tests find about {found} defects a year before they break."
    )


def _target(view: RunView) -> str:
    years = _years(view)
    if years["miss_chance"].isna().all():
        return "The federal rule sets no target for this class of track."
    if view.is_network:
        first, last = (_how_many(years["segments_missing"].iloc[i]) for i in (0, -1))
        later = f", and {last} in year {len(years)}" if len(years) > 1 else ""
        total = f"{len(view.results.segments):,}"
        return f"Of the {total} segments, expect {first} over the federal target in year 1{later}."
    first, last = (_in_words(years["miss_chance"].iloc[i]) for i in (0, -1))
    later = f" and {last} in year {len(years)}" if len(years) > 1 else ""
    worst = years.loc[years["miss_chance"].idxmax()]
    if (peak := _in_words(worst["miss_chance"])) not in (first, last):
        later += f", but {peak} in year {worst['year']}"
    return (
        f"The chance of missing the federal target of {years['target_per_mile'].iloc[0]:g} broken "
        f"rails a mile is {first} in year 1{later}."
    )


def _cost(view: RunView) -> str:
    row = view.by_case.iloc[view.focus]
    return (
        f"Testing, repairs, train delay and derailments together cost about "
        f"{dollars(row['total_usd'])} a year, of which testing is {dollars(row['testing_usd'])}."
    )


def _how_many(segments: float) -> str:
    return "none" if segments < 0.05 else f"{segments:.1f}" if segments < 10 else f"{segments:,.0f}"


def _in_words(share: float) -> str:
    return chance(share).replace("<", "under ").replace(">", "over ")

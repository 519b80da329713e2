"""The opening sentences and key figures of a run's report."""

from collections.abc import Iterator

import pandas as pd

from simengine.present import rounding
from simengine.present.document import Caution, KeyFigure, Part
from simengine.present.rounding import FEW_REPLICATIONS, chance, counted, dollars, figure, interval
from simengine.runs.analysis import ACCEPTABLE_CHANCE, RunAnalysis
from simengine.runs.effect_range import range_sentence
from simengine.units.shown import RATE, currency_name

_NEAR_TIE = 0.01
_NOT_DECIDED = "conditions that the railroad does not decide, such as traffic, weather or prices"


def answer(run: RunAnalysis, *, with_choice: bool) -> Iterator[Part]:
    if with_choice:
        yield _choice(run)
    yield " ".join(filter(None, [_risk(run), _target(run), _cost(run)]))
    if (count := run.results.replications) < FEW_REPLICATIONS:
        yield Caution(
            f"these figures rest on only {counted(count, 'replication')}, so they are rough, and "
            f"the chances most of all; run {FEW_REPLICATIONS} or more before relying on them"
        )
    yield from _key_figures(run)


def _key_figures(run: RunAnalysis) -> Iterator[KeyFigure]:
    row = run.by_case.iloc[run.focus]
    when = " in the worst year" if run.years > 1 else ""
    yield KeyFigure(figure(row["breaks"], 2), "broken rails a year")
    if pd.notna(row["miss_chance"]) and len(run.groups) > 1:
        over = f"{_how_many(row['segments_missing'])} of {len(run.groups):,}"
        yield KeyFigure(over, f"{run.judged}s over their {run.target}{when}")
    elif pd.notna(row["miss_chance"]):
        yield KeyFigure(chance(row["miss_chance"]), f"chance of exceeding the {run.target}{when}")
    if run.costs is not None:
        yield KeyFigure(
            dollars(row["total_usd"]), f"a year, in {currency_name()} of {row['dollar_year']}"
        )
    yield KeyFigure(f"{row['tests']:.2g}", "tests a year")


def _choice(run: RunAnalysis) -> str:
    cases, name = run.ranked, run.results.cases[run.best]
    if len(cases) == 1:
        return _unranked(run)
    of, others = f"Of the {len(cases)} cases", len(run.by_case) - len(cases)
    if others:
        of += f" with the same conditions as “{run.results.cases[0]}”"
    whose = f"the average {run.judged}'s" if run.has_many_verdicts else "the"
    limits = (
        f"the interval limit while holding {whose} "
        f"chance of exceeding the {run.target} to {ACCEPTABLE_CHANCE:.0%} in every year"
    )
    if run.acceptable.empty or run.costs is None:
        rival = int(cases.drop(index=run.best)["service_per_mile"].idxmin())
        within = " that keeps the interval limit" if cases["is_late"].any() else ""
        if cases["is_late"].all():
            verdict = f"{of}, none keeps the {run.named('limit')} on the interval between tests. "
            verdict += f"The fewest rails break with “{name}”."
        elif run.acceptable.empty:
            verdict = f"{of}, none keeps {limits}. The safest{within} is “{name}”."
        else:
            verdict = f"{of}, the safest{within} is “{name}”."
    else:
        pool = run.acceptable if len(run.acceptable) > 1 else cases
        rival = int(pool.drop(index=run.best)["discounted_usd"].idxmin())
        why = "the cheapest"
        if cases["discounted_usd"].idxmin() != run.best:
            why = f"{'the only one' if len(run.acceptable) == 1 else why} that keeps {limits}"
        verdict = f"{of}, the best is “{name}”: {why}."
    words = [verdict] if run.costs is None else [verdict, _margin(run, rival)]
    if others:
        rest = "other case differs" if others == 1 else f"other {others} cases differ"
        words.append(f"The {rest} in {_NOT_DECIDED}, and cannot be ranked with these.")
    return " ".join(words)


def _unranked(run: RunAnalysis) -> str:
    cases = run.by_case
    fewest, most = (cases.loc[at] for at in (cases["breaks"].idxmin(), cases["breaks"].idxmax()))
    low, high = (figure(row["breaks"], 2) for row in (fewest, most))
    words = f"The other cases differ from the first in {_NOT_DECIDED}, so none is ranked."
    if low == high:
        return words
    return (
        f"{words} Broken rails a year range from {low} with “{fewest['case']}” to {high} with "
        f"“{most['case']}”."
    )


def _margin(run: RunAnalysis, rival: int) -> str:
    best, other = run.by_case.iloc[run.best], run.by_case.iloc[rival]
    paired = run.results.compare(other["case"], network=True, years=run.span).iloc[run.best]
    change, error = (
        paired[f"service_per_mile_difference{end}"] * best["miles"] for end in ("", "_se")
    )
    saving = other["total_usd"] - best["total_usd"]
    share = abs(saving) / other["total_usd"] if other["total_usd"] else 0
    close = " Their costs are almost equal." if share < _NEAR_TIE else ""
    ends = range_sentence(run.cases[run.best], run.cases[rival], run.span)
    return (
        f"Against the next, “{other['case']}”, it costs {dollars(abs(saving))} a year "
        f"{'less' if saving >= 0 else 'more'} ({share:.1%}) and has {interval(abs(change), error)} "
        f"{'fewer' if change <= 0 else 'more'} broken rails a year.{ends and ' ' + ends}{close}"
    )


def _risk(run: RunAnalysis) -> str:
    row, years = run.by_case.iloc[run.focus], run.focus_years
    where = rounding.track_miles(row["miles"])
    if not run.has_breaks:
        case = f" with “{row['case']}”" if run.has_cases else ""
        return (
            f"No rail broke on {where}{case} in {counted(run.results.replications, 'replication')}"
            ". The risk is too small for this run to measure; 'simengine expect' calculates it."
        )
    lead = f"With “{row['case']}”, expect" if run.has_cases else "Expect"
    first, last = (figure(years["service_per_mile"].iloc[i] * row["miles"], 2) for i in (0, -1))
    trend = f": {first} in year {run.span[0]} and {last} in year {run.span[1]}"
    found = figure(row["detected_per_mile"] * row["miles"], 2)
    return (
        f"{lead} about {figure(row['breaks'], 2)} broken rails a year on {where}"
        f"{trend if run.years > 1 else ''}. Tests find about {found} defects a year before "
        "they break."
    )


def _target(run: RunAnalysis) -> str:
    years = run.focus_years
    if years["miss_chance"].isna().all():
        if run.target == "target":
            return "No target applies to this track."
        return "The federal rule sets no target for this class of track."
    many = len(run.groups) > 1
    name, write = ("segments_missing", _how_many) if many else ("miss_chance", _in_words)
    first, last = (write(years[name].iloc[i]) for i in (0, -1))
    later = f" and {last} in year {run.span[1]}" if run.years > 1 else ""
    worst = years.loc[years[name].idxmax()]
    if (peak := write(worst[name])) not in (first, last):
        later += f", but {peak} in year {worst['year']}"
    alike = run.years > 1 and years[name].map(write).nunique() == 1
    when = "in every year" if alike else f"in year {run.span[0]}{later}"
    if many:
        total = f"{len(run.groups):,} {run.judged}s"
        return f"Of the {total}, expect {first} over the {run.target} {when}."
    return (
        f"The chance of exceeding the {run.target} of "
        f"{RATE.written(years['target_per_mile'].iloc[0])} broken rails {RATE} is {first} {when}."
    )


def _cost(run: RunAnalysis) -> str:
    if run.costs is None:
        return ""
    row = run.by_case.iloc[run.focus]
    return (
        f"Testing, repairs, train delay and derailments together cost about "
        f"{dollars(row['total_usd'])} a year, of which testing is {dollars(row['testing_usd'])}."
    )


def _how_many(segments: float) -> str:
    return "none" if segments < 0.05 else f"{segments:.1f}" if segments < 10 else f"{segments:,.0f}"


def _in_words(share: float) -> str:
    return chance(share).replace("<", "under ").replace(">", "over ")

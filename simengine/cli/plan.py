"""simengine plan"""

import math
import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import simengine
from simengine import tables
from simengine.cli import options
from simengine.cli.files import TABLE, require_outputs
from simengine.cli.options import Format
from simengine.cli.output import print_data, print_table, say, tell
from simengine.cli.report import save_report
from simengine.errors import InputError, RunError, listed, suggestion
from simengine.report.pages import require_page

if TYPE_CHECKING:
    import pandas as pd

    from simengine import Plan, Scenario

_MOST_SEGMENTS, _MOST_BUDGETS = 50, 8
_BINDS = {
    "none": "no constraint binds",
    "interval": "the interval limit binds",
    "target": "the chance of meeting the target binds",
    "budget": "the budget binds",
    "most tests": "--most-tests binds",
    "renewal": "no frequency suffices",
}


class Show(StrEnum):
    plan = "plan"
    frequencies = "frequencies"
    budgets = "budgets"
    confirmation = "confirmation"


def plan(
    scenario: options.ScenarioArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the plan, as .csv or .xlsx."),
    ] = None,
    chance: Annotated[
        str, typer.Option(metavar="SHARE", help="Of meeting the federal target, in each year.")
    ] = "90%",
    dates: Annotated[bool, typer.Option("--dates", help="Choose the test dates too.")] = False,
    budget_usd: Annotated[
        float | None, typer.Option(metavar="DOLLARS", help="The most testing may cost a year.")
    ] = None,
    budget_miles: Annotated[
        float | None, typer.Option(metavar="MILES", help="The most test-miles a year.")
    ] = None,
    most_tests: Annotated[int, typer.Option(help="The most a segment can have a year.")] = 52,
    case: Annotated[str | None, typer.Option(metavar="NAME", help="The case to plan.")] = None,
    segment: Annotated[
        str | None, typer.Option(metavar="ID", help="Show this segment's frequencies.")
    ] = None,
    show: Annotated[Show, typer.Option(help="The table that CSV or JSON holds.")] = Show.plan,
    replications: Annotated[int | None, typer.Option(help="In place of run.replications.")] = None,
    seed: Annotated[int | None, typer.Option(help="In place of run.seed.")] = None,
    solver_seconds: Annotated[float, typer.Option(help="The limit on sharing a budget.")] = 20,
    jobs: options.JobsOption = None,
    settings: options.SetOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Choose each segment's tests a year, at least cost within the federal limits."""
    study = options.scenario_from(scenario, settings, replications=replications, seed=seed)
    _check_first(study, output, force, segment)
    require_page(report, force)
    if show != Show.plan and style == Format.table:
        raise InputError(f"--show {show} chooses the table to export; add --format csv or json")
    found = simengine.plan(
        study,
        chance=options.fraction(chance, "--chance"),
        dates=dates,
        budget_usd=budget_usd,
        budget_miles=budget_miles,
        most_tests=most_tests,
        case=case,
        solver_seconds=solver_seconds,
        jobs=jobs,
    )
    if output:
        tables.write_table(found.table, output, force)
    if style == Format.table:
        _print_plan(found, segment)
    else:
        frame = found.table if show == Show.plan else getattr(found, show)
        if segment is not None and "segment" in frame:
            frame = frame[frame["segment"] == segment]
        print_data(frame, style)
    if output:
        tell(f"Written to {output}. To simulate it: {_run_command(scenario, settings, output)}")
    save_report(found, report, force)
    if not found.confirmed:
        failed = found.confirmation["segment"][~found.confirmation["confirmed"]]
        raise RunError(
            f"the fresh simulation contradicts the forecast for segment {listed(failed)}; plan "
            "again with more --replications, and see --show confirmation"
        )
    if found.allocation and found.allocation.status == "infeasible":
        raise typer.Exit(1)


def _check_first(study: "Scenario", output: Path | None, force: bool, segment: str | None) -> None:
    """What would otherwise be refused only after the search."""
    from simengine.scenario.cases import resolve

    ids = [each.id for each in resolve(study)[0].segments]
    if segment is not None and segment not in ids:
        raise InputError(f"there is no segment '{segment}'.{suggestion(segment, ids)}")
    require_outputs(force, (output, TABLE))


def _run_command(scenario: str, settings: list[str] | None, output: Path) -> str:
    from simengine.scenario.keys import displaced

    replaced = displaced(["line.segments", "inspection.tests_per_year"])
    kept = [text for text in settings or [] if text.partition("=")[0].strip() not in replaced]
    words = [word for text in (*kept, f"line.segments={output}") for word in ("--set", text)]
    return shlex.join(["simengine", "run", scenario, *words])


def _print_plan(found: "Plan", segment: str | None) -> None:
    from simengine.results.rounding import counted

    rows, years = found.segments, counted(found.scenario.run.years, "year")
    say(f"{found.scenario.name}: the tests that cost least over {years}", "")
    if len(rows) > 1 and segment is None:
        _print_segments(rows)
    else:
        _print_frequencies(found, rows.iloc[0]["segment"] if segment is None else segment)
    totals = found.totals
    say("")
    print_table(
        {
            "All segments" if len(rows) > 1 else "": totals["schedule"].str.capitalize(),
            **_amounts(totals),
            "Segments over\nthe interval": totals["segments_over_interval"],
            f"Segments below\n{100 * found.chance:g}% chance": totals["segments_below_chance"],
        }
    )
    if found.allocation:
        _print_budget(found)
    say("", *_remarks(found))


def _print_segments(rows: "pd.DataFrame") -> None:
    shown = rows
    if len(rows) > _MOST_SEGMENTS:
        change = (rows["current_discounted_usd"] - rows["discounted_usd"]).abs()
        shown = rows.loc[change.nlargest(_MOST_SEGMENTS // 2).index]
        say(f"The {len(shown)} of {len(rows):,} segments whose cost changes most:", "")
    late = shown["current_keeps_interval"].map({True: "", False: "!"})
    print_table(
        {
            "Segment": shown["segment"],
            "Tests\nnow": late + shown["current_tests"].map("{:.3g}".format),
            "\nplan": shown["tests_per_year"],
            "Breaks a\nyear now": _figures(shown["current_service"], 2),
            "\n plan": _figures(shown["service"], 2),
            "Chance\nnow": _chances(shown["current_chance"]),
            "\n  plan": _chances(shown["chance"]),
            "Cost\nnow": _whole(shown["current_discounted_usd"]),
            "\n   plan": _whole(shown["discounted_usd"]),
            "Flat\nover": [_flat(row) for _, row in shown.iterrows()],
            "Bound\nby": shown["binding"].replace("none", ""),
        }
    )
    if late.any():
        say("! marks a schedule that exceeds the interval limit.")
    if "dates" in shown:
        say("")
        print_table({"Segment": shown["segment"], "Dates": shown["dates"]}, left=2)


def _print_frequencies(found: "Plan", segment: str) -> None:
    row = found.segments.set_index("segment").loc[segment]
    curve = found.frequencies[found.frequencies["segment"] == segment]
    # Testing nothing is tried only to learn whether the interval limit binds.
    curve = curve[curve["keeps_interval"] | (curve["tests_per_year"] > 0)]
    notes = [
        "proposed" if each.chosen else "" if each.allowed else _fault(each.keeps_interval)
        for each in curve.itertuples()
    ]
    print_table(
        {
            "Tests\na year": curve["tests_per_year"],
            "Longest\nMGT": _figures(curve["longest_mgt"]),
            **_amounts(curve),
            "Chance": _chances(curve["chance"]),
            "": notes,
        },
        left=0,
    )
    dates = f" ({row['dates']})" if row.get("dates") else ""
    whose = f" on {segment}" if len(found.segments) > 1 else ""
    now = f"{row['current_tests']:.3g} now"
    if not math.isnan(row["current_chance"]):
        now += f" (chance {_chances([row['current_chance']])[0]})"
    flat = f" The optimum is flat: {_flat(row)} tests cost within 1% of the least."
    say(
        "",
        f"Tests a year{whose}: {row['tests_per_year']}{dates}, against {now}; "
        f"{_BINDS[row['binding']]}.{flat if _flat(row) else ''}",
    )


def _print_budget(found: "Plan") -> None:
    import numpy as np

    curve, allocation = found.budgets, found.allocation
    assert allocation
    spread = np.linspace(0, len(curve) - 1, _MOST_BUDGETS).round()
    shown = curve[curve.index.isin(spread) | curve["chosen"]]
    say("", "Risk against budget, from the least that is feasible to the most that pays:", "")
    print_table({**_amounts(shown), "": shown["chosen"].map({True: "proposed", False: ""})}, left=0)
    unit = "dollars" if allocation.unit == "testing_usd" else "test-miles"
    verdict = {
        "optimal": "The allocation is optimal, and was rechecked.",
        "time limit": f"It is within {math.ceil(allocation.gap_usd):,} dollars of the best.",
        "infeasible": "The budget is infeasible; this is the least feasible one.",
    }
    say(
        "",
        f"The plan takes {math.ceil(allocation.spent - 1e-9):,} {unit} a year, for a budget of "
        f"{allocation.budget:,.10g}. {verdict[allocation.status]}",
    )


def _remarks(found: "Plan") -> list[str]:
    from simengine.results.rounding import counted, figure, interval

    rows, total, remarks = found.segments, found.confirmation.iloc[-1], []
    if len(rows) > 1:
        counts = rows["binding"].value_counts()
        binds = "; ".join(f"{_BINDS[name]} on {count:,}" for name, count in counts.items())
        flat = (rows["flat_to"] > rows["flat_from"]).sum()
        remarks.append(
            f"Of {len(rows):,} segments, {binds}. The optimum is flat on {flat:,}, where other "
            "frequencies cost within 1% of the least."
        )
    if len(worn := rows[rows["binding"] == "renewal"].sort_values("renew_by_year")):
        names = (f"{row.segment} by year {row.renew_by_year}" for row in worn.itertuples())
        remarks.append(
            f"The rail needs renewal where no frequency gives a {100 * found.chance:g}% chance: "
            f"{listed(names)}. The plan tests it at least every 10 MGT, as far as --most-tests "
            "allows, and does not price renewal."
        )
    sampled = rows["simulated_for"][rows["method"] == "simulation"]
    how = "with the exact solver"
    if len(sampled):
        how = f"by simulation on {counted(len(sampled), 'segment')}, "
        how += f"because of {' and '.join(sampled.unique())}"
    seen = interval(total["simulated_service"], total["simulated_service_se"])
    return [
        *remarks,
        f"Searched {how}. {'Confirmed' if found.confirmed else 'NOT confirmed'} by "
        f"{total['replications']:,} replications on the fresh seed {total['seed']}: {seen} breaks "
        f"a year (95% interval) against a forecast of {figure(total['service'])}, and a cost of "
        f"{total['simulated_discounted_usd']:,.0f} against {total['discounted_usd']:,.0f}.",
        f"Cost is the run's discounted total, in {found.dollar_year} dollars. Chance is that of "
        "meeting the federal target in the worst year. This estimates risk; it does not certify "
        "compliance.",
    ]


def _amounts(frame: "pd.DataFrame") -> dict[str, list[str]]:
    return {
        "Test-miles\na year": _whole(frame["test_miles"]),
        "Testing $\na year": _whole(frame["testing_usd"]),
        "Breaks\na year": _figures(frame["service"]),
        "Derailments\na year": _figures(frame["derailments"], 2),
        "Cost": _whole(frame["discounted_usd"]),
    }


def _fault(keeps_interval: bool) -> str:
    return "chance too low" if keeps_interval else "interval too long"


def _flat(row: "pd.Series") -> str:
    return f"{row['flat_from']}-{row['flat_to']}" if row["flat_to"] > row["flat_from"] else ""


def _whole(values: Any) -> list[str]:
    return [f"{value:,.0f}" for value in values]


def _figures(values: Any, digits: int = 3) -> list[str]:
    from simengine.results.rounding import figure

    return ["<0.0001" if 0 < value < 1e-4 else figure(value, digits) for value in values]


def _chances(values: Any) -> list[str]:
    """Rounded down, so that a chance just short of the one asked for does not look enough."""
    from simengine.results.rounding import chance

    return [chance(math.floor(100 * x + 1e-9) / 100 if x <= 0.99 else x) for x in values]

"""simengine geometry"""

import re
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import simengine
from simengine import tables
from simengine.errors import InputError, as_input_error, warn
from simengine.present import options
from simengine.present import output as present
from simengine.present.options import ColumnOption, Format, option, output_option, pairs
from simengine.present.output import PLOT, TABLE, require_outputs, save_plot, tell
from simengine.present.result import document_of

app = options.command_group("Track geometry: deterioration, derailment risk and repairs.")

ModelArgument = Annotated[
    Path, typer.Argument(metavar="MODEL.json", help="A model from 'geometry fit'.")
]
DefectsOption = Annotated[str, option("TABLE", "The geometry car's red and yellow tags.")]
TonnageOption = Annotated[str | None, option("TABLE", "Monthly traffic by milepost range.")]
InspectionsOption = Annotated[
    str | None, option("TABLE", "The milepost ranges that each run covered.")
]


@app.command()
def fit(
    defects: DefectsOption,
    output: Annotated[Path, output_option("MODEL.json", "The model to write.")],
    tonnage: TonnageOption = None,
    inspections: InspectionsOption = None,
    derailments: Annotated[str | None, option("TABLE", "Derailments by milepost and date.")] = None,
    derailment_rate: Annotated[
        float | None, option("RATE", "Without records: derailments per track-mile and year.")
    ] = None,
    limits: Annotated[
        str | None, option("TABLE", "The red-tag limits.  [default: from the tags]")
    ] = None,
    column: ColumnOption = None,
    plot: Annotated[Path | None, option("FILE.png", "Plot the Cox-Snell residuals.")] = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Fit the chance that a yellow tag turns red, and the risk of a derailment.

    For tables to try: simengine examples geometry
    """
    if plot and derailments is None:
        raise InputError("--plot draws the residuals of a Cox fit, so it needs --derailments")
    require_outputs(force, (plot, PLOT), (output, ()), page=report)
    fitted = simengine.fit_geometry(
        defects,
        tonnage,
        inspections,
        derailments,
        limits=limits,
        derailment_rate=derailment_rate,
        names=pairs(column, "--column"),
    )
    simengine.save_geometry_model(fitted, output, force=force)
    tell(f"Wrote {output}")
    save_plot(fitted.plot, plot, force)
    present.show(fitted, fitted.estimates, style, page=report, force=force)


@app.command()
def evaluate(
    model: ModelArgument,
    defects: DefectsOption,
    tonnage: TonnageOption = None,
    inspections: InspectionsOption = None,
    table_2: Annotated[
        bool, typer.Option("--table-2", help="Also score the paper's published coefficients.")
    ] = False,
    column: ColumnOption = None,
    plot: Annotated[Path | None, option("FILE.png", "Plot each model's calibration.")] = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Score a model's chances of turning red on tags that it was not fitted to."""
    require_outputs(force, (plot, PLOT))
    fitted, names = simengine.load_geometry_model(model), pairs(column, "--column")
    result = simengine.evaluate_geometry(
        fitted, defects, tonnage, inspections, table_2=table_2, names=names
    )
    save_plot(result.plot, plot, force)
    present.show(result, result.scores, style)


class Show(StrEnum):
    work = "work"
    strategies = "strategies"
    budgets = "budgets"


def _price(tag: str, usd: int) -> Any:
    meaning = f"Cost to repair a {tag} tag (any type or one). May be repeated.  [default: {usd}]"
    return option("[TYPE=]DOLLARS", meaning)


@app.command()
def repair(
    model_file: ModelArgument,
    defects: Annotated[str, option("TABLE", "The tags; each section's latest run is used.")],
    budget: Annotated[
        str, option("DOLLARS", "The budget for yellow tags.", "--budget-usd", "--budget")
    ],
    includes_red: Annotated[
        bool, typer.Option("--includes-red", help="The budget also pays for the red tags.")
    ] = False,
    tonnage: TonnageOption = None,
    inspections: Annotated[
        str | None, option("TABLE", "The ranges that each run covered, with or without tags.")
    ] = None,
    column: ColumnOption = None,
    line: Annotated[str | None, option("NAME", "Only this line.")] = None,
    track: Annotated[str | None, option("NAME", "Only this track.")] = None,
    mileposts: Annotated[str | None, option("A-B", "Only these mileposts.")] = None,
    since: Annotated[
        datetime | None,
        typer.Option(metavar="YYYY-MM-DD", formats=["%Y-%m-%d"], help="Leave out older tags."),
    ] = None,
    horizon_days: Annotated[float, option("N", "Days until the geometry car's next run.")] = 90,
    derailment_rate: Annotated[
        float | None,
        option("RATE", "Use He et al.'s Table 3, at this rate per track-mile and year."),
    ] = None,
    yellow_usd: Annotated[list[str] | None, _price("yellow", 50)] = None,
    red_usd: Annotated[list[str] | None, _price("red", 100)] = None,
    derailment_usd: Annotated[
        str | None, option("DOLLARS", "The cost of a derailment.  [default: the damage in [cost]]")
    ] = None,
    prices: Annotated[str | None, option("SCENARIO", "Use this file's [cost].")] = None,
    settings: options.SetOption = None,
    run: Annotated[
        Path | None,
        option("FILE.h5", "A stored run of the line, to count avoided broken-rail costs."),
    ] = None,
    case: Annotated[str | None, option("CASE", "The run's case, by name or number.")] = None,
    seed: Annotated[int, option("S", "The seed for sampling derailment costs.")] = 1,
    output: Annotated[
        Path | None, output_option("TABLE", "Write the work list, as CSV or xlsx.")
    ] = None,
    plot: Annotated[Path | None, option("FILE.png", "Draw cost against budget.")] = None,
    plot_work: Annotated[Path | None, option("FILE.png", "Draw the work along the line.")] = None,
    show: Annotated[Show | None, typer.Option(help="Print only this table, in full.")] = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Choose the yellow tags to repair within a budget.

    For tables to try: simengine examples geometry
    """
    from simengine.geometry.repair.inputs import cost_section

    require_outputs(force, (output, TABLE), (plot, PLOT), (plot_work, PLOT), page=report)
    if case is not None and run is None:
        raise InputError("--case chooses among the cases of a stored run; give it with --run")
    budget_usd = options.dollars(budget, "--budget-usd")
    repair_prices = _repair_prices(yellow_usd, red_usd)
    usd = None if derailment_usd is None else options.dollars(derailment_usd, "--derailment-usd")
    territory = line, track, _mileposts(mileposts), since
    model = simengine.load_geometry_model(model_file)
    changes = options.parsed(settings)
    if derailment_rate is not None:
        if model.derailment:
            warn(f"--derailment-rate replaces the model's own risk: {model.derailment.source}")
        model = model.at_derailment_rate(derailment_rate)
    rails = None
    if run is not None:
        rails = simengine.broken_rail_costs(simengine.open_results(run), case, prices, changes)
    names = pairs(column, "--column")
    tags = simengine.read_open_tags(model, defects, tonnage, inspections, names=names)
    plan = simengine.plan_repairs(
        model,
        simengine.select_tags(tags, *territory),
        budget_usd,
        includes_red=includes_red,
        horizon_days=horizon_days,
        repair_prices=repair_prices,
        cost=rails.cost if rails else cost_section(prices, changes),
        derailment_usd=usd,
        broken_rails=rails,
        seed=seed,
    )
    if output:
        tell(f"Wrote {tables.write_table(plan.work, output, force)}")
    save_plot(plan.plot, plot, force)
    save_plot(lambda: simengine.plot_repair_work(plan), plot_work, force)
    present.save_page(document_of(plan), report, force)
    present.show(document_of(plan, show=show), getattr(plan, show or Show.work), style)


def _mileposts(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    if not (ends := re.fullmatch(r"(-?\d+(?:\.\d+)?)-(-?\d+(?:\.\d+)?)", text.replace(" ", ""))):
        raise InputError(f"--mileposts takes a range such as 10-62.5, not '{text}'")
    return float(ends[1]), float(ends[2])


def _repair_prices(yellow: list[str] | None, red: list[str] | None) -> "simengine.RepairPrices":
    given: dict[str, Any] = {}
    for tag, texts in {"yellow": yellow, "red": red}.items():
        parts = (text.rpartition("=") for text in texts or [])
        usd = {kind.strip().upper(): options.dollars(x, f"--{tag}-usd") for kind, _, x in parts}
        if "" in usd:
            given[f"{tag}_usd"] = usd.pop("")
        given[f"{tag}_usd_by_type"] = usd
    with as_input_error():
        return simengine.RepairPrices(**given)

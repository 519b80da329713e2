"""simengine hotspots forecast, simengine hotspots score, simengine hotspots fit"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import simengine
from simengine import tables
from simengine.errors import InputError
from simengine.fitting.records.reading import options as reading
from simengine.present import options
from simengine.present import output as present
from simengine.present.flags import flag_of, with_flags
from simengine.present.options import ColumnOption, Format, option, output_option, pairs
from simengine.present.output import PLOT, TABLE, require_outputs, save_plot, tell
from simengine.present.result import document_of
from simengine.shell import command_line
from simengine.tables.files import as_input

app = options.command_group("Rank segments by their chance of a broken rail.")


class By(StrEnum):
    segment = "segment"
    mile = "mile"


class Selection(StrEnum):
    full = "full"
    forward = "forward"
    backward = "backward"
    stepwise = "stepwise"
    best = "best"


class Part(StrEnum):
    coefficients = "coefficients"
    performance = "performance"
    calibration = "calibration"
    steps = "steps"


TableArgument = Annotated[str, typer.Argument(metavar="TABLE", help="A CSV or xlsx file.")]
PlotOption = Annotated[Path | None, option("FILE.png", "Save a plot.")]


@app.command()
def forecast(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]", help="A fitted scenario; with --defects, the one to start from."
        ),
    ] = None,
    defects: Annotated[str | None, option("TABLE", "The log to fit first.")] = None,
    segments: reading.SegmentsOption = None,
    settings: options.SetOption = None,
    column: ColumnOption = None,
    service: reading.ServiceOption = None,
    where: reading.WhereOption = None,
    types: reading.TypesOption = None,
    drop_repeats: reading.DropRepeatsOption = False,
    derive_segments: reading.DeriveSegmentsOption = False,
    segment_miles: reading.SegmentMilesOption = None,
    start: reading.StartOption = None,
    end: reading.EndOption = None,
    ages_at: reading.AgesAtOption = None,
    by: Annotated[By, typer.Option(help="Rank whole segments, or each mile.")] = By.segment,
    top: Annotated[int, typer.Option(min=1, help="Rows in the terminal table.")] = 20,
    plot: PlotOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Rank segments or miles by next year's breaks, forecast from a log or a fitted scenario.

    The tables are read as by 'fit records'. Without a SCENARIO, the field model is fitted. If the
    log goes on past --to, its next year scores this ranking and Schafer and Barkan's.
    """
    changes = options.parsed(settings)
    how: dict[str, Any] = {
        "names": pairs(column, "--column"),
        "service": service or (),
        "where": reading.conditions(where),
        "types": pairs(types, "--type"),
        "drop_repeats": drop_repeats,
        "derive_segments": derive_segments,
        "segment_miles": segment_miles,
        "start": start,
        "end": end,
        "ages_at": ages_at,
    }
    given = [flag_of(name) for name, value in {"segments": segments, **how}.items() if value]
    if not defects and given:
        raise InputError(f"{given[0]} is for fitting a log; add --defects TABLE")
    for path in filter(None, (segments, defects, scenario)):
        as_input(path)
    require_outputs(force, (plot, PLOT), page=report)
    source: Any
    if defects:
        changes = changes if scenario else {"model": "field", **changes}
        source = simengine.fit_records(
            segments, defects, scenario, settings=changes, progress=True, **how
        )
    elif scenario:
        source = simengine.load_scenario(scenario, changes)
    else:
        raise InputError("give a fitted scenario, or --segments TABLE and --defects TABLE")
    found = simengine.forecast_hotspots(source, by=by.value)
    save_plot(found.plot, plot, force)
    present.show(document_of(found, top=top), found.ranking, style, page=report, force=force)


@app.command()
def score(
    table: TableArgument,
    model: Annotated[
        Path | None, option("FILE.json", "A model from 'hotspots fit'.  [default: the published]")
    ] = None,
    horizon_years: Annotated[
        float | None, typer.Option(help="Years to forecast.  [default: the model's period]")
    ] = None,
    assume: Annotated[
        list[str] | None,
        option("NAME=VALUE", "The value of a missing or blank factor. May be repeated."),
    ] = None,
    column: ColumnOption = None,
    run: Annotated[Path | None, option("FILE.h5", "Show a stored run's risk alongside.")] = None,
    case: Annotated[str | None, option("CASE", "The run's case, by name or number.")] = None,
    rate_factors: Annotated[
        Path | None, option("FILE.csv", "Write a segment table with rate_factor, for 'run'.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="Segments in the terminal table and plot.")] = 20,
    plot: PlotOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Rank segments by Schafer and Barkan's model, or by your own.

    TABLE has a row per segment: segment, a length (miles, km or mileposts), rail_weight_lb or
    rail_section, welded, rail_age_years, annual_mgt, car_tons, ultrasonic_defect, geometry_defect
    and bridge. The last three are yes, no, or a share of the length.
    """
    from simengine.hotspots.terms import shown_terms
    from simengine.hotspots.view import about_rate_factors, total

    require_outputs(force, (plot, PLOT), (rate_factors, TABLE), page=report)
    hotspots = simengine.score_hotspots(
        table,
        model,
        horizon_years=horizon_years,
        assume={name: _value(text) for name, text in pairs(assume, "--assume").items()},
        names=pairs(column, "--column"),
        run=run,
        case=case,
    )
    if rate_factors:
        tables.write_table(hotspots.segment_table(), rate_factors, force)
        tell(f"Wrote {rate_factors}. {with_flags(about_rate_factors(hotspots))}")
    save_plot(lambda: hotspots.plot(top=top), plot, force)
    if style != Format.table:
        tell(total(hotspots))
    ranking = shown_terms(hotspots.ranking)
    present.show(document_of(hotspots, top=top), ranking, style, page=report, force=force)


@app.command()
def fit(
    table: TableArgument,
    output: Annotated[Path | None, output_option("FILE.json", "Save the model.")] = None,
    selection: Annotated[Selection, typer.Option(help="How to choose terms.")] = Selection.stepwise,
    size: Annotated[
        int | None,
        typer.Option(help="Number of terms, with --selection best.  [default: lowest BIC]"),
    ] = None,
    level: Annotated[float, typer.Option(help="The significance level for a term.")] = 0.05,
    interactions: Annotated[
        bool, typer.Option("--interactions", help="Also try products of two variables.")
    ] = False,
    variables: Annotated[str, option("A,B", "The columns to try.  [default: all]")] = "",
    exclude: Annotated[list[str] | None, option("A,B", "Columns not to try.")] = None,
    column: ColumnOption = None,
    prevalence: Annotated[
        str | None, option("SHARE", "The network's share of failed lots, if TABLE is a sample.")
    ] = None,
    lot_miles: Annotated[
        float | None, typer.Option(help="A row's length, if TABLE has none.  [default: 0.01]")
    ] = None,
    period_years: Annotated[
        float | None, typer.Option(help="The years that the records span.  [default: 4]")
    ] = None,
    controls: Annotated[float, typer.Option(help="Controls per failure; inf for all.")] = 1,
    held_out: Annotated[str, option("SHARE", "The share kept for testing.")] = "40%",
    seed: Annotated[int, typer.Option(help="The seed for sampling and splitting.")] = 1,
    show: Annotated[Part | None, typer.Option(help="Print only this table.")] = None,
    plot: PlotOption = None,
    report: options.ReportOption = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """Fit a logistic model to your own records, by Schafer and Barkan's method.

    TABLE has a row per short lot of track: failed (yes, no or a count of breaks), and the
    variables to try, as numbers or as yes and no.
    """
    from simengine.hotspots.terms import shown_terms

    require_outputs(force, (plot, PLOT), (output, ()), page=report)
    found = simengine.fit_hotspots(
        table,
        variables=_words(variables),
        exclude=_words(",".join(exclude or [])),
        names=pairs(column, "--column"),
        prevalence=None if prevalence is None else options.fraction(prevalence, "--prevalence"),
        lot_miles=lot_miles,
        period_years=period_years,
        selection=selection.value,
        size=size,
        level=level,
        interactions=interactions,
        controls_per_failure=controls,
        held_out=options.fraction(held_out, "--held-out"),
        seed=seed,
    )
    if output:
        simengine.save_hotspot_model(found, output, force=force)
        use = command_line("simengine", "hotspots", "score", "TABLE", "--model", output)
        tell(f"Wrote {output}. Use it with: {use}")
    save_plot(found.plot, plot, force)
    present.save_page(document_of(found), report, force)
    rows = shown_terms(getattr(found, show or Part.coefficients))
    present.show(document_of(found, show=show), rows, style)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _value(text: str) -> float:
    try:
        return float({"yes": "1", "true": "1", "no": "0", "false": "0"}.get(text.lower(), text))
    except ValueError:
        raise InputError(f"--assume takes a number, yes or no, not '{text}'") from None

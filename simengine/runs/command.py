"""simengine run, simengine examples, simengine new"""

import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import simengine
from simengine.present import options
from simengine.present.options import Format, option, output_option
from simengine.present.output import show, tell
from simengine.runs.summary_command import show_summary
from simengine.shell import command_line

Kernel = StrEnum("Kernel", "event daily")


def run(
    scenario: options.ScenarioArgument,
    output: Annotated[
        Path | None,
        output_option("FILE.h5", "Where to store the run.  [default: SCENARIO's name + .h5]"),
    ] = None,
    replications: options.ReplicationsOption = None,
    seed: options.SeedOption = None,
    jobs: options.JobsOption = None,
    settings: options.SetOption = None,
    relays: options.RelaysOption = None,
    kernel: Annotated[
        Kernel, typer.Option(help="How to simulate. Both give the same counts; daily is slower.")
    ] = Kernel.event,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue a run, or extend it to more replications.")
    ] = False,
    force: options.ForceOption = False,
    precision: Annotated[
        str | None, option("1%", "Run until the break rate's confidence interval is this narrow.")
    ] = None,
    max_replications: Annotated[
        int, typer.Option(help="The most replications for --precision.")
    ] = 1_000_000,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler.")] = None,
    log_defects: Annotated[int, option("N", "Log every defect of the first N replications.")] = 0,
    style: options.FormatOption = Format.table,
) -> None:
    """Simulate a scenario, store the counts and print their summary."""
    started = time.perf_counter()
    study = options.scenario_from(scenario, settings, relays, replications=replications, seed=seed)
    output = output or Path(f"{Path(scenario).stem}.h5")
    try:
        results = simengine.simulate(
            study,
            output,
            jobs=jobs,
            kernel="daily" if kernel == Kernel.daily else "event",
            force=force,
            resume=resume,
            precision=None if precision is None else options.fraction(precision, "--precision"),
            max_replications=max_replications,
            scheduler=scheduler,
            log_defects=log_defects,
        )
    except KeyboardInterrupt:
        tell("Interrupted. Finished work is kept; continue with --resume.")
        raise typer.Exit(130) from None
    show_summary(results, style)
    tell(f"Stored in {output} ({time.perf_counter() - started:.1f} s).")


def examples(
    name: Annotated[
        str | None, typer.Argument(help="The example to copy into this folder.")
    ] = None,
    force: options.ForceOption = False,
    style: options.FormatOption = Format.table,
) -> None:
    """List the example studies, or copy one into this folder."""
    if name is not None:
        return tell(f"Wrote {', '.join(map(str, simengine.copy_example(name, force=force)))}.")
    import pandas as pd

    from simengine.present.document import Column, Document, Table

    frame = pd.DataFrame(simengine.list_examples().items(), columns=["name", "description"])
    table = Table(frame, [Column("Example", "name"), Column("Question", "description")])
    hint = "Run one with 'simengine run NAME', or copy it with 'simengine examples NAME'."
    return show(Document("", "", [table, hint]), frame, style)


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The scenario to write.")],
    force: options.ForceOption = False,
) -> None:
    """Write a starter scenario, with the usual keys explained."""
    simengine.new_scenario(file, force=force)
    tell(f"Wrote {file}. Edit it, then: simengine run {command_line(file)}")

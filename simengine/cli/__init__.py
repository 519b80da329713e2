"""The `simengine` command. Each feature defines its commands; this module registers them."""

import atexit
import gc
import logging
import os
import sys
import warnings
from functools import cache
from typing import Annotated, Any

import typer

import simengine
from simengine.app.command import app as workbench
from simengine.cli.streams import checked_streams
from simengine.cli.termination import tidy_termination
from simengine.costs import command as costs
from simengine.due.command import due
from simengine.errors import InputError, RunError, collecting_warnings
from simengine.expectation.command import expect, forecast
from simengine.fitting import command as fitting
from simengine.geometry import command as geometry
from simengine.hotspots import command as hotspots
from simengine.planning.command import plan
from simengine.present.flags import register_flags, with_flags
from simengine.present.options import command_group
from simengine.present.units_option import add_units
from simengine.relay.command import relay
from simengine.runs.command import examples, new, run
from simengine.runs.summary_command import report, summary
from simengine.scheduling.command import schedule
from simengine.status.command import status
from simengine.studies.command import sensitivity
from simengine.tables.files import protecting_inputs
from simengine.track_chart.command import chart
from simengine.validation.command import reproduce, validate
from simengine.volpe import command as volpe

app = command_group()
app.command("app")(workbench)
app.command()(forecast)
add_units(app, "app", "forecast")
for command in run, summary, expect, examples, new, validate, reproduce, plan, relay, due, report:
    app.command()(command)
app.command()(sensitivity)
app.command()(chart)
add_units(app, "run", "summary", "expect", "report", "plan", "relay", "due", "sensitivity", "chart")
app.command()(status)
add_units(app, "status")
app.command()(schedule)
add_units(app, "schedule")
add_units(costs.app)
add_units(hotspots.app)
app.add_typer(volpe.app, name="volpe")
app.add_typer(costs.app, name="cost")
app.add_typer(fitting.app, name="fit")
app.add_typer(hotspots.app, name="hotspots")
app.add_typer(geometry.app, name="geometry")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"simengine {simengine.__version__}")
        raise typer.Exit


_OPTION = typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")


@app.callback()
def _options(version: Annotated[bool, _OPTION] = False) -> None:
    """Simulate broken-rail risk, and plan rail testing.

    Start with: simengine app my-project
    """


class _Notices(logging.Handler):
    """Print log messages above any progress bar, skipping immediate repeats."""

    last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() != self.last:
            self.last = record.getMessage()
            print(self.last, file=sys.stderr)


@cache
def _command() -> Any:
    command = typer.main.get_command(app)
    register_flags(command)
    return command


@checked_streams()
@tidy_termination()
def main(arguments: list[str] | None = None) -> None:
    """Exit 0 for success, 1 for a failed check, run or write, 2 for bad input, 130 for Ctrl-C."""
    # Imports and compilation make many lasting objects, and nothing here gains from BLAS threads.
    gc.set_threshold(200_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    @cache
    def say_once(message: str) -> None:
        print(f"Warning: {with_flags(message)}", file=sys.stderr)

    if sys.stderr.isatty():
        logging.getLogger("simengine").setLevel(logging.INFO)
        logging.getLogger("simengine").addHandler(_Notices())
    command = _command()
    try:
        with warnings.catch_warnings(), protecting_inputs(), collecting_warnings():
            warnings.simplefilter("always", simengine.InputWarning)
            warnings.showwarning = lambda message, *_, **__: say_once(str(message))
            command(arguments, prog_name="simengine")
    except (InputError, RunError) as error:
        print(f"Error: {with_flags(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: out of memory; use fewer --jobs, or a smaller study")
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:  # such as a full folder of temporary files
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
    finally:
        atexit.register(gc.freeze)  # avoids a slow garbage collection at exit

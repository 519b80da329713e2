"""Overview: next year's breaks, what is overdue, and how well the fit forecast last year."""

import shutil
from functools import partial

import pandas as pd

import simengine
from simengine.app.panel import Download, Panel, flags, usual_downloads
from simengine.app.screens.start import beside
from simengine.present.result import document_of
from simengine.present.rounding import counted, symbol
from simengine.rules.inspection_segments import inspection_segments
from simengine.scenario.cases import resolve
from simengine.tables.files import as_input
from simengine.units import shown

_UNITS = ("LENGTH", "TRACK_MILES", "TEST_MILES", "MILEPOST", "RATE", "TONNAGE")


def about(scenario: str) -> Panel:
    """What every screen needs: the railroad's name, its first year, and the names of the units."""
    study = simengine.load_scenario(scenario)
    segments = resolve(study)[0].segments
    length = shown.TRACK_MILES(sum(each.line.miles for each in segments))
    size, groups = counted(len(segments), "segment"), len(inspection_segments(segments))
    if groups < len(segments):
        size += f" in {counted(groups, 'inspection segment')}"
    with shown.in_currency(study.cost.currency):
        units = {name.lower(): str(getattr(shown, name)) for name in _UNITS}
        units |= {"currency": symbol(), "length_factor": shown.LENGTH(1.0)}
    data = {
        "name": study.name,
        "size": f"{size}, {length:,.0f} {shown.TRACK_MILES}",
        "start_year": study.run.start_year,
        "years": study.run.years,
        "units": units,
    }
    return Panel(data=data)


def forecast(scenario: str) -> Panel:
    found = simengine.forecast_year(scenario)
    return Panel(
        document=document_of(found),
        data={"months": found.months, "at_risk": len(found.at_risk)},
        commands=[["forecast", scenario]],
        downloads=usual_downloads("forecast", found, found.segments),
    )


def due(scenario: str, on: str, tests: str | None = None) -> Panel:
    found = simengine.due_dates(scenario, on, tests=tests)
    downloads = usual_downloads("due", found, found.segments)
    return Panel(
        document=document_of(found),
        data={"passed": found.passed, "has_tests": found.segments["last_test"].notna().any()},
        commands=[["due", scenario, *flags(on=on, tests=tests)]],
        downloads=downloads | {"due.ics": Download("Calendar", found.write_calendar)},
    )


def backtest(scenario: str) -> Panel:
    """The scenario has the verdict. The files that a fit in the app leaves have the rest."""
    fit = simengine.load_scenario(scenario).fit
    data = {
        "verdict": fit.backtest,
        "summary": fit.backtest_summary,
        "is_fit": bool(fit.fitted_keys),
    }
    table, report = (as_input(beside(scenario, x)) for x in ("backtest.csv", "report.html"))
    downloads = {
        path.name: Download(label, partial(shutil.copyfile, path))
        for label, path in (("Report of the fit", report), ("CSV", table))
        if path.is_file()
    }
    rows = pd.read_csv(table) if table.is_file() else None
    return Panel(data=data | {"rows": rows}, downloads=downloads)

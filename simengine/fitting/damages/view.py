"""The view of a fit to the damage of reported derailments."""

import calendar
from collections.abc import Iterator

import pandas as pd

import simengine
from analytic.damages import LEAST_ACCIDENTS
from simengine.fitting.damages.fit import DamageFit
from simengine.present.document import (
    Code,
    Column,
    Document,
    Heading,
    KeyFigure,
    Part,
    Plot,
    Table,
    estimates,
    interval_columns,
)
from simengine.present.rounding import counted, dollars, figure, whole, whole_dollars

_BRIEF_ROWS = 5
_QUANTITIES = ["Mean, dollars", "Median, dollars", "Lognormal sigma"]
_REASONS = {
    "further_report": "Further report of an accident",
    "repeated": "Same accident again",
    "other_railroad": "Another railroad",
    "not_derailment": "Not a derailment",
    "not_main_track": "Not on main track",
    "other_cause": "Not caused by a broken rail",
    "used": "Used",
}


def damages_document(fit: DamageFit) -> Document:
    subtitle = f"{len(fit.accidents):,} on main track, in {fit.dollars}"
    parts = [*_answer(fit), *_damage(fit), *_classes(fit), *_months(fit), *_reports(fit)]
    parts += [Heading("For a scenario"), Code(fit.toml)]
    return Document("Damage of broken-rail derailments", subtitle, parts)


def _answer(fit: DamageFit) -> Iterator[Part]:
    mean, low, high = map(dollars, fit.law.loc["damage_mean_usd"])
    median = dollars(fit.law.at["damage_median_usd", "estimate"])
    greatest = dollars(fit.accidents["damage_usd"].max())
    yield (
        f"A broken-rail derailment does {mean} of damage on average (95% interval: {low} to "
        f"{high}). Half do less than {median}, and the worst did {greatest}."
    )
    yield from (KeyFigure(mean, "mean"), KeyFigure(median, "median"), KeyFigure(greatest, "worst"))


def _damage(fit: DamageFit) -> Iterator[Part]:
    yield Heading("Damage")
    yield Plot(fit.plot, "The fit keeps the sample's mean and median.")
    yield estimates(fit.law, Column("Damage", pd.Series(_QUANTITIES)), "estimate", figure)
    names = "railroad", "incident", "year", "month", "cause"
    columns = [Column(name.title(), name) for name in names]
    columns += [Column("Class", "track_class"), Column("Damage", "damage_usd", whole_dollars)]
    accidents = fit.accidents.sort_values("damage_usd", ascending=False, kind="stable")
    yield Table(accidents, columns, "Sorted by damage.", brief=_BRIEF_ROWS, sortable=True)


def _classes(fit: DamageFit) -> Iterator[Part]:
    classes = fit.classes
    yield Heading("By class of track")
    if classes["factor"].isna().any():
        yield (
            "Too few of these derailments give a class of track (TRKCLAS, or Track Class) and a "
            "damage, so no factors are fitted."
        )
        return
    caption = "Each class's mean with its 95% interval, and the fit."
    yield Plot(lambda: simengine.plot_damage_classes(fit), caption)
    columns = [
        Column("Class", pd.Series(["1", "2", "3", "4", "5 to 9"])),
        Column("Derailments", "derailments", whole),
        Column("Mean", "mean_usd", dollars),
        *interval_columns(dollars),
        Column("Weight", "weight", "{:.0%}".format),
        Column("Fitted", "fitted_usd", dollars),
        Column("Factor", "factor", "{:.2f}".format),
    ]
    yield Table(classes, columns)
    yield (
        "The fit gives a class's own mean that weight, and the rest to the national pattern of "
        "2001 to 2022 at the level of these derailments. A factor is the fitted damage over the "
        f"mean of all {len(fit.accidents):,}. An interval needs {LEAST_ACCIDENTS} derailments."
    )
    if others := len(fit.accidents) - classes["derailments"].sum():
        yield (
            f"That mean includes {counted(others, 'derailment')} on excepted track (Class X) or "
            "of unknown class."
        )


def _months(fit: DamageFit) -> Iterator[Part]:
    columns = [
        Column("Month", pd.Series(calendar.month_abbr[1:])),
        Column("Derailments", "derailments", whole),
        Column("Daily rate / yearly mean", "relative_rate", "{:.1f}".format),
        *interval_columns("{:.1f}".format),
    ]
    yield Heading("Through the year")
    yield Plot(lambda: simengine.plot_derailment_months(fit), "By month, with 95% intervals.")
    yield Table(fit.months, columns)
    yield (
        "These are derailments, not derailments per break. Simulated breaks already peak in "
        "winter, so using them as monthly_derailment_factor would count the season twice."
    )


def _reports(fit: DamageFit) -> Iterator[Part]:
    rows = pd.DataFrame([{"reason": _REASONS[key], "rows": n} for key, n in fit.rows.items() if n])
    yield Heading("The reports")
    yield (
        "Reports cover damage to track and equipment above a threshold. They leave out casualties, "
        "lading, clean-up and delay."
    )
    heading = f"Of {rows['rows'].sum():,} rows read"
    yield Table(rows, [Column(heading, "reason"), Column("Rows", "rows", whole)])
    if zeros := (fit.accidents["damage_usd"] == 0).sum():
        yield f"The fit keeps {counted(zeros, 'damage')} of $0, as reported."

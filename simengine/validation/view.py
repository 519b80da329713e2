"""The views of a run's check against the exact solver, and of the published figures."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

import simengine
from simengine.present.document import (
    Column,
    Document,
    Heading,
    Note,
    Part,
    Plot,
    Table,
    column_if_varied,
)
from simengine.present.rounding import figure
from simengine.units.shown import RATE, TONNAGE
from simengine.validation.agreement import ALL_YEARS, Validation

_MOST_ROWS, _MOST_FAILURES = 30, 10


def validation_document(validation: Validation, *, details: bool = False) -> Document:
    parts = list(validation_parts(validation, details=details))
    return Document("Validation", "a run against its exact expectation", parts)


def verdict(validation: Validation) -> str:
    rows = pd.concat([validation.rows, validation.details])
    return (
        f"{'PASS' if validation.passed else 'FAIL'}: {(~rows['passed']).sum():,} of {len(rows):,} "
        f"comparisons lie beyond {validation.limit:.1f} standard errors (the furthest is "
        f"{rows['standard_errors'].abs().max():.1f}). A correct run fails less than once in 1,000."
    )


def validation_parts(validation: Validation, *, details: bool = False) -> Iterator[Part]:
    """Totals and failures; or with `details`, every comparison by type and month."""
    yield verdict(validation)
    yield (
        "The exact expectation is of the same model, and is calculated by separate code. It checks "
        "the arithmetic, not the model's fit to real rail."
    )
    yield Plot(lambda: simengine.plot_validation(validation), "A dot for each total compared.")
    if not details:
        yield from _totals(validation.rows)
    rows = validation.details
    if len(shown := rows if details else rows[~rows["passed"].astype(bool)].head(_MOST_ROWS)):
        labels = [Column(name.title(), name) for name in ("count", "type", "month")]
        yield Table(shown, [*labels, *_comparison(shown)], group=column_if_varied(rows, "case"))


def _totals(rows: pd.DataFrame) -> Iterator[Part]:
    shown = rows[rows["segment"] == rows["segment"].iloc[-1]]
    if len(shown) > _MOST_ROWS and rows["year"].nunique() > 1:
        shown = shown[shown["year"] == ALL_YEARS]
    failed = rows[~rows["passed"]].sort_values("standard_errors", key=abs).tail(_MOST_FAILURES)
    shown = rows.loc[shown.index.union(failed.index)]
    order = [shown[name].factorize()[0] for name in ("case", "segment", "count")]
    shown = shown.iloc[shown.groupby(order).ngroup().argsort(kind="stable")]

    where = [shown["case"]] if rows["case"].nunique() > 1 else []
    if shown["segment"].nunique() > 1:
        where.append("segment " + shown["segment"])
    group = Column("Where", pd.concat(where, axis=1).agg(" / ".join, axis=1)) if where else None
    columns = [Column("Count", "count"), Column("Year", "year"), *_comparison(shown)]
    if has_formula := shown["volpe_per_mile"].notna().any():
        columns.append(Column("Volpe formula", "volpe_per_mile", figure))
        columns.append(Column("Ratio to formula", "ratio_to_volpe", "{:.2f}".format))
    yield Table(shown, columns, group=group)
    if has_formula:
        yield Note(
            "The Volpe formula is a different model, so its ratio is not tested. It counts a "
            f"defect when it forms, about {TONNAGE.amount(50)} before it can be found or break, "
            "which raises its counts while rail ages. It has no winter, which lowers its breaks. "
            "It ignores the growth and detection settings, and it gives no breaks at intervals "
            f"below {TONNAGE.amount(10)}."
        )


def _comparison(rows: pd.DataFrame) -> list[Column | None]:
    rate, marks = partial(figure, digits=4), rows["passed"].map({True: "", False: "FAIL"})
    return [
        Column("Simulated", "simulated_per_mile", rate, unit=RATE),
        Column("Exact", "exact_per_mile", rate, unit=RATE),
        Column("Standard errors", "standard_errors", "{:+z.1f}".format),
        Column("", marks) if marks.any() else None,
    ]


def reproduction_document(frame: pd.DataFrame) -> Document:
    reasons = [reason for reason in dict.fromkeys(frame["reason"]) if reason]
    marks = [f" [{reasons.index(reason) + 1}]" if reason else "" for reason in frame["reason"]]
    counts = frame["verdict"].value_counts().items()
    parts: list[Part] = [", ".join(f"{verdict}: {count}" for verdict, count in counts)]
    columns = [Column(name.title(), name) for name in ("item", "published", "ours", "verdict")]
    frame = frame.assign(verdict=frame["verdict"] + marks)
    for source, rows in frame.groupby("source", sort=False):
        parts += [Heading(str(source)), Table(rows, columns)]
    parts += [Heading("Why some differ"), *(f"[{n}] {why}" for n, why in enumerate(reasons, 1))]
    return Document("Published figures", "recomputed", parts)

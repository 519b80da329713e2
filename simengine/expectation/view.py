"""The view of exact expectations."""

from functools import partial

import pandas as pd

from simengine.present.document import Column, Document, Table, column_if_varied
from simengine.present.rounding import figure
from simengine.units.shown import RATE

_RATES = {
    "formed_per_mile": "Formed",
    "detected_per_mile": "Defects found",
    "service_per_mile": "Broken rails",
    "federal_service_per_mile": "Toward the target",
}


def expectation_document(frame: pd.DataFrame, name: str) -> Document:
    rates = list(_RATES)
    if not (frame["federal_service_per_mile"] < frame["service_per_mile"] * (1 - 1e-9)).any():
        rates.remove("federal_service_per_mile")
    totals = frame[rates].mul(frame["miles"], axis=0).assign(miles=frame["miles"])
    labels = [frame[label] for label in ("case", "year", "type") if label in frame]
    totals = totals.groupby(labels, sort=False).sum().reset_index()
    per_mile = totals[rates].div(totals["miles"], axis=0)

    case = column_if_varied(totals, "case")
    grouped = not totals["case"].is_unique
    columns = [
        None if grouped else case,
        Column("Year", "year"),
        Column("Type", "type") if "type" in totals else None,
        *(Column(_RATES[r], per_mile[r], partial(figure, digits=5), unit=RATE) for r in rates),
        Column("Broken per found", totals.eval("service_per_mile / detected_per_mile"), figure),
    ]
    whole = ", over all segments" if frame["segment"].nunique() > 1 else ""
    table = Table(totals, columns, group=case if grouped else None)
    return Document(name, f"exact expectations{whole}", [table])

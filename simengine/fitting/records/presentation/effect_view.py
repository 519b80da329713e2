"""The view of what a test buys, as parts of its fit's."""

from collections.abc import Iterator

import pandas as pd

from simengine.fitting.records.field.effect import Effect
from simengine.fitting.records.field.passes import DIP_DAYS, NEAREST_DAYS
from simengine.present.document import Column, Heading, Part, Plot, Table
from simengine.present.rounding import counted, percent


def answer(effect: Effect) -> str:
    gain, low, high = (percent(effect.table.iloc[0][f"doubling_avoids{x}"]) for x in _ENDS)
    if effect.is_fitted:
        return f"Twice the tests would avoid {gain} of breaks (95% interval: {low} to {high})."
    return (
        f"Twice the tests would avoid {gain} of breaks (range: {low} to {high}). That comes from "
        "the scenario's undetectable share, and is not measured from this log."
    )


_ENDS = ("", "_low", "_high")


def source(effect: Effect) -> str:
    """Where the dates of tests came from."""
    given, inferred = effect.passes.given, effect.passes.inferred
    if not given:
        return (
            "The dates of tests are inferred from the dates of finds. A table of past tests "
            "(--tests) gives a narrower interval."
        )
    others = f", and are inferred from the finds for the other {inferred:,}" if inferred else ""
    return f"The dates of tests come from the table for {counted(given, 'segment')}{others}."


def parts(effect: Effect) -> Iterator[Part]:
    from simengine.fitting.records.presentation.plots import plot_effect

    yield from (Heading("What a test buys"), table(effect))
    if effect.is_fitted:
        yield (
            f"From the timing of {counted(effect.breaks, 'break')} near a test, an estimated "
            f"{percent(effect.undetectable)} of all breaks come from defects that no test can find."
        )
    if len(effect.curve):
        caption = "The more breaks that tests prevent, the further the rate falls after a test."
        yield Plot(lambda: plot_effect(effect), caption)


def table(effect: Effect) -> Table:
    row, writers = effect.table.iloc[0], {"dip": "{:.2f}".format, "doubling_avoids": percent}
    frame = pd.DataFrame(
        [
            [None if pd.isna(x := row[name + end]) else write(x) for end in _ENDS]
            for name, write in writers.items()
        ],
        columns=["estimate", "low", "high"],
    )
    frame["figure"] = [
        f"Dip: breaks {NEAREST_DAYS} to {DIP_DAYS} days after a test, over those before",
        "Share of breaks that twice the tests would avoid",
    ]
    columns = [
        Column("Figure", "figure"),
        Column("Estimate", "estimate"),
        Column("95% from" if effect.is_fitted else "From", "low"),
        Column("to", "high"),
    ]
    return Table(frame, columns, source(effect))

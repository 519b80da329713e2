"""The view of a sensitivity study."""

from collections.abc import Iterator

from simengine.present.document import Column, Document, Note, Plot, Table, interval_columns
from simengine.present.rounding import during, figure, percent
from simengine.studies.sobol import Sensitivity
from simengine.units.shown import shown_name

_NEGLIGIBLE, _INTERACTING, _WIDE = 0.01, 0.1, 0.3


def sensitivity_document(result: Sensitivity) -> Document:
    indices = result.indices
    columns = [Column("Input", indices["input"].map(shown_name))]
    for name, heading in ("first_order", "First order"), ("total", "Total"):
        columns += [Column(heading, name, _index), *interval_columns(_index, f"{name}_")]
    points = len(result.samples) // 2 * (len(indices) + 2)
    return Document(
        result.scenario.name,
        f"Sobol indices from {points:,} {'exact' if result.exact else 'simulated'} points",
        [
            *_findings(result),
            Table(indices, columns),
            Plot(result.plot, "Each input's share of the variance of the expected breaks."),
            Note(
                "First order is the share of the variance due to an input alone. Total adds its "
                "interactions with the others. Both depend on the distributions that you gave, "
                "and leave out the chance variation of breaks from year to year."
            ),
        ],
    )


def _index(value: float) -> str:
    return f"{round(value, 3) + 0:.3f}"  # adding 0 removes the sign of a negative zero


def _findings(result: Sensitivity) -> Iterator[str]:
    breaks = result.samples["expected_breaks"]
    indices = result.indices.assign(input=result.indices["input"].map(shown_name))
    low, high = map(figure, breaks.quantile([0.05, 0.95]))
    yield (
        f"Expected breaks average {figure(breaks.mean())} a year {during(result.years)}. The "
        f"uncertain inputs put them between {low} and {high}, with a probability of 90%."
    )
    if len(indices) == 1:
        yield f"{indices['input'][0]} is the only uncertain input, so it causes all the variance."
        return
    best, second = indices.nlargest(2, "first_order").itertuples()
    yield (
        f"Measure {best.input} first: knowing it exactly would remove about "
        f"{percent(min(max(best.first_order, 0), 1))} of the variance."
        + (
            f" These samples cannot rank it above {second.input} with confidence."
            if second.first_order_high > best.first_order_low
            else ""
        )
    )
    if minor := list(indices["input"][indices["total_high"] < _NEGLIGIBLE]):
        yield (
            f"You can fix {', '.join(minor)} at a central value: "
            f"{'each' if len(minor) > 1 else 'it'} is involved in under "
            f"{percent(_NEGLIGIBLE)} of the variance."
        )
    if (indices["total_high"] - indices["total_low"]).max() > _WIDE:
        yield "The intervals are wide. Four times the samples would halve them."
    elif mixed := list(indices["input"][indices["total"] - indices["first_order"] > _INTERACTING]):
        yield (
            f"The effect of {', '.join(mixed)} depends on the other inputs, so changing one input "
            "at a time would misjudge it."
        )

"""The table of a scenario's assumptions and their sources."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from simengine.present.document import Column, Folded, Part, Table
from simengine.scenario.provenance import PUBLISHED, Assumption, assumptions
from simengine.scenario.scenario import Scenario
from simengine.units.shown import shown_name

_PRICE_SOURCES = "Liu et al. 2014; Schafer and Barkan 2008"
_PRICES = Assumption("Other prices", "as printed", PUBLISHED, _PRICE_SOURCES)
_HEADINGS = {"key": "Input", "value": "Value", "origin": "Origin", "source": "Source or note"}
_BASIS = {
    "paper": "Published values describe American rail of the 1980s. The default growth of defects "
    "is fitted to published ratios, not measured. On a real railroad's log this model forecasts "
    'far too few broken rails; model = "field" fits it.',
    "field": "The defaults are fitted to two years of one US Class I railroad's defect log. What "
    "more tests gain is the model's inference: no line in that log changed its testing by design.",
}

Findings = Mapping[str, tuple[str, str]]


def assumptions_table(rows: Iterable[Assumption], findings: Findings | None = None) -> Table:
    """`findings` gives the origin and source of the keys that a study set itself."""
    frame = pd.DataFrame(rows)
    for key, provenance in (findings or {}).items():
        frame.loc[frame["key"] == key, ["origin", "source"]] = provenance
    frame["key"] = frame["key"].map(shown_name)
    return Table(frame, [Column(heading, name) for name, heading in _HEADINGS.items()])


def assumptions_section(scenario: Scenario, findings: Findings | None = None) -> Iterator[Part]:
    yield Folded("Assumptions")
    yield _BASIS[scenario.model]
    yield assumptions_table([*assumptions(scenario), _PRICES], findings)

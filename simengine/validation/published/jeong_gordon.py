"""The findings of Jeong and Gordon (2009), by simulation.

Their measure of safety is service failures per detected defect. They give no test dates, and at
two tests a year the dates move that ratio by about 12%, so it is pooled over twelve evenly shifted
sets of dates, and over years 2 to 5.
"""

from dataclasses import replace
from functools import cache

from simengine.engine.driver import simulate_cases
from simengine.engine.outputs.names import DETECTED, SERVICE
from simengine.scenario.calendar import DAYS, date_of
from simengine.scenario.cases import resolve
from simengine.scenario.loading import load_scenario
from simengine.validation.published.check import Check

_SOURCE = "Jeong 2009"
_SHIFTS = 12
_REPLICATIONS = 400  # the ratios' standard errors are then under 0.3%
_ALIKE = 0.1  # assumed: ratios within this share of each other are "about as safe"

# The example that holds each variant of the line, and its case there.
_LINES = {
    "nominal": ("rail-size", "132RE"),
    "115RE": ("rail-size", "115RE"),
    "heavy": ("axle-load", "heavy"),
    "90%": ("high-speed-60", "90%"),
    "80%": ("high-speed-60", "80%"),
    "busy": ("high-speed-100", "usual"),
    "busy 90%": ("high-speed-100", "90%"),
    "busy 80%": ("high-speed-100", "80%"),
}


@cache
def risk(line: str, tests: int, shifted: bool = True) -> float:
    """Service failures per detected defect."""
    example, case = _LINES[line]
    study = load_scenario(example)
    phases = [(shift + 0.5) / _SHIFTS for shift in range(_SHIFTS)] if shifted else [0.5]
    dates = [[date_of(int((k + phase) * DAYS / tests)) for k in range(tests)] for phase in phases]
    values = study.with_settings(study.cases[case]).to_dict()
    study = load_scenario({**values, "cases": {}, "sweep": {"inspection.dates": dates}})
    counts = simulate_cases(resolve(study), range(_REPLICATIONS)).counts[..., 1:5]
    return counts[:, :, SERVICE].sum() / counts[:, :, DETECTED].sum()


def checks() -> list[Check]:
    def near(item: str, said: str, ours: float, goal: float, safer: bool | None = None) -> Check:
        holds = abs(ours / goal - 1) < _ALIKE and safer in (None, ours < goal)
        return Check(_SOURCE, item, said, f"{ours:.3f} against {goal:.3f}", holds)

    def between(item: str, said: str, line: str, fewer: int, more: int, goal: float) -> Check:
        high, low = risk(line, fewer), risk(line, more)
        ours = f"{high:.3f} at {fewer}, {low:.3f} at {more}, against {goal:.3f}"
        return Check(_SOURCE, item, said, ours, low <= goal < high)

    two, three, five = risk("nominal", 2), risk("nominal", 3), risk("busy", 5)
    light, usual = risk("115RE", 3, shifted=False), risk("nominal", 2, shifted=False)
    fixed = near("The same, on the default dates alone", "slightly safer", light, usual, safer=True)
    return [
        near("115RE, 3 tests, against 132RE, 2", "slightly safer", risk("115RE", 3), two, True),
        replace(fixed, reason="The paper gives no test dates, and they decide so close a race."),
        near("+20% axle load, 3 tests, against 2", "about as safe", risk("heavy", 3), two),
        between("+20% axle load, to match 3 tests", "4 to 6 tests", "heavy", 4, 6, three),
        _fitted(near("90% reliable, to match 3 tests", "4 tests", risk("90%", 4), three)),
        _fitted(between("80% reliable, to match 3 tests", "5 to 6 tests", "80%", 5, 6, three)),
        between("90% at 100 MGT, to match 5 tests", "7 tests", "busy 90%", 6, 7, five),
        _fitted(between("80% at 100 MGT, to match 5 tests", "about 10", "busy 80%", 9, 10, five)),
    ]


def _fitted(check: Check) -> Check:
    return replace(check, fitted=True)

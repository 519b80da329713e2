"""A plot of the model's own curves."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simengine.engine.inputs import curves
from simengine.engine.inputs.records import Array
from simengine.errors import listed
from simengine.present.style import new_axes, short, styled
from simengine.scenario.cases import Segment, resolve
from simengine.scenario.loading import ScenarioLike, read_scenario
from simengine.scenario.sections.core import Detection
from simengine.units.shown import TONNAGE

_MOST_CURVES = 4
_DASHES = ("-", "--", "-.", ":")


@styled
def plot_curves(scenario: ScenarioLike) -> Figure:
    """Plot the growth of a median defect, and the probability that a test detects it.

    Each panel shows at most the four most common curves of the scenario. A curve that only some
    named cases use is labelled with their names.

    Parameters
    ----------
    scenario : Scenario, dict or path
        A scenario, its TOML file or the name of an example.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> figure = simengine.plot_curves("starter")
    """
    growths: dict[tuple, list[str]] = {}
    detections: dict[tuple, list[str]] = {}
    examples: dict[Detection, Segment] = {}
    study = read_scenario(scenario)
    cases, named = resolve(study), list(study.cases) or [""]
    users: dict[tuple, dict[str, None]] = {}  # the named cases that have each curve

    def labelled(curve: tuple, words: str) -> str:
        is_common = len(users[curve]) == len(named)
        return words if is_common else f"{short(listed(users[curve], 2), 24)}: {words}"

    for at, case in enumerate(cases):
        for each in case.segments:
            speed = each.line.axle_load_factor / each.line.life_factor
            life = curves.mgt_to_reach(each.growth, each.growth.critical_size) / speed
            name = f"{each.line.rail_section}, breaks after {TONNAGE(life):.0f} {TONNAGE}"
            growths.setdefault((each.growth, speed), []).append(name)
            detections.setdefault((each.detection,), []).append(case.name)
            examples.setdefault(each.detection, each)
            for curve in (each.growth, speed), (each.detection,):
                users.setdefault(curve, {})[named[at * len(named) // len(cases)]] = None

    figure, (left, right) = new_axes(3.2, columns=2)
    for ((growth, speed), names), dashes in zip(_commonest(growths), _DASHES, strict=False):
        mgt = np.linspace(0, curves.mgt_to_reach(growth, growth.critical_size), 200)
        label = labelled((growth, speed), short(names[0], 40))
        left.plot(TONNAGE(mgt / speed), curves.size_after(growth, mgt), dashes, label=label)
    left.set(xlim=(0, None), ylim=(0, 105), ylabel="Defect size, % of head area")
    left.set_xlabel(f"{TONNAGE} since forming, at neutral temperature")
    left.legend(loc="upper left", fontsize="small")

    sizes = np.linspace(0, 100, 401)
    for ((detection,), _), dashes in zip(_commonest(detections), _DASHES, strict=False):
        label = f"ceiling {detection.ceiling:.3g}, from {detection.min_size:.3g}%"
        label += f", scale {detection.scale:.3g}"
        chance = curves.chance_of_finding(detection, sizes)
        label = labelled((detection,), "own curve" if detection.curve else label)
        (line,) = right.plot(sizes, chance, dashes, label=label)
        effective = effective_chance(examples[detection], sizes)
        if not np.allclose(effective, chance):
            label = "effective, after masking\nand undetectable defects"
            right.plot(sizes, effective, dashes, color=line.get_color(), alpha=0.45, label=label)
    right.set(xlabel="Defect size, % of head area", xlim=(0, 100), ylim=(0, 1.05))
    right.set_ylabel("Chance that one test finds it")
    right.yaxis.set_major_formatter(PercentFormatter(1))
    right.legend(loc="lower right", fontsize="small")
    return figure


def effective_chance(segment: Segment, sizes: Array) -> Array:
    """The probability that one test finds a defect of each true size, averaged over the types."""
    total = np.zeros(len(sizes))
    for each, undetectable in zip(segment.types, segment.undetectable_shares, strict=True):
        apparent = np.outer(sizes, np.exp(-(each.detection.masking or 0) * curves.half_normal()))
        chance = curves.chance_of_finding(each.detection, apparent).mean(axis=1)
        total += each.share * (1 - undetectable) * chance
    return total


def _commonest(uses: dict[tuple, list[str]]) -> list[tuple[tuple, list[str]]]:
    return sorted(uses.items(), key=lambda item: -len(item[1]))[:_MOST_CURVES]

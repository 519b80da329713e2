"""A plot of a run's agreement with the exact solver."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simengine.present.style import BLUE, GREY, MARKERS, RED, legend_below, one_panel, styled
from simengine.validation.agreement import Validation


@styled
def plot_validation(validation: Validation, *, ax: Axes | None = None) -> Figure:
    """Plot how far each simulated count is from its exact expectation, in standard errors.

    Parameters
    ----------
    validation : Validation
        The result of `validate`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with ``savefig``.

    Examples
    --------
    >>> import simengine
    >>> scenario = simengine.load_scenario("volpe-baseline", {"run.replications": 50})
    >>> validation = simengine.validate(simengine.simulate(scenario))
    >>> figure = simengine.plot_validation(validation)
    """
    rows = validation.rows
    figure, axes = one_panel(ax, 2.6)
    spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))  # jitter, to separate the dots
    names = {"formed": "Formed", "detected": "Found", "service": "Broken"}
    level = rows["count"].map(list(names).index) + spread
    many = len(rows) > 300
    for passed, colour, marker in (True, BLUE, MARKERS[0]), (False, RED, "X"):
        if (chosen := rows["passed"] == passed).any():
            size, alpha = (2, 0.3) if many and passed else (4, 0.8)
            errors = rows["standard_errors"][chosen]
            look = {"color": colour, "ms": size, "alpha": alpha, "mew": 0, "rasterized": many}
            axes.plot(errors, level[chosen], marker, label="Passes" if passed else "Fails", **look)
    axes.axvline(-validation.limit, color=GREY, ls="--", lw=1, label="Limit")
    axes.axvline(validation.limit, color=GREY, ls="--", lw=1)
    axes.set_yticks(range(len(names)), names.values())
    axes.set(xlabel="Simulated minus exact, in standard errors", ylim=(2.6, -0.6))
    axes.grid(axis="y", visible=False)
    return legend_below(figure, axes)

"""Save and load a fitted logistic model as versioned JSON."""

import os
from dataclasses import asdict

import simengine
from analytic.logistic import LogisticModel as LogisticModel
from simengine.tables.model_files import load_model, save_model


def save_hotspot_model(
    fit: "simengine.LogisticFit", path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Save a fitted logistic model as JSON.

    The file also records how the model was fitted, under the key "fit". Scoring ignores that key.

    Parameters
    ----------
    fit : LogisticFit
        The result of `fit_hotspots`.
    path : str or path
        The file to write.
    force : bool
        Replace an existing file.

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("hotspots", force=True)
    >>> fit = simengine.fit_hotspots(
    ...     "hotspots-lots.csv", prevalence=0.0096, lot_miles=0.01, period_years=4
    ... )
    >>> simengine.save_hotspot_model(fit, "hotspots.json", force=True)
    """
    errors = fit.coefficients.set_index("term")["coefficient_se"]
    record = {
        "simengine": simengine.__version__,
        "method": asdict(fit.method),
        **{n: getattr(fit, n) for n in ("rows", "failures", "prevalence", "sample_intercept")},
        "standard_errors": errors.to_dict(),
        "performance": fit.performance.set_index("sample").to_dict("index"),
        "notes": fit.notes,
    }
    save_model("hotspots", asdict(fit.model) | {"fit": record}, path, force)


def load_hotspot_model(path: str | os.PathLike[str]) -> LogisticModel:
    """Load a logistic model.

    Parameters
    ----------
    path : str or path
        A file written by `save_hotspot_model` or ``simengine hotspots fit``.

    Returns
    -------
    LogisticModel

    Examples
    --------
    >>> import simengine
    >>> _ = simengine.copy_example("hotspots", force=True)
    >>> fit = simengine.fit_hotspots(
    ...     "hotspots-lots.csv", prevalence=0.0096, lot_miles=0.01, period_years=4
    ... )
    >>> simengine.save_hotspot_model(fit, "hotspots.json", force=True)
    >>> simengine.load_hotspot_model("hotspots.json").lot_miles
    0.01
    """
    return load_model("hotspots", LogisticModel, path)

"""The view of a Weibull distribution fitted to lifetimes."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from simengine.fitting.life.fit import LifeFit
from simengine.present import document
from simengine.present.document import Code, Column, Document, Heading, KeyFigure, Part, Plot
from simengine.present.rounding import counted, figure, whole

_QUANTITIES = ["Shape", "Scale", *(f"Age when {x} have failed" for x in ("1%", "10%", "half"))]


def life_document(fit: LifeFit) -> Document:
    lives = fit.lives
    late = f", {whole(lives.late_entries)} entering late" if lives.late_entries else ""
    subtitle = f"{counted(lives.failures, 'failure')} among {counted(lives.units, 'unit')}{late}"
    parts = [*_answer(fit), *_law(fit), *_for_a_scenario(fit)]
    return Document(f"Lives in {Path(fit.source).name}", subtitle, parts)


def _number(value: float, digits: int = 4) -> str:
    """With few failures, an interval can span many powers of ten."""
    return figure(value, digits) if value == 0 or 1e-3 < value < 1e9 else f"{value:.2g}"


def _age(value: float, fit: LifeFit) -> str:
    return f"{_number(value)} {fit.unit}".rstrip()


def _answer(fit: LifeFit) -> Iterator[Part]:
    tenth = fit.estimates.set_index("quantity").loc["b10_life"]
    age, shape = _age(tenth["estimate"], fit), _number(fit.law.shape, 3)
    low, high = fit.law.shape_interval
    trend = "These records cannot tell whether failures grow more or less likely with age"
    if not low <= 1 <= high:
        trend = f"Failures grow {'more' if low > 1 else 'less'} likely with age"
    yield (
        f"One unit in ten fails by an age of about {age} (95% interval: {_number(tenth['low'])} to "
        f"{_number(tenth['high'])}). {trend}: the shape is {shape}, where 1 means that age does "
        "not matter."
    )
    if tenth["estimate"] > fit.lives.time.max():
        yield f"No unit reached {age}, so it is extrapolated."
    yield KeyFigure(age, "until a tenth have failed")
    yield KeyFigure(shape, "shape")
    yield KeyFigure(_age(fit.law.scale, fit), "scale, when 63% have failed")


def _law(fit: LifeFit) -> Iterator[Part]:
    frame, oldest = fit.estimates.assign(label=_QUANTITIES), fit.lives.time.max()
    beyond = (frame["estimate"] > oldest) & (frame["quantity"] != "shape")
    frame.loc[beyond, "label"] += " *"
    label = Column(f"Ages in {fit.unit}" if fit.unit else "Quantity", "label")
    note = f"* Extrapolated: the oldest unit reached {_age(oldest, fit)}." if beyond.any() else ""
    yield Heading("The Weibull law")
    caption = "On these axes a Weibull law is a straight line. A curve suggests a different law."
    yield Plot(fit.plot, caption)
    yield replace(document.estimates(frame, label, "estimate", _number), caption=note)
    yield (
        "The fit assumes that all units follow one law and fail independently, and that none left "
        "the record because it was about to fail. A unit counts only from its age at entry."
    )


def _for_a_scenario(fit: LifeFit) -> Iterator[Part]:
    yield Heading("For a scenario")
    if not fit.formation:
        yield f"The ages are in {fit.unit}. Give them in MGT to get a scenario's keys."
        return
    yield f"These keys hold if each unit is one rail{'' if fit.unit else ' and ages are in MGT'}."
    keys = (f"{key} = {value:.6g}" for key, value in fit.formation.items())
    yield Code("\n".join(["[formation]", *keys]))

"""Estimate the effect of testing: the undetectable defects, and the gain from more tests."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from analytic import undetectable_share as mixing
from analytic.field_calibration import MONTHS, SHARE, SIZE_EDGES
from analytic.undetectable_share import SHARES, Mix, Mixes
from simengine.batch.threads import thread_count
from simengine.fitting.records.field import mechanism
from simengine.fitting.records.field.mechanism import MASKING, UNDETECTABLE
from simengine.fitting.records.field.passes import Passes
from simengine.fitting.records.field.timing import Timing
from simengine.fitting.records.fitted_scenario import Estimates
from simengine.fitting.records.reading.records import Records
from simengine.present.rounding import percent
from simengine.scenario.cases import Segment

_ENDS: Final = ("low", "high")
_MIN_PAIRS = 20
# Cold and scatter are fitted again if the undetectable share of breaks moves further than this.
_REFIT_SHARE = 0.2
_MIN_START = {UNDETECTABLE: 1e-4, MASKING: 0.05}  # the search cannot start from 0
_NOTABLE_GAIN = 0.02
_MAX_SIZE_DIVERGENCE = 0.04  # Kullback-Leibler; assumed


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect:
    """The effect of testing. `table` is `RecordsFit.effect`, and `curve` is from `Timing.curve`.

    `breaks` counts the breaks whose timing was used. `undetectable` is the share of all breaks that
    no test could prevent. If `is_fitted` is false, the gain and its range come from the scenario.
    """

    table: pd.DataFrame
    curve: pd.DataFrame
    passes: Passes
    breaks: int
    undetectable: float
    is_fitted: bool
    notes: tuple[str, ...]


def fit_with_effect(
    records: Records,
    rows: pd.DataFrame,
    passes: Passes,
    hold: Collection[str],
    advance: Callable[[], None],
) -> tuple[Estimates, list[str], Effect]:
    """Return the network-wide parameters, notes on those held, and the effect of testing.

    The share of each type's defects that break is fitted first. The timing of breaks then divides
    that share between undetectable defects and masking. Defect sizes are used only in a second fit,
    and only if they resemble the model's sizes. Otherwise their misfit would outweigh the count of
    breaks.
    """
    hold = {*hold, UNDETECTABLE} if MASKING in hold else set(hold)
    start: dict[str, float] = {}
    with_sizes = False
    for is_last in False, True:
        estimates, notes = mechanism.fit_mechanism(records, rows, hold, advance, start, with_sizes)
        study = _EffectModel(records, rows, estimates, start)
        mixes, is_settled = study.mixes, any(key.endswith(MASKING) for key in estimates.fitted)
        is_timed = UNDETECTABLE not in hold and bool(mixes.varied.any())
        is_timed &= is_settled or len(passes.nearest) >= _MIN_PAIRS
        tried, best, likely = [mixes.mix(share) for share in SHARES], mixes.start, [mixes.start]
        if is_timed:
            likelihoods = study.timing.likelihoods(passes.nearest, tried)
            shares = mixing.best_share(likelihoods, study.usual)
            best, *_ = likely = [mixes.attainable(share) for share in shares]
        if is_last:
            break
        with_sizes = "scatter" not in hold and study.agrees_with_sizes(likely)
        moved = abs(replace(mixes, start=best).start_share - mixes.start_share)
        if not with_sizes and (moved < _REFIT_SHARE or not is_settled):
            break
        if is_timed:
            floors = {key: np.maximum(getattr(best, key), x) for key, x in _MIN_START.items()}
            start = study.settings(best._replace(**floors), only_varied=True)

    gains = np.array([study.avoided(each) for each in tried])
    if is_timed:
        shown = mixes.mix(shares[0])
        gain = mixing.gain_interval(gains, *shares, int((rows["kind"] == "service").sum()))
        ends = [mixes.attainable(np.interp(-x, np.sort(-gains), SHARES)) for x in gain[1:]]
        effect_notes = _unattainable_gain_notes(gain[0], study.avoided(best))
    else:
        best, shown, effect_notes = mixes.start, mixes.start, []
        moves = np.subtract(mixing.USUAL_RANGE[::-1], mixing.USUAL_SHARE)
        ends = [mixes.attainable(x) for x in np.clip(mixes.start_share + moves, 0, 1)]
        if not is_settled:
            ends = [_mix_of(records.network.segments[0].with_test_effect(x)) for x in _ENDS]
        gain = np.array([study.avoided(each) for each in (best, *ends)])
    if is_timed or is_settled:
        estimates = _with_mix(estimates, study, best, ends, is_timed)

    figures = [*study.timing.dip(passes.within_month), *gain]
    names = [name + end for name in ("dip", "doubling_avoids") for end in ("", "_low", "_high")]
    hidden = mixes.breaks(shown._replace(scale=0 * shown.scale)).sum()
    effect = Effect(
        table=pd.DataFrame([figures], columns=names),
        curve=study.timing.curve(passes.within_month, shown),
        passes=passes,
        breaks=len(passes.nearest),
        undetectable=float(hidden / max(mixes.breaks(shown).sum(), 1e-300)),
        is_fitted=is_timed,
        notes=tuple(effect_notes),
    )
    return estimates, notes, effect


class _EffectModel:
    """The network's breaks under each mix of causes, with the other parameters fixed."""

    def __init__(
        self, records: Records, rows: pd.DataFrame, estimates: Estimates, start: dict[str, float]
    ) -> None:
        segments = records.network.segments
        values = {k: v for k, v in (start | dict(estimates.values)).items() if SHARE not in k}
        kinds = segments[0].types
        self.names = [each.name for each in kinds]
        shares = np.array([estimates.values.get(f"defects.{x}.{SHARE}", 1) for x in self.names])
        # Relative defect rates: a blend of each segment's own count and the network average.
        miles = records.network.miles
        counts = np.bincount(rows["index"], minlength=len(miles))
        formed = 0.6 * counts / len(rows) + 0.4 * miles / miles.sum()
        group, examples = mechanism.group_coarsely(segments, formed, by_tests=True)
        models = mechanism.steady_models(examples, values)
        twice = [replace(each, schedule=mixing.doubled(each.schedule)) for each in models]
        today, self._doubled = np.split(
            mixing.detectable_breaks([*models, *twice], thread_count()), 2
        )
        self._rows, self._values, self._shares = rows, values, shares
        self._group, self._examples = group, examples
        self.timing = Timing(records, rows, values, shares)
        self.mixes = Mixes(
            formed=np.outer(formed, shares),
            odds_factors=mechanism.odds_factors(segments),
            group=group,
            detectable=today,
            start=_mix_of(segments[0].with_values(values)),
            varied=np.array([mechanism.is_maskable(each) for each in kinds]),
        )
        # Centre the prior on the scenario's undetectable share for this network, unless that is 0.
        self.usual = replace(self.mixes, start=_mix_of(segments[0])).start_share
        self.usual = self.usual or mixing.USUAL_SHARE

    def avoided(self, mix: Mix) -> float:
        return self.mixes.avoided(mix, self._doubled)

    def agrees_with_sizes(self, mixes: Sequence[Mix]) -> bool:
        """Whether the log has enough sizes, and any of these mixes gives about those sizes."""
        classes = mechanism.size_classes(self._rows)
        rows, classes = self._rows[classes >= 0], classes[classes >= 0]
        if len(rows) < mechanism.MIN_SIZES or (self._rows["kind"] == "detected").all():
            return False
        observed = np.bincount(classes, minlength=len(SIZE_EDGES) + 1) / len(rows)
        types = np.vstack((np.eye(len(self._shares)), self._shares))[rows["code"]]
        for mix in mixes:
            values = self._values | self.settings(mix)
            finds = mechanism.outcome_chances(self._examples, values, SIZE_EDGES)[..., MONTHS:]
            each = np.einsum("rt,rtc->rc", types, finds[self._group[rows["index"]]]) + 1e-12
            expected = (each / each.sum(axis=1, keepdims=True)).mean(axis=0)
            if rel_entr(observed, expected).sum() < _MAX_SIZE_DIVERGENCE:
                return True
        return False

    def settings(self, mix: Mix, prefix: str = "", only_varied: bool = False) -> dict[str, float]:
        return {
            f"defects.{name}.{prefix}{key}": float(getattr(mix, key)[at])
            for at, name in enumerate(self.names)
            for key in (UNDETECTABLE, MASKING)
            if self.mixes.varied[at] or not only_varied
        }


def _mix_of(segment: Segment) -> Mix:
    own = [(x.detection.undetectable, x.detection.masking, 1) for x in segment.types]
    return Mix(*np.array(own, float).T)


def _with_mix(
    estimates: Estimates, study: _EffectModel, best: Mix, ends: Sequence[Mix], is_timed: bool
) -> Estimates:
    """Add the mix to the estimates.

    Both keys are set for every type, because a scenario that sets only masking has no undetectable
    defects.
    """
    values = study.settings(best)
    at_low, at_high = map(study.settings, ends)
    ranges = {
        key: value
        for name, mix in zip(_ENDS, ends, strict=True)
        for key, value in study.settings(mix, f"{name}_effect_", only_varied=True).items()
    }
    timed = study.settings(best, only_varied=True) if is_timed else {}
    # A value of 0 has no logarithm, so it is dropped from the covariance.
    kept = [at for at, key in enumerate(estimates.fitted) if values.get(key, 1) > 0]
    shown = {key: values[key] for key in values if key in timed or key in estimates.values}
    return replace(
        estimates,
        values={**estimates.values, **shown},
        fitted=tuple(estimates.fitted[at] for at in kept),
        log_covariance=estimates.log_covariance[np.ix_(kept, kept)],
        also_stated=values | ranges,
        effect_ends={key: (at_low[key], at_high[key]) for key in timed},
    )


def _unattainable_gain_notes(measured: float, stated: float) -> list[str]:
    if stated - measured < _NOTABLE_GAIN:
        return []
    return [
        f"The timing of breaks says that twice the tests would avoid {percent(measured)} of them, "
        f"but the fitted scenario gives {percent(stated)}, even without masking. Cracks may grow "
        "more slowly here than growth.life_mgt says; try a longer life."
    ]

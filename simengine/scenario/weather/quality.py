"""The lows that a weather service has flagged as wrong, and those that make no physical sense."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from simengine.tables.headers import folded

if TYPE_CHECKING:
    from simengine.tables import Table

# GHCN-Daily's quality flags. Each names a check that the value failed.
_NOAA_FAILED = frozenset("DGIKLMNORSTWXZ")
_FAILED = re.compile(r"fail|suspect|bad|invalid|error|doubt|reject|wrong", re.IGNORECASE)
_FLAG = r"(qflag|qualityflag|qcflag|flag|quality|qualitycode|qc)"
# Assumed, and wide enough to keep the hardest real cold snaps, which matter most here.
_SPIKE_F, _DEVIATIONS = 45, 6
_RARE_SPIKE_F = 25  # assumed: enough for a spike that is also an outlier
_WINTER_F = 15  # assumed: a winter month is within this of the coldest
_SHORTEST_STUCK_DAYS, _STUCK_BY_CHANCE = 10, 1e-3  # assumed


def flagged(table: "Table", column: str, in_tenths: bool) -> tuple[NDArray[np.bool_], str]:
    """Mark the rows whose low failed a quality check, and give the header of the flags."""
    name = re.escape(folded(re.sub(r"[(\[].*", "", table.header(column))))
    tests: dict[str, Callable[[str], bool]] = {
        # NOAA lists the measurement, quality and source flags, in that order.
        rf"({name})?attributes": lambda text: bool([*text.split(","), ""][1].strip()),
        rf"({name})?{_FLAG}|{_FLAG}{name}": lambda x: x in _NOAA_FAILED or bool(_FAILED.match(x)),
    }
    for header in table.other_columns:
        if folded(header) in ("qtn", f"q{name}"):
            # ECA&D's 1 is suspect and its 9 missing. Meteo-France's are valid, and 2 is doubtful.
            codes = ("1", "9") if in_tenths or "_" in header else ("2", "d")
            return np.isin(np.char.lower(table.text_after(column, header)), codes), header
        if folded(header) in ("quality", "flag", "qc"):  # their letters have no known meaning
            tests = {folded(header): lambda text: bool(_FAILED.match(text))} | tests
        for form, has_failed in tests.items():
            if re.fullmatch(form, folded(header)):
                return np.array(list(map(has_failed, table.text_after(column, header)))), header
    return np.zeros(len(table), bool), ""


def spikes(days: NDArray[Any], lows_f: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the lows that are far from both neighbours, or far from their month's. Days ascend."""
    months, usual, rare = days.astype("datetime64[M]").astype(int) % 12, lows_f * 0, lows_f > np.inf
    off = lows_f * 0
    for month in np.unique(months):
        own = months == month
        usual[own] = np.median(lows_f[own])
        off[own] = np.abs(lows_f[own] - usual[own])
        rare[own] = off[own] > _DEVIATIONS * 1.4826 * np.median(off[own])  # a robust deviation
    steps = np.where(np.diff(days).astype(int) <= 2, np.diff(lows_f), 0)
    up, down = np.append(0, steps), np.append(-steps, 0)
    jump = np.where(up * down > 0, np.minimum(np.abs(up), np.abs(down)), 0)
    # A sound day between two spikes also differs from both neighbours.
    is_spike = (jump > np.where(rare, _RARE_SPIKE_F, _SPIKE_F)) & (off > jump / 2)
    # A cold wave in winter can be that far below its month, but then its week is cold too.
    week = np.median(sliding_window_view(np.pad(lows_f, 3, "reflect"), 7), axis=1)
    is_cold_wave = (usual < usual.min() + _WINTER_F) & (week < usual - off / 2)
    return is_spike | (rare & (off > _SPIKE_F) & ~is_cold_wave)


def stuck(lows: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the runs of equal lows that are too long for this record's usual repeats."""
    lengths = np.diff(np.flatnonzero(np.diff(lows, prepend=np.nan, append=np.nan) != 0))
    # The probability of a repeat. Its root allows for the calmest season.
    repeat = np.sqrt(np.mean(lengths > 1))
    is_long = len(lows) * repeat ** (lengths - 1) < _STUCK_BY_CHANCE
    return np.repeat(is_long & (lengths >= _SHORTEST_STUCK_DAYS), lengths)

"""Interpret a log's words for how a defect was discovered, and its codes for defect types."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from simengine import tables
from simengine.errors import InputError, listed, placed, suggestion, warn
from simengine.fitting.records.reading.selection import matching, tally
from simengine.scenario.sections import models
from simengine.tables.headers import folded

KINDS = ("detected", "service")

_KIND_WORDS = {
    "detected": "d, det, detect, detection, detected defect, detector, detector car, found, test, "
    "test car, rail test, inspection, ultrasonic, UT",
    "service": "s, SF, service failure, service defect, service break, in service, in-service "
    "failure, failure, break, broke, broken, broken rail, rail break",
}
# Values that suggest a break, and are unlikely to be a test car's name.
_LIKE_A_BREAK = re.compile(
    r"brok|break|fail|servic|\b(serv|svc|srv)\b|signal|circuit|derail|crew", re.IGNORECASE
)
# Published: the names of 49 CFR 213.113(d), and the FRA's accident causes, T201 to T221.
# Assumed: the abbreviations, which differ between railroads, and the grouping into types, except
# that `transverse` and `split_head` hold exactly what 213.237(j)(3) counts toward the target.
# That leaves out an engine-burn fracture, which is grouped with the damage that starts it.
TYPE_CODES = {
    "transverse": "T207, T220, TDD, TDT, TDC, TD, DF, TF, CF, detail fracture, transverse fissure, "
    "compound fissure, transverse/compound fissure, transverse defect, reverse detail fracture, "
    "detail fracture from shelling or head check",
    "split_head": "T221, VSH, VSJ, vertical split head",
    "weld": "T203, T204, TW, OAW, EFBW, DW, DWF, DWP, TDW, thermite weld, oxyacetylene weld, "
    "electric flash butt weld, flash butt weld, defective weld, field weld, plant weld, "
    "defective field weld, defective plant weld",
    "web": "T201, T210, T211, T212, T218, BHB, HW, HWJ, HSH, PIPE, BHC, BHJ, BHO, HWO, HWS, HSJ, "
    "SW, SWJ, SWO, PR, bolt hole break, bolt hole crack, bolt hole crack or break, head and web, "
    "head and web separation, head web separation, horizontal split head, split web, piped rail",
    "surface": "T208, SD, FH, CH, DR, EBF, TDE, shell, shelling, surface defect, flattened head, "
    "flattened rail, crushed head, damaged rail, engine burn, engine burn fracture",
    "sudden": "T202, BRO, BB, OB, BBJ, BBO, ordinary break, broken base, base",
}
# The FRA writes a cause as "T204 Broken Rail - Weld (field)", or as either half of that.
_CAUSE = re.compile(r"\W*(T2\d\d\b)?\W*(?:broken rail\W+)?([^(]*)", re.IGNORECASE)
# Most of these have no crack across the head, and logs give their size in inches.
SIZED_BY_LENGTH = ("split_head", "web", "surface", "sudden")


def _by_word(words: Mapping[str, str]) -> dict[str, str]:
    return {folded(word): name for name in words for word in [name, *words[name].split(",")]}


_KIND_OF, _TYPE_OF = _by_word(_KIND_WORDS), _by_word(TYPE_CODES)


def is_kind(word: str) -> bool:
    return folded(word) in _KIND_OF


def is_like_a_break(word: str) -> bool:
    return _KIND_OF.get(folded(word)) == "service" or bool(_LIKE_A_BREAK.search(word))


def read_kinds(
    table: "tables.Table", column: str, service: Collection[str], may_lack: bool = False
) -> list[str]:
    """Return each row's kind. If `service` lists the values for a break, the rest are finds."""
    if service:
        broke = matching(table, column, service, "`service`", may_lack)
        if not broke.any():
            warn(f"{table.name} has no break: no row has {listed(map(repr, service))} as its kind")
        finds = Counter(np.array(table.text(column, blank=True), object)[~broke])
        doubtful = {word: rows for word, rows in finds.items() if is_like_a_break(word)}
        if doubtful:
            warn(
                f"{table.name}: the rows with {tally(doubtful)} count as defects that a test "
                "found. If they are breaks, the forecast is too low: name each with `service` too"
            )
        return [KINDS[each] for each in broke.tolist()]
    words = table.text(column)
    counts = Counter(words)
    kinds = {word: _KIND_OF.get(folded(word), "") for word in counts}
    for word, kind in kinds.items():
        if not kind:
            raise InputError(
                placed(
                    table.place(words.index(word), column),
                    f"{word!r} is not a kind; write detected for a defect that a test found, or "
                    "service for a break. Or name every value that means a break, each with "
                    "`service`, and the rest count as finds. The values are "
                    f"{tally(counts)}.{suggestion(word, KINDS)}",
                )
            )
    return [kinds[word] for word in words]


def read_types(
    table: "tables.Table", column: str, own: Mapping[str, str], own_types: Collection[str]
) -> list[str]:
    """Each row's type, or "" if its code is unknown. The user's `own` codes come first."""
    known = [*models.TYPES["field"], *own_types]
    named = {folded(name): name for name in known}
    type_of = _TYPE_OF | named
    for code, name in own.items():
        if folded(name) not in named:
            raise InputError(
                f"`types` gives '{code}' the type '{name}', but the types are "
                f"{listed(dict.fromkeys(known), 12)}; choose one, or add a section "
                f"[defects.{name}] with a share to the scenario.{suggestion(name, known)}"
            )
        type_of[folded(code)] = named[folded(name)]
    codes = table.text(column, blank=True)
    types = {code: _type(code, type_of) for code in set(codes)}
    filled = (code for code, blank in zip(codes, table.blanks(column), strict=True) if not blank)
    if unknown := Counter(code for code in filled if not types[code]):
        warn(
            f"{table.name}: no type is known for {tally(unknown)}. Those rows count as defects of "
            f'no stated type; give one as in `types={{"{unknown.most_common(1)[0][0]}": "weld"}}`'
        )
    return [types[code] for code in codes]


def _type(code: str, type_of: Mapping[str, str]) -> str:
    """Look up the whole cell, then its cause code, then its name, which may be a plural."""
    cause, name = _CAUSE.findall(code)[0]
    words = map(folded, (code, cause, name, re.sub(r"[sS]\s*$", "", name) * (" " in name)))
    return next((type_of[word] for word in words if word and word in type_of), "")

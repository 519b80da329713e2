"""Interpret a log's words for how a defect was discovered, and its codes for defect types."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from simengine import tables
from simengine.errors import InputError, listed, suggestion, warn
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
_LIKE_A_BREAK = re.compile(r"brok|break|fail|servic|signal|circuit|derail|crew", re.IGNORECASE)
TYPE_CODES = {
    "transverse": "TDD, TDT, TDC, TD, DF, TF, CF, EBF, TDE, detail fracture, transverse fissure, "
    "compound fissure, engine burn fracture, transverse defect, reverse detail fracture",
    "split_head": "VSH, VSJ, vertical split head",
    "weld": "TW, OAW, EFBW, DW, DWF, DWP, TDW, thermite weld, oxyacetylene weld, "
    "electric flash butt weld, flash butt weld, defective weld, field weld, plant weld, "
    "defective field weld, defective plant weld",
    "web": "BHB, HW, HWJ, HSH, PIPE, BHC, BHJ, BHO, HWO, HWS, HSJ, SW, SWJ, SWO, PR, "
    "bolt hole break, bolt hole crack, head and web, head and web separation, head web separation, "
    "horizontal split head, split web, piped rail",
    "surface": "SD, FH, CH, DR, shell, shelling, surface defect, flattened head, flattened rail, "
    "crushed head, damaged rail",
    "sudden": "BRO, BB, OB, BBJ, BBO, ordinary break, broken base",
}
# These have no crack across the head, and logs give their size in inches.
SIZED_BY_LENGTH = ("split_head", "web", "surface", "sudden")


def _by_word(words: Mapping[str, str]) -> dict[str, str]:
    return {folded(word): name for name in words for word in [name, *words[name].split(",")]}


_KIND_OF, _TYPE_OF = _by_word(_KIND_WORDS), _by_word(TYPE_CODES)


def is_kind(word: str) -> bool:
    return folded(word) in _KIND_OF


def read_kinds(
    table: "tables.Table", column: str, service: Collection[str], may_lack: bool = False
) -> list[str]:
    """Return each row's kind. If `service` lists the values for a break, the rest are finds."""
    if service:
        broke = matching(table, column, service, "`service`", may_lack)
        if not broke.any():
            warn(f"{table.name} has no break: no row has {listed(map(repr, service))} as its kind")
        finds = Counter(np.array(table.text(column, blank=True), object)[~broke])
        doubtful = {
            word: rows
            for word, rows in finds.items()
            if _KIND_OF.get(folded(word)) == "service" or _LIKE_A_BREAK.search(word)
        }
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
                f"{table.place(words.index(word), column)}: {word!r} is not a kind; write detected "
                "for a defect that a test found, or service for a break. Or name every value that "
                f"means a break, each with `service`, and the rest count as finds. The values are "
                f"{tally(counts)}.{suggestion(word, KINDS)}"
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
    types = {code: type_of.get(folded(code), "") for code in set(codes)}
    filled = (code for code, blank in zip(codes, table.blanks(column), strict=True) if not blank)
    if unknown := Counter(code for code in filled if not types[code]):
        warn(
            f"{table.name}: no type is known for {tally(unknown)}. Those rows count as defects of "
            f'no stated type; give one as in `types={{"{unknown.most_common(1)[0][0]}": "weld"}}`'
        )
    return [types[code] for code in codes]

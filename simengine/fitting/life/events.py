"""Decide which rows of a table of lifetimes are failures and which are censored."""

import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from simengine.errors import InputError, listed, suggestion, warn
from simengine.tables import Table
from simengine.tables.headers import folded

_FAILED = {"failed", "fail", "failure", "f", "broken", "break", "defect", "event", "dead"}
_CENSORED = {
    *("censored", "censor", "cens", "c", "right", "rightcensored", "suspended", "suspension", "s"),
    *("survived", "surviving", "inservice", "running", "intact", "ok", "alive"),
}
_YES, _NO = {"1", "yes", "y", "true", "t"}, {"0", "no", "n", "false"}
_FILLERS = r"is|was|has|flag|flg|fl|ind|indicator|status|code|yn|right|rt"
# Abbreviations of "censored", "suspended" and "survived".
_ABBREVIATIONS = r"r?c(e?ns?o?r?e?d?|so?re?d?)|susp\w*|sspn?d|surv\w*|rc|c"


def _word(text: str) -> str:
    """A cell without its case and spacing. Numbers keep their sign, and 1.0 is 1."""
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return folded(text) or text


def read_events(table: Table, column: str, failed: Collection[str]) -> NDArray[np.bool_]:
    texts = table.text(column)
    table.refuse(table.blanks(column), "write failed or censored", column)
    words = {text: _word(text) for text in texts}
    if failed:
        failures = {_word(str(value)) for value in failed}
        for value in map(str, failed):
            if _word(value) not in words.values():
                hint = suggestion(value, words) or f" It has {listed(words)}."
                raise InputError(f"{table.name}: no '{column}' is '{value}'.{hint}")
        if len(rest := [text for text, word in words.items() if word not in failures]) > 1:
            warn(f"{table.name}: taken as censored: {listed(rest, 12)}")
    else:
        header = table.header(column)
        meanings = _meanings(header, set(words.values()))
        for text, word in words.items():
            if word not in meanings:
                raise InputError(
                    f"{table.place(texts.index(text), column)}: cannot tell whether '{text}' is a "
                    "failure; write failed or censored, or name the failures with `failed`"
                )
        failures = {word for word, is_failure in meanings.items() if is_failure}
        if not (_header_meaning(header)[1] or (_YES | _NO).isdisjoint(words.values())):
            broke = listed(f"'{text}'" for text, word in words.items() if word in failures)
            lasted = listed(f"'{text}'" for text, word in words.items() if word not in failures)
            warn(
                f"{table.name}: under '{header}', took {broke or 'no value'} as failed and "
                f"{lasted or 'no value'} as censored; if it is the reverse, name the failures with "
                "`failed`"
            )
    return np.array([words[text] in failures for text in texts])


def _header_meaning(header: str) -> tuple[bool | None, bool]:
    """Whether "yes" under this header means a failure (None if unknown), and if that is certain."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    word = re.sub(rf"^({_FILLERS})+(?=.)|(?<=.)({_FILLERS})+$", "", "".join(words))
    negated = re.fullmatch(r"(?:not|non|un|no)(.+)", word)
    if negated and (sense := _header_meaning(negated[1])) != (True, False):
        return None if sense[0] is None else not sense[0], sense[1]
    # Statistics packages disagree on whether a "censor" of 1 is a failure.
    if word in ("censor", "censoring"):
        return None, False
    if word in _CENSORED - {"c", "s", "cens"}:
        return False, True
    if re.fullmatch(_ABBREVIATIONS, word):
        return False, False
    if "cens" in word or any(len(w) > 2 and re.fullmatch(_ABBREVIATIONS, w) for w in words):
        return None, False
    return True, word in (_FAILED - {"f"}) | {"observed", "eventobserved"}


def _meanings(header: str, words: set[str]) -> dict[str, bool]:
    """Map each word to whether it means a failure. For yes and no, that depends on the header."""
    meanings = dict.fromkeys(_FAILED, True) | dict.fromkeys(_CENSORED, False)
    meanings |= {word: False for word in words if re.fullmatch(_ABBREVIATIONS, word)}
    if (yes_fails := _header_meaning(header)[0]) is None:
        return meanings
    no = _NO | {"f"} if "t" in words else _NO
    return meanings | dict.fromkeys(_YES, yes_fails) | dict.fromkeys(no, not yes_fails)

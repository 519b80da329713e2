"""The views of the Volpe formula's three tables."""

import pandas as pd

from simengine.present.document import Column, Document, Table
from simengine.present.rounding import figure
from simengine.scenario.cases import ONLY_CASE, WHOLE_LINE
from simengine.units.frames import shown_table
from simengine.units.shown import LENGTH, MILES, RATE, TONNAGE

_Columns = list[Column | None]
_BRIEF_ROWS, _MOST_INTERVALS = 30, 8
_BREAKS, _MGT = "{:.4f}".format, "{:.2f}".format
_ROUGH_MGT, _ELASTICITY = "{:.1f}".format, "{:+.2f}".format
_AT_THETA = "An interval at or below theta counts as 0 breaks, although the real risk is not 0."


def schedule_document(frame: pd.DataFrame, name: str | None) -> Document:
    comparison = [
        Column("Best:", "service_per_mile", _BREAKS, unit="breaks"),
        Column("Constant", "constant_interval_mgt", _MGT, unit=TONNAGE),
        Column("Constant:", "constant_service_per_mile", _BREAKS, unit="breaks"),
    ]
    notes = [f"Breaks are per track-{LENGTH}. The last interval ends at next year's first test."]
    if "interval" in frame:
        best = Column("Best", "interval_mgt", _MGT, unit=TONNAGE)
        columns: _Columns = [Column("Interval", "interval"), best, *comparison]
    else:
        best = Column(f"Best intervals, {TONNAGE}", "intervals_mgt", _intervals)
        columns = [best, *comparison, Column("Saving", "saving", "{:.1%}".format)]
        if not any(_labels(frame)) and frame["fit_a"].notna().all():
            a, b = frame[["fit_a", "fit_b"]].iloc[0]
            fit = f"{RATE(a):.3g} exp({-b:.3g} K)"
            notes.append(f"With K tests at their best spacing, breaks are about {fit}.")
    if (frame["feasible"] & (frame["note"] != "")).any():
        notes.append(_AT_THETA)
    return _document(frame, name, "spacing of tests", [Column("Tests", "tests"), *columns], notes)


def seasonal_document(frame: pd.DataFrame, name: str | None, first: str) -> Document:
    longest, last = TONNAGE.amount(30), TONNAGE.amount(40)
    legend = {  # keyed by a word in the row's note
        "theta": ("T", "a season's interval is at or below its theta, so its breaks count as 0"),
        "over": ("L", f"an interval is over {longest}, the federal limit on most main track"),
        "extrapolated": ("E", f"the cold interval is past {last}, where the published lines end"),
    }
    marks = {word: mark for word, mark in legend.items() if word in "".join(frame["note"])}

    def letters(note: str) -> str:
        return " ".join(letter for word, (letter, _) in marks.items() if word in note)

    columns: _Columns = [Column("Tests", "tests")]
    for season in "cold", "warm":
        apart = Column(f"{season.title()} {TONNAGE} apart", f"{season}_interval_mgt", _ROUGH_MGT)
        columns += [Column(f"{season.title()} tests", f"{season}_tests"), apart]
    per_thousand = 1000 * RATE(frame["derailments_per_mile"])
    columns += [
        Column("Breaks", "service_per_mile", _BREAKS, unit=RATE),
        Column("Derailments", per_thousand, figure, unit=f"per 1,000 {MILES}"),
        None if frame["best"].all() else Column("Best", "best", lambda best: "yes" if best else ""),
        Column("Note", "note", letters) if marks else None,
    ]
    notes = [
        "Rates are for a year. The cold season is the 15 weeks from late November to mid-March."
    ]
    notes += [f"{letter}: {meaning}." for letter, meaning in marks.values()]
    return _document(frame, name, f"tests by season, {first} season first", columns, notes)


def sensitivity_document(frame: pd.DataFrame, name: str | None) -> Document:
    notes = [
        "An arc elasticity is the change in breaks over the input's published range, as a share of "
        "the base breaks, divided by that range as a share of the base input."
    ]
    shown = shown_table(frame)
    if any(_labels(frame)):  # a row for each segment, and a column for each input
        columns: _Columns = [Column("Interval", "interval_mgt", _ROUGH_MGT, unit=TONNAGE)]
        for key, values in shown.groupby("input")["elasticity"]:
            columns.append(Column(str(key), values, _ELASTICITY))
        rows = frame.drop_duplicates(["case", "segment"])
        return _document(rows, name, "arc elasticities", columns, notes)
    columns = [
        Column("Input", shown["input"]),
        *(Column(end.title(), shown[end], "{:,g}".format) for end in ("low", "base", "high")),
        Column("Breaks", "service_per_mile_low", figure, unit="at low"),
        Column("Breaks", "service_per_mile_high", figure, unit="at high"),
        Column("Arc elasticity", "elasticity", _ELASTICITY),
    ]
    breaks, interval = frame[["service_per_mile", "interval_mgt"]].iloc[0]
    subject = f"{figure(RATE(breaks))} breaks per track-{LENGTH}"
    subject += f" in an interval of {TONNAGE(interval):.4g} {TONNAGE}"
    return _document(frame, name, subject, columns, notes)


def _document(
    frame: pd.DataFrame, name: str | None, subject: str, columns: _Columns, notes: list[str]
) -> Document:
    case, segment = _labels(frame)
    if "annual_mgt" in frame and not (case or segment):
        annual_mgt, age_mgt = frame[["annual_mgt", "rail_age_mgt"]].iloc[0]
        subject += f"; {TONNAGE.amount(annual_mgt)} a year on rail aged {TONNAGE.written(age_mgt)}"
    caption = "--format csv gives every row." if len(frame) > _BRIEF_ROWS else ""
    table = Table(frame, [segment, *columns], caption, group=case, brief=_BRIEF_ROWS)
    if name is not None:
        notes.append(
            "The Volpe formula reads traffic, rail age, [formation] and the number of tests, in "
            "year 1. It ignores [growth], [detection], the rail section, test dates and warm-up."
        )
    return Document("Volpe formula" if name is None else name, subject, [table, *notes])


def _labels(frame: pd.DataFrame) -> _Columns:
    """The case and segment columns, each omitted if it has only the default name."""
    return [
        Column(key.title(), key) if (frame[key] != only).any() else None
        for key, only in {"case": ONLY_CASE, "segment": WHOLE_LINE}.items()
    ]


def _intervals(lengths: tuple[float, ...]) -> str:
    words = [_MGT(TONNAGE(length)) for length in lengths]
    if len(words) > _MOST_INTERVALS:
        words[3:-3] = ["..."]
    return " ".join(words) or "none within the limits"

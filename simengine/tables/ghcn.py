"""NOAA's GHCN-Daily files, which have no header: rows by element, and the fixed-width .dly."""

import re

_HEADER = "station,date,element,value (tenths of C),m_flag,q_flag,s_flag,obs_time"
_ROW = re.compile(r'\s*"?[A-Z]{2}\w{1,9}"?([,;\t])"?\d{4}-?\d\d-?\d\d"?\1"?[A-Z][A-Z\d]{3}"?\1.*')
_MONTH = re.compile(r"[A-Z]{2}\w{9}\d{6}[A-Z][A-Z\d]{3}[ \d-]{5}...[ \d-]{5}")


def as_rows(text: str) -> str:
    """A .dly file as rows by element, for the temperatures. Any other text is unchanged."""
    if not _MONTH.match(text):
        return text
    rows = (
        f"{line[:11]},{line[11:17]}{day:02},{line[17:21]},{cell[:5]},{','.join(cell[5:].ljust(3))}"
        for line in text.splitlines()
        if line[17:21] in ("TMIN", "TMAX")
        for day in range(1, 32)
        if (cell := line[13 + 8 * day : 21 + 8 * day]) and cell[:5] != "-9999"
    )
    return "\n".join(rows)


def missing_header(text: str) -> str:
    """The header that rows by element lack, with their separator; otherwise nothing."""
    if not (row := _ROW.match(text)):
        return ""
    return row[1].join(_HEADER.split(",")[: row[0].count(row[1]) + 1])

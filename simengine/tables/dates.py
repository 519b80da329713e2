"""Parse dates in the common formats. The order of day and month is never guessed."""

import datetime as dt
import re
from collections.abc import Callable, Iterable

from simengine.tables.grid import EXCEL_EPOCH, CellError

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ZONE = (
    r"(?: ?(?:z|utc?|gmt|[a-z]{1,3}[sde]?t|[a-z]+/[a-z_/-]+))?(?: ?[+-]\d\d?(?::?\d\d)?)?"
    r"(?: [a-z]{3,4}| ?[(\[][a-z_/ -]+[)\]])?"
)
# Oracle and Db2 separate the parts with full stops, and SQL Server the milliseconds with a colon.
_TIMES = [
    re.compile(rf"{clock} ?(?:([ap])\.?m\.?)?{_ZONE}$")
    for clock in (
        r"(?:,? |t|:)(\d\d?):(\d\d)(?::(\d\d)(?:[.,:]\d+)?)?",
        r"(?<=\d\d)(?<!^\d\d)(?:[ t]|(?<=\d{4}-\d\d-\d\d)-)"
        r"(\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,]\d+)?)?",
        r"(?:(?<=\d)t|(?<=^\d{8}) ?)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?",
        r"(?<=\d) (\d\d?)()()(?= ?[ap]\.?m)",
        r"(?<=^\d{4}-\d\d-\d\d)()()()(?=z|[+-]\d\d:)",
    )
]
_NO_TIME = re.compile(r"[\d/.-]{1,10}|\d\d?-?[A-Za-z]{3}-?\d{2,4}")  # the usual case, for speed
_YEAR_LAST = re.compile(rf"^([a-z]{{3}} \d\d?)( \d\d:\d\d:\d\d){_ZONE}( \d{{4}})$")  # Unix's date
_DAY, _NAME, _GAP = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"[-/., ]"
_UNAMBIGUOUS = [
    re.compile(form)
    for form in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_DAY}{_GAP}*{_NAME}{_GAP}*(?P<y>\d{{4}}|\d\d)",
        rf"{_NAME}{_GAP}*{_DAY}{_GAP}+(?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>\d{{4}}){_GAP}*{_NAME}{_GAP}*{_DAY}",
    )
]
# Excludes 13-01-25, which is just as likely to have the year first.
_EITHER_ORDER = re.compile(r"(\d\d?)(?:[/.]|-(?=.*\d{4}))(\d\d?)[-/.](\d{4}|\d\d)")
_EXCEL_SERIAL = re.compile(r"[3-6]\d{4}(\.\d+)?")  # 1982 to 2091; SAS's day numbers are lower
_MONTH = "|".join(sorted(MONTHS, key=len, reverse=True))
_NAMED_DAY = re.compile(
    rf"(?<![\w/-])(?:(\d\d?)(?:st|nd|rd|th)?[-/. ]*({_MONTH})\.?"
    rf"|({_MONTH})[-/. ]*(\d\d?)(?:st|nd|rd|th)?)(?![\w/-])",
    re.IGNORECASE,
)


def _split_time(text: str) -> tuple[str, re.Match[str] | None]:
    if _NO_TIME.fullmatch(text):
        return text.lower(), None
    plain = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if len(plain) > 100:
        return plain, None
    plain = _YEAR_LAST.sub(r"\1\3\2", plain)
    time = next(filter(None, (form.search(plain) for form in _TIMES)), None)
    return plain[: time.start()] if time else plain, time


def has_either_order(text: str) -> bool:
    """Whether a date is in numbers with the year last, such as 25/03/2026."""
    return bool(_EITHER_ORDER.match(_WEEKDAY.sub("", text.lower())))


def date_orders_in(texts: Iterable[str]) -> dict[bool, str]:
    """An example date that proves each order in use: day first (True) or month first (False)."""
    proofs: dict[bool, str] = {}
    for text in texts:
        if len(text) < 50 and (parts := _EITHER_ORDER.fullmatch(_split_time(text)[0])):
            first, second = int(parts[1]), int(parts[2])
            if min(first, second) <= 12 < max(first, second) <= 31:
                proofs.setdefault(first > 12, text)
    return proofs


def parse_dates(
    texts: list[str],
    day_first: bool | None,
    orders_elsewhere: Callable[[], set[bool]],
    epoch: dt.datetime = EXCEL_EPOCH,
) -> list[dt.datetime]:
    """Parse one column. `orders_elsewhere` returns the date orders used in the whole table."""
    if day_first is None:
        proofs = date_orders_in(texts)
        if len(proofs) == 2:
            earlier, later = proofs.values()
            raise CellError(
                later, f"and '{earlier}' above it differ in the order of day and month; use one"
            )
        orders = set(proofs)
        if not orders and any(_EITHER_ORDER.match(_split_time(text)[0]) for text in texts):
            orders = orders_elsewhere()
        day_first = orders.pop() if len(orders) == 1 else None
    return [_parse(text, day_first, epoch) for text in texts]


def order_stated(header: str) -> bool | None:
    """Whether a header such as `Date (dd/mm/yyyy)` puts the day first."""
    stated = re.search(r"\b(dd?[-/.]mm?|mm?[-/.]dd?)[-/.]yy", header.lower())
    return stated[1].startswith("d") if stated else None


def listed_days(text: str) -> list[str]:
    """Split a list of days. A day with a month's name and no year becomes MM-DD."""

    def as_month_day(day: re.Match[str]) -> str:
        return f"{MONTHS[(day[2] or day[3]).lower()]:02}-{int(day[1] or day[4]):02}"

    if is_whole_date(text):
        return [text]
    items: list[str] = []
    for part in re.split(r"""[,;|\[\]"'\n]""", text):
        whole = is_whole_date(part.strip())
        items += [part.strip()] if whole else _NAMED_DAY.sub(as_month_day, part).split()
    return items


def is_whole_date(text: str) -> bool:
    date = _split_time(text)[0]
    return any(form.fullmatch(date) for form in (_EXCEL_SERIAL, _EITHER_ORDER, *_UNAMBIGUOUS))


def _parse(text: str, day_first: bool | None, epoch: dt.datetime) -> dt.datetime:
    if _EXCEL_SERIAL.fullmatch(text):
        return epoch + dt.timedelta(seconds=round(float(text) * 86_400))
    date, time = _split_time(text)
    unknown = CellError(text, "is not a date; write it year first, such as 2020-06-15")
    if parts := _EITHER_ORDER.fullmatch(date):
        month, day, year = parts.groups()
        if day_first is None and int(day) != int(month) and max(int(day), int(month)) <= 12:
            raise CellError(
                text,
                "could have the day or the month first, and no other date settles it; write "
                "dates year first, such as 2020-06-15",
            )
        if day_first:
            month, day = day, month
    elif parts := next(filter(None, (form.fullmatch(date) for form in _UNAMBIGUOUS)), None):
        year, month, day = parts.group("y", "m", "d")
    else:
        raise unknown
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # the POSIX rule
    # The time zone is ignored, so that the date does not change.
    hour, minute, second = (int(x or 0) for x in time.group(1, 2, 3)) if time else (0, 0, 0)
    if time and time[4]:
        hour = hour % 12 + 12 * (time[4] == "p")
    if (hour, minute, second) == (24, 0, 0):  # the end of this day
        hour, minute, second = 23, 59, 59
    try:
        month_number = MONTHS.get(month) or int(month)
        return dt.datetime(century + int(year), month_number, int(day), hour, minute, second)
    except ValueError:
        raise unknown from None

"""All-day events as an iCalendar file, by RFC 5545."""

import datetime as dt
import json
import re
import uuid
from collections.abc import Iterable
from typing import NamedTuple

_MOST_OCTETS = 75
_EPOCH = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)  # seconds from here fit 32 bits until 2088
# A calendar must hold at least one component. This one shows nothing.
_NO_EVENTS = (
    *("BEGIN:VTIMEZONE", "TZID:UTC", "BEGIN:STANDARD", "DTSTART:19700101T000000"),
    *("TZOFFSETFROM:+0000", "TZOFFSETTO:+0000", "END:STANDARD", "END:VTIMEZONE"),
)


class Event(NamedTuple):
    key: str
    day: dt.date
    title: str
    description: str
    last_day: dt.date | None = None  # of an event that takes several days


def calendar_text(name: str, events: Iterable[Event], written: dt.datetime | None = None) -> str:
    """The text of a calendar that is written now, or at the time `written`.

    An event's id follows from `name` and its key alone, and its revision from the time of
    writing, so that a later file moves it and adds no copy.
    """
    now = (written or dt.datetime.now(dt.UTC)).astimezone(dt.UTC)
    revision = max(int((now - _EPOCH).total_seconds()), 0)
    lines: list[str] = []
    for key, day, title, description, last_day in events:
        lines += [
            "BEGIN:VEVENT",
            f"UID:{uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(['simengine', name, key]))}",
            f"DTSTAMP:{now:%Y%m%dT%H%M%SZ}",
            f"SEQUENCE:{revision}",  # calendars take only an update with a higher one
            f"DTSTART;VALUE=DATE:{day:%Y%m%d}",
            f"DTEND;VALUE=DATE:{(last_day or day) + dt.timedelta(1):%Y%m%d}",
            f"SUMMARY:{_escaped(title)}",
            f"DESCRIPTION:{_escaped(description)}",
            "TRANSP:TRANSPARENT",
            "END:VEVENT",
        ]
    head = "BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//simengine//simengine//EN"
    whole = *head, *(lines or _NO_EVENTS), "END:VCALENDAR"
    return "".join(f"{_folded(line)}\r\n" for line in whole)


def _escaped(text: str) -> str:
    text = re.sub(r"[\\;,]", r"\\\g<0>", text)
    text = re.sub(r"\r\n|[\r\n\x85\u2028\u2029]", r"\\n", text)
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _folded(line: str) -> str:
    """The limit is in octets, but a character is never split."""
    pieces, used = [], 0
    for character in line:
        size = len(character.encode())
        if used + size > _MOST_OCTETS:
            pieces.append("\r\n ")
            used = 1
        pieces.append(character)
        used += size
    return "".join(pieces)

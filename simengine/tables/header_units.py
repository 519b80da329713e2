"""Units that are written below a header, or in brackets after it."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    words: str  # the unit as it appears at the end of a column name
    written: str  # a pattern for the unit's text, without spaces and full stops
    columns: str  # a pattern for the names of the columns that are in this unit


_YEARLY = r"(/|per|a|p)(y|yr|year|a|annum)"
_MGT = r"(mgt|million(gross)?tons)"
_MT = r"(mt|mgtonnes|mtonnes|million(gross)?tonnes)"
_AGE = r"^(time|age|life|lifetime|duration|exit|stop|entry|start|truncation)(_age|_time)?$"
_LENGTH = r"^miles$|^milepost|(?<!per)_miles$"

# Notes such as "text" or "date", which describe a column but do not scale its values.
PLAIN = Unit(
    "",
    r"[-\u2013\u2014#]*|text|id|name|code|no|number|count|date|y/n|yes/no|n/?a|none"
    r"|[dmy]{1,4}([-/]?[dmy]{2,4}){1,2}|yyyy",
    "",
)
UNITS = (
    Unit("miles", r"mi|(track-?|route-?)?miles?|mp|mileposts?", _LENGTH),
    Unit("mp", r"m(i|iles?)?(and|\W)?(y|yds?|yards|chs?|chains)|decimalmiles?", r"^milepost"),
    Unit("km", r"kms?|kilomet(re|er)s?", r"^km($|_)|(?<!per)_km$"),
    Unit("mgt per year", _MGT + _YEARLY, "annual_mgt"),
    Unit("mgt per month", _MGT + "(/|per|a)(mo|month)", "monthly_mgt"),
    Unit("mgt", _MGT, rf"(?<!per_)mgt$|^tonnage$|{_AGE}"),
    Unit("mt per year", _MT + _YEARLY + "|mgtpa", "annual_mt"),
    Unit("mt", _MT, r"(?<!per)_mt$"),
    Unit("tonnes per year", rf"(t|(gross)?tonnes){_YEARLY}", "annual_tonnes"),
    Unit("tonnes", r"t|(gross)?tonnes", r"_tonnes$"),
    Unit("tons", r"(short|gross)?tons", r"_tons$"),
    Unit("years", r"y|yrs?|years?", rf"year|{_AGE}"),
    Unit("per year", rf"(1|no|tests)?{_YEARLY}", r"per_year$|^annual_"),
    Unit("months", r"months?", rf"^months?$|{_AGE}"),
    Unit("weeks", r"weeks?", rf"weeks$|{_AGE}"),
    Unit("days", r"d|days?", rf"days$|^day$|{_AGE}"),
    Unit("hours", r"h|hrs?|hours?", rf"hours$|{_AGE}"),
    Unit("cycles", r"cycles", rf"cycles$|{_AGE}"),
    Unit("mph", r"mph|mi/h", r"mph$"),
    Unit("kmh", r"km/?h|kph", r"kmh$"),
    Unit("lb per yard", r"(lbs?|pounds)((/|per)(yd|yard))?", r"rail_weight"),
    Unit("kg per m", r"kg((/|per)(m|metre|meter))?", r"kg_per_m$"),
    Unit("inches", r"in|inch|inches", r"inches$"),
    Unit("feet", r"ft|feet", r"feet$"),
    Unit("yards", r"yds?|yards", r"yards$"),
    Unit("metres", r"m|met(re|er)s", r"metres$"),
    Unit("mm", r"mm", r"_mm$"),
    Unit("pct", r"(%|pct|percent)(ha)?", r"(size|scale|percent|pct)$"),
    Unit("usd", r"\$|usd|us\$|dollars", r"usd$|^ACCDMG$"),
    Unit("f", r"(°|o|deg|degrees)?(f|fahrenheit)", r"[_ ][fF]$"),
    Unit("c", r"(°|o|deg|degrees)?(c|celsius)", r"_c$|^low C$"),
    Unit("kelvin", r"°k|degk|kelvins?", r"^low K$"),
)
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]", re.DOTALL)


def unit_of(text: str) -> Unit | None:
    bare = re.sub(r"[\s.()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())
    return next((unit for unit in (*UNITS, PLAIN) if re.fullmatch(unit.written, bare)), None)


def split_unit(header: str) -> tuple[str, Unit] | None:
    """Split a header such as `Length (mi)` into its name and its unit."""
    parts = _BRACKETED.fullmatch(header) if len(header) < 200 else None
    unit = unit_of(parts[2]) if parts else None
    return (parts[1], unit) if parts and unit else None

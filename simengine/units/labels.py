"""The unit of a key or a result column in words, for an axis label or an array's attributes."""

import re

from simengine.units.shown import LENGTH, MILES, TONNAGE, currency_name, is_metric


def unit_of(name: str) -> str | None:
    """The unit shown for a US name. It is None if the quantity has none, or is a price."""
    leaf = re.sub(r"_(se|p\d\d|difference\w*)$", "", name.rpartition(".")[2])
    units = {
        r"rails_per_mile": f"per track-{LENGTH}",
        r".*_per_mile": f"per track-{LENGTH} and year",
        r".*annual_mgt": f"{TONNAGE} a year",
        r".*(?<!_per)_mgt": str(TONNAGE),
        r"miles": f"track-{MILES}",
        r"milepost.*": str(MILES),
        r".*miles_per_day": f"{MILES} a day",
        r".*_size|scale": "%HA",
        r"tests|.*tests_per_year|first_year_tests": "tests a year",
        r".*_days": "days",
        r".*_years": "years",
        r".*_hours": "hours",
        r"rail_weight": "kg a metre" if is_metric() else "lb a yard",
        r"cold_below_f": "degrees C" if is_metric() else "degrees F",
        r"cold_stress": "per degree C" if is_metric() else "per degree F",
    }
    if leaf.endswith("_usd") and "." not in name:
        return currency_name()
    return next((unit for form, unit in units.items() if re.fullmatch(form, leaf)), None)

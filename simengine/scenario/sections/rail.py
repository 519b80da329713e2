"""Rail sections by name, and how long a defect takes to grow in each."""

import re
from functools import lru_cache

# Growth life relative to 132RE (Jeong and Gordon 2009).
SECTION_LIFE_FACTORS = {"132RE": 1.0, "115RE": 0.71}
_REFERENCE_LB = 132
_LIFE_EXPONENT = 2.5  # passes through those two; assumed beyond them
LIGHTEST_LB, HEAVIEST_LB = 50, 180

LB_YD_PER_KG_M = 2.01591
_METRIC = r"(\d\d)\s*(?:E\s*\d|KG(?:/M)?)|(?:UIC|S|R|P|AS|JIS|CN|U)[\s-]*(\d\d)\w?"
_IMPERIAL = r"(?:BS|TR|RE|AREA|AREMA)?[\s-]*(\d{2,3})(?:[\s#-]*[A-Z][A-Z\s/-]*|\s*#)?"


def weight_of(section: str) -> float | None:
    """In lb a yard, from a name such as 136RE, 141AB, 60E1 or UIC60."""
    if found := re.fullmatch(_METRIC, section, re.IGNORECASE):
        weight = int(found[1] or found[2]) * LB_YD_PER_KG_M
    elif found := re.fullmatch(_IMPERIAL, section, re.IGNORECASE):
        weight = int(found[1])
    else:
        return None
    return float(weight) if LIGHTEST_LB <= weight <= HEAVIEST_LB else None


@lru_cache(maxsize=256)
def life_factor(section: str, weight_lb: float | None) -> float | None:
    """The growth life relative to 132RE. A weight that is given overrides the section's."""
    if section in SECTION_LIFE_FACTORS and weight_lb in (None, weight_of(section)):
        return SECTION_LIFE_FACTORS[section]
    weight_lb = weight_lb or weight_of(section)
    return weight_lb and (weight_lb / _REFERENCE_LB) ** _LIFE_EXPONENT

"""Tables 2 and 3 of He et al. (2012), as printed. The paper gives no sigma and no baseline."""

import numpy as np
import pandas as pd

from analytic.geometry.derailment import YEAR_DAYS, Covariate, Derailment, type_terms
from analytic.geometry.deterioration import FACTORS, LogRate
from analytic.geometry.linear import Linear

# The intercept, then FACTORS; 0 where the table has a dash.
TABLE_2 = {
    "ALIGN": (-7.71, 0, 0, 0, 0, 0),
    "CANT": (-7.66, -7.01e-2, 6.05e-6, 6.52e-4, 6.71e-2, 0),
    "DIP": (-7.58, 7.21e-2, 0, 0, 0, 0),
    "GAGE_C": (-8.53, 8.62e-2, 0, 0, 1.13e-1, 0),
    "GAGE_W1": (-7.42, 3.58e-2, 4.64e-6, 0, 7.02e-2, -5.08e-1),
    "GAGE_W2": (-8.08, 1.90e-2, 0, 2.05e-4, 7.98e-2, 0),
    "HARM_X": (-7.44, 0, 0, 0, 0, 0),
    "OVERELEV": (-7.58, 2.45e-1, 0, 0, 6.99e-2, 0),
    "REV_X": (-7.40, 0, 0, 0, 0, 0),
    "SUPER_X": (-8.97, 0, 0, 0, 0, 0),
    "SURF": (-6.99, 2.00e-1, 0, -1.33e-3, 4.36e-2, 0),
    "WEAR": (-8.22, 2.95e-2, 0, 4.73e-4, 7.49e-2, 0),
    "XLEVEL": (-7.66, 0, 2.64e-6, 3.23e-4, 9.18e-2, 0),
}
DOUBTFUL_TYPE = "GAGE_W1"  # its speed coefficient stops all growth at any real speed

TABLE_3 = (
    Covariate("numCII", "GAGE_W1", 0.101, 0.0196),
    Covariate("amp90", "SUPER_X", 0.510, 0.168),
    Covariate("amp90", "GAGE_C", 0.633, 0.210),
    Covariate("numCII", "REV_X", 0.666, 0.321),
    Covariate("amp90", "DIP", 0.958, 0.467),
    Covariate("amp90", "WARP", 0.744, 0.369),
    Covariate("amp90", "HARM_X", 5.43, 2.78),
    Covariate("numCII", "GAGE_W2", 0.228, 0.117),
    Covariate("amp90", "WEAR", 1.54, 0.834),
    Covariate("amp90", "ALIGN", 4.17, 2.40),
)


def table_2_law(defect_type: str, sigma: float) -> LogRate | None:
    """The regression in Table 2 for a defect type, or None. The paper gives no `sigma`."""
    if not (row := TABLE_2.get("SURF" if defect_type == "SURFACE" else defect_type)):
        return None
    slopes = {name: float(value) for name, value in zip(FACTORS, row[1:], strict=True) if value}
    return LogRate(Linear(row[0], slopes), sigma)


def table_3_clear_miles(records: pd.DataFrame) -> float:
    """The miles of average track that have the same risk as one section without tags.

    Multiplied by a derailment rate per mile, this gives the baseline hazard at which Table 3
    reproduces that rate on the records.
    """
    ratio = np.exp(type_terms(TABLE_3, records).sum(axis=1))
    return float((records["miles"] @ records["days"]) / (ratio @ records["days"]))


def table_3_model(per_mile_year: float, clear_miles: float) -> Derailment:
    """Table 3's coefficients on a constant baseline hazard."""
    if not 0 < per_mile_year < np.inf:
        raise ValueError("the derailment rate, per track-mile and year, must be a number above 0")
    source = f"Table 3 of He et al. (2012), at {per_mile_year:g} derailments a track-mile a year"
    return Derailment(source, TABLE_3, (YEAR_DAYS,), (per_mile_year * clear_miles,))

"""Schafer and Barkan's (2008) eight-factor model, from BNSF's main lines in 2003 to 2006."""

from analytic.logistic.model import Factor, LogisticModel

# Eq. 3: what a geometry defect in the last three years adds to the log-odds of a break.
GEOMETRY_DEFECT_LOG_ODDS = 0.823

# The coefficients are published. The paper describes no data ranges, so ordinary values and
# ranges are assumed; they affect warnings and drivers, never a score.
SCHAFER_BARKAN = LogisticModel(
    name="Schafer and Barkan (2008)",
    lot_miles=0.01,
    period_years=4,
    intercept=-0.270,
    coefficients={
        "rail_weight_lb": -0.0454,
        "welded": -1.35,
        "rail_age_years": -0.0106,
        "annual_mgt": 0.00899,
        "car_tons": 0.0232,
        "ultrasonic_defect": 1.61,
        "geometry_defect": GEOMETRY_DEFECT_LOG_ODDS,
        "bridge": 1.63,
    },
    factors={
        "rail_weight_lb": Factor(136, 85, 155),
        "welded": Factor(1, flag=True),
        "rail_age_years": Factor(20, 0, 90),
        "annual_mgt": Factor(60, 1, 250),
        "car_tons": Factor(80, 30, 145),
        "ultrasonic_defect": Factor(0, flag=True),
        "geometry_defect": Factor(0, flag=True),
        "bridge": Factor(0, flag=True),
    },
)

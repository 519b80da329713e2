"""The names and order of what the engine counts. Readers of results need no Numba for these."""

COUNTS = ("detected", "service", "tests", "formed", "carried_in", "carried_out", "federal_service")
DETECTED, SERVICE, TESTS, FORMED, CARRIED_IN, CARRIED_OUT, FEDERAL_SERVICE = range(len(COUNTS))

MONTHLY = (*COUNTS[:3], "car_days", "car_feet")
CAR_DAYS, CAR_FEET = 3, 4
FEET_PER_MILE = 5280

# A type's totals in a year: twelve months of finds, twelve of breaks, and the defects formed.
TYPE_FORMED, TYPE_TOTALS = 24, 25

OUTCOMES = (*COUNTS[:2], "in_track", "renewed")
IN_TRACK, RENEWED = 2, 3

SIZE_CLASS_WIDTH = 5
SIZE_CLASSES = 100 // SIZE_CLASS_WIDTH

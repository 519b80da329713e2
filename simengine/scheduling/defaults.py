"""The defaults of a schedule. Both are assumed."""

TRAVEL_DAYS = 1.0  # between any two lines
DAYS_PER_WEEK = 5  # from Monday

"""The defaults of a relay project. Both are assumed: neither has a published figure."""

LEAST_MILES = 1.0
MOVE_USD = 50_000.0

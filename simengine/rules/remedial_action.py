"""What a defect that is found requires: 49 CFR 213.113(c)."""

SMALLEST_LISTED_SIZE = 5.0  # %HA; the rule's table of actions begins here
LONGEST_UNBARRED_DAYS = 10  # the most that the table allows before joint bars are applied

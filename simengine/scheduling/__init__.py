"""Dates for the tests of year 1, shared out among a fleet of detector cars."""

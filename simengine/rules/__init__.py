"""Targets, interval limits and inspection segments: the only code that knows 49 CFR 213."""

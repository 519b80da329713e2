"""Fit the field model to records."""

"""Closed-form and statistical models. Numbers and DataFrames in and out; no files."""

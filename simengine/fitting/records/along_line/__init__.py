"""Fit the rates of defects and breaks along the line, in cells of about a mile."""

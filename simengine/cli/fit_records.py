"""simengine fit records"""


def records() -> None:
    """Fit."""

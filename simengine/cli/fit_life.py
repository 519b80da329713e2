"""simengine fit life"""


def life() -> None:
    """Fit."""

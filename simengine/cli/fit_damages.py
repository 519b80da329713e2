"""simengine fit damages"""


def damages() -> None:
    """Fit."""

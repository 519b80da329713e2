"""The [cost] section."""

from simengine.scenario.fields import Section


class Cost(Section):
    """Prices."""

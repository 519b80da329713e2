"""Every published number and finding that the product can recompute, in one table."""

import pandas as pd

from simengine.present.result import with_view
from simengine.validation.published import costs, geometry, jeong_gordon, liu_volpe, schafer_barkan

_SOURCES = (jeong_gordon, liu_volpe, costs, schafer_barkan, geometry)


def reproduce() -> pd.DataFrame:
    """Recompute the published numbers and findings on which the models are based.

    Returns
    -------
    DataFrame
        A row for each figure: its ``source``, the ``item``, the ``published`` value, ``ours``, a
        ``verdict`` and the ``reason`` for any difference. The verdict is "matches", "differs" (a
        known difference), "used in fitting" or "FAILS".

    Examples
    --------
    >>> import simengine
    >>> "FAILS" in set(simengine.reproduce()["verdict"])
    False
    """
    checks = [check for source in _SOURCES for check in source.checks()]
    frame = pd.DataFrame(checks)[["source", "item", "published", "ours"]]
    frame["verdict"] = [check.verdict for check in checks]
    frame["reason"] = [check.explanation for check in checks]
    return with_view(frame, "simengine.validation.view:reproduction_document")

import pytest

import simengine
from simengine.batch import runner
from tests.batch.support import BUDGET, arrays, study


@pytest.fixture(scope="session")
def unbroken():
    """The arrays of the study, run in one go and as one chunk."""
    return arrays(simengine.simulate(study(), jobs=1))


@pytest.fixture
def small_chunks(monkeypatch, unbroken):
    monkeypatch.setattr(runner, "chunk_budget", lambda *_: BUDGET)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.h5"

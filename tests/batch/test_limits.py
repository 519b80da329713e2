import shutil
from types import SimpleNamespace

import pytest

from simengine import InputError, simulate
from simengine.batch import limits, runner
from simengine.errors import RunError
from tests.batch.support import names_in, study


def line(miles):
    return {"line.segments": [{"segment": "a", "miles": miles}]}


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        (
            {"line.annual_mgt": 0.001},
            {},
            r"need [\d,]+ years of warm-up.*limit is 2,000",
        ),
        (
            {**line(1e6), "formation.rails_per_mile": 10_000},
            {},
            r"about \S+e\+08 defects in one replication",
        ),
        ({**line(1e5), "run.replications": 10**8}, {}, r"about \S+e\+14 defects; the limit"),
        ({"run.replications": 10**8, "run.years": 50}, {}, "480 GB; the limit is 200 GB"),
        ({"run.replications": 10**5}, {"log_defects": 10**5}, r"about \S+e\+0\d rows"),
        ({"run.replications": 10**8 + 1}, {}, "replications"),
        ({"line.traffic_growth": 0.5, "run.years": 30}, {}, "MGT a year; the limit is 10,000"),
        ({"run.years": 201}, {}, "200"),
        ({}, {"jobs": 0}, "`jobs`"),
        ({}, {"kernel": "hourly"}, "'event' or 'daily'"),
        ({}, {"force": True, "resume": True}, "choose one"),
        ({}, {"precision": float("nan")}, "`precision`"),
        ({}, {"precision": 0.1, "max_replications": 0}, "`max_replications`"),
        ({}, {"log_defects": -1}, "`log_defects`"),
    ],
)
@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_refused_before_any_file(output, monkeypatch, settings, options, words):
    monkeypatch.setattr(runner, "Workspace", None)
    with pytest.raises(InputError, match=words):
        simulate(study(**settings), output, **options)


@pytest.mark.filterwarnings("ignore::simengine.InputWarning")
def test_free_space_must_hold_the_checkpoints_too(tmp_path, monkeypatch):
    # The file takes 1.1 MB. Each chunk has one of two replications, so the ledger takes 2 MB.
    monkeypatch.setattr(runner, "chunk_budget", lambda *_: 1)
    scenario = study(2, **{"run.years": 200})
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2e6))
    with pytest.raises(RunError, match=r"needs 3.1 MB.*only 2.0 MB free"):
        simulate(scenario, tmp_path / "new" / "folder" / "out.h5")
    assert names_in(tmp_path) == []


def test_extension_cannot_outgrow_the_limit_on_its_log(output, monkeypatch):
    simulate(study(1), output, log_defects=60)
    monkeypatch.setattr(limits, "MOST_LOGGED_DEFECTS", 10_000)
    with pytest.raises(InputError, match="defect log"):
        simulate(study(60), output, resume=True)
    assert names_in(output.parent) == ["out.h5"]

"""A field-model run of format version 2 keeps the values that it was run with."""

import shutil

import pandas as pd
import pytest

import simengine
from simengine.scenario.cases import resolve
from tests.compatibility.pinned import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

FILES = FOLDER / "version-2"


@pytest.fixture
def run():
    return simengine.open_results(FILES / "run.h5")


def test_it_opens_with_its_counts_and_is_reported(run, tmp_path):
    assert run.summary()["service_per_mile"].tolist() == [0.005175, 0.013875, 0.046625, 0.06475]
    page = simengine.write_report(run, tmp_path / "run.html").read_text("utf-8")
    assert "revision 1 of the field model" in page


def test_it_is_validated_by_its_own_values(run):
    assert simengine.validate(run).passed
    run.scenario = run.scenario.with_settings({"model_revision": 2})
    assert not simengine.validate(run).passed


def test_it_is_repeated_and_extended_count_for_count(run, tmp_path):
    again = simengine.simulate(run.scenario, jobs=1)
    pd.testing.assert_frame_equal(again.summary(), run.summary())

    longer = run.scenario.with_settings({"run.replications": 30})
    extended = simengine.simulate(longer, shutil.copy(run.path, tmp_path), jobs=1, resume=True)
    pd.testing.assert_frame_equal(extended.summary(), simengine.simulate(longer, jobs=1).summary())


def test_it_is_not_extended_under_the_corrected_model(run, tmp_path):
    scenario = simengine.load_scenario(FILES / "run.toml", {"run.replications": 30})
    with pytest.raises(simengine.InputError, match="model_revision was 1"):
        simengine.simulate(scenario, shutil.copy(run.path, tmp_path), jobs=1, resume=True)


def test_a_scenario_fitted_without_undetectable_defects_gains_none():
    fitted = {"transverse": {"masking": 1.2}, "weld": {"masking": 0.8}}
    scenario = simengine.load_scenario(FILES / "run.toml", {"defects": fitted, "model": "field"})
    (segment,) = resolve(scenario)[0].segments
    shares = dict(zip((x.name for x in segment.types), segment.undetectable_shares, strict=True))
    assert shares["transverse"] == shares["weld"] == 0 < shares["web"]

import pandas as pd
import pytest

import simengine
from simengine.fitting.records.reading.log_rows import Reading, read_rows

pytestmark = pytest.mark.filterwarnings("ignore::simengine.InputWarning")

# The FRA's causes for a broken rail.
CAUSES = {
    "T201": ("Bolt hole crack or break", "web"),
    "T202": ("Base", "sudden"),
    "T203": ("Weld (plant)", "weld"),
    "T204": ("Weld (field)", "weld"),
    "T207": ("Detail fracture from shelling or head check", "transverse"),
    "T208": ("Engine burn fracture", "surface"),
    "T210": ("Head and web separation (outside joint bar limits)", "web"),
    "T211": ("Head and web separation (within joint bar limits)", "web"),
    "T212": ("Horizontal split head", "web"),
    "T218": ("Piped rail", "web"),
    "T220": ("Transverse/compound fissure", "transverse"),
    "T221": ("Vertical split head", "split_head"),
}


def types(*codes, **reading):
    log = {"segment": "A", "date": "2024-01-05", "kind": "service", "defect_type": codes}
    return list(read_rows(pd.DataFrame(log), Reading(**reading)).frame["type"])


@pytest.mark.parametrize("code", CAUSES)
def test_a_cause_is_known_by_its_code_or_its_label(code):
    label, expected = CAUSES[code]
    forms = code, label, f"Broken Rail - {label}", f"{code}: broken rail - {label}", f"({code})"
    assert set(types(*forms)) == {expected}


def test_nothing_is_guessed():
    assert set(types("T213", "T2070", "Broken rail", "BBS", "(x)", "T299 Other", "")) == {""}
    assert types("Detail fractures", "HWS") == ["transverse", "web"]
    assert types("T207", "EBF", types={"T207": "weld", "EBF": "sudden"}) == ["weld", "sudden"]


def test_only_the_rules_service_failures_have_a_type_that_counts():
    study = simengine.load_scenario("starter", {"model": "field"})
    segment = simengine.scenario.cases.resolve(study)[0].segments[0]
    counts = {each.name for each in segment.types if each.counts_toward_target}
    codes = *CAUSES, "EBF", "TDE", "Engine-burn fractures"
    counted = [code for code, name in zip(codes, types(*codes), strict=True) if name in counts]
    assert counted == ["T207", "T220", "T221"]

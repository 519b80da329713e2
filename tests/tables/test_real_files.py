import numpy as np
import pandas as pd
import pytest

from simengine.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::simengine.errors.InputWarning")


@pytest.mark.parametrize(
    ("name", "numbers", "text"),
    [
        ("bnsf-geometry/defects.csv", "DEF_AMPLTD", "DFCT_TYPE"),
        ("bnsf-geometry/tonnage.csv", "MILEPOST_START", "YEAR"),
        ("fra-accidents/RailAccidents20.csv", "ACCDMG", "IMO"),
        ("fra-accidents/RailAccidents21.csv", "ACCDMG", "CAUSE"),
        ("fra-accidents/RailAccidents22.csv", "ENGHR", "CAUSE"),
        ("life-data/fan.csv", "hours", "event"),
    ],
)
def test_agrees_with_pandas(shared_data, name, numbers, text):
    path = shared_data / name
    frame = pd.read_csv(path, usecols=[numbers, text], dtype={text: str}, encoding_errors="replace")
    table = read_table(path)
    np.testing.assert_allclose(table.numbers(numbers, blank=True), frame[numbers], rtol=1e-14)
    assert table.text(text) == frame[text].tolist()


def test_geometry_car_dates(shared_data):
    path = shared_data / "bnsf-geometry/inspections.csv"
    expected = pd.to_datetime(pd.read_csv(path)["TEST_DT"], format="%d%b%Y")
    assert (read_table(path, {"date": ["test dt"]}).dates("date") == expected).all()

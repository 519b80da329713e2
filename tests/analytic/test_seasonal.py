import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from analytic import seasonal


def walk(age, annual, cold_tests, warm_tests, cold_first):
    """Derailments a mile, an interval at a time, with the lines chosen as the paper words it."""
    year = [("warm", annual * 0.713 / warm_tests)] * warm_tests
    cold = [("cold", annual * 0.287 / cold_tests)] * cold_tests
    total = 0
    for season, mgt in cold + year if cold_first else year + cold:
        slope, theta = (0.014, 10) if season == "warm" else (0.03, 4) if mgt < 20 else (0.05, 10.4)
        if mgt > theta:
            formed = 273 * stats.weibull_min.pdf(age + mgt / 2, 3.1, scale=2150) * mgt
            total += (
                formed / (1 + 1 / (slope * (mgt - theta))) * (0.04 if season == "warm" else 0.02)
            )
        age += mgt
    return total


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.floats(0, 2000), st.floats(5, 200), st.booleans())
def test_every_split_against_a_walk_through_the_year(age, annual, cold_first):
    table = seasonal.splits(age, annual, 6, seasonal.Year(cold_first=cold_first))
    assert len(table) == 15
    for row in table.itertuples():
        expected = walk(age, annual, row.cold_tests, row.warm_tests, cold_first)
        assert row.derailments_per_mile == pytest.approx(expected)


@pytest.mark.parametrize(("cold_first", "split"), [(False, [2, 4]), (True, [1, 5])])
def test_the_order_of_the_seasons_decides_the_published_example(cold_first, split):
    table = seasonal.splits(500, 80, 6, seasonal.Year(cold_first=cold_first))
    assert table.query("best")[["cold_tests", "warm_tests"]].iloc[-1].tolist() == split


def test_the_front_holds_exactly_the_undominated_splits():
    table = seasonal.splits(500, 80, 15)
    points = list(zip(table["tests"], table["derailments_per_mile"], strict=True))
    undominated = {
        a for a in points if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in points)
    }
    assert {point for point, on in zip(points, table["pareto"], strict=True) if on} == undominated
    assert table["best"].sum() == 14 > table["pareto"].sum()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: seasonal.splits(500, 80, 1), "each season needs a test"),
        (lambda: seasonal.Year(cold_share=28.7), "below 1"),
        (lambda: seasonal.Season(((0.03, 4),), 4), "from 0 to 1"),
        (lambda: seasonal.Season(((-1, 4),), 0.02), "slope must be"),
    ],
)
def test_bad_numbers(call, words):
    with pytest.raises(ValueError, match=words):
        call()

"""Benchmarks run in laps, and the --short option."""

import pytest

FULL_LAPS = 3
SHORT_LAPS = 1


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--short", action="store_true", help="fewer laps, and no long benchmarks")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "long: left out of the short run")
    if config.getoption("--short"):
        config.option.markexpr = "not long"


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """Only the laps differ between modes: less work in one would inflate fixed costs."""
    if "lap" in metafunc.fixturenames:
        laps = SHORT_LAPS if metafunc.config.getoption("--short") else FULL_LAPS
        metafunc.parametrize("lap", range(laps))


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Every benchmark has its turn in each lap, so a slow spell cannot fall on one alone."""
    items.sort(
        key=lambda item: item.callspec.params.get("lap", -1) if hasattr(item, "callspec") else -1
    )

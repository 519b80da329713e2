"""The --short option of the benchmark suite."""

import pytest

FULL_ROUNDS = 8
SHORT_ROUNDS = 2


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--short", action="store_true", help="time fewer rounds of the same work")


@pytest.fixture
def rounds(request: pytest.FixtureRequest) -> int:
    """Only the rounds differ between modes: less work a round would inflate fixed costs."""
    return SHORT_ROUNDS if request.config.getoption("--short") else FULL_ROUNDS


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "long: left out of the short run")
    if config.getoption("--short"):
        config.option.markexpr = "not long"

"""The comparison of one published number or finding with the recomputed one."""

from dataclasses import dataclass
from typing import Self

# Our values where the published one is known to differ. Any other value fails the check.
PINNED = {
    "The same, on the default dates alone": "0.501 against 0.465",
    "First interval less second, 3 tests": "3.66",
    "Cut by test 5, % of breaks at 4": "37",
    "Cut by test 6, % of breaks at 4": "27",
    "Table 4, decreasing, breaks in interval 1": "0.0324",
    "Table 4, decreasing, breaks in interval 4": "0.0241",
    "Table 4, constant, breaks in interval 3": "0.0301",
    "Table 4, constant, breaks in year": "0.1134",
    "Derailments saved, 1,000 miles": "0.01149",
    **{
        f"Table 3, {name}, K = {tests}, $M": value
        for name, values in {
            "derailments": "0.803 0.455 0.258 0.147 0.083 0.047 0.027",
            "total": "2.64 1.95 1.46 1.14 0.94 0.87 1.05",
        }.items()
        for tests, value in enumerate(values.split(), 1)
    },
    "Cheapest K, on optimised breaks": "7",
    "Table 3, locomotive, $ a year": "204,299",
    "Table 2, growth of wide gage at 40 mph": "1e-09 of rate at rest",
}


@dataclass(frozen=True)
class Check:
    """A row of `simengine reproduce`: a number, or a finding in a few words with our evidence.

    `reason` explains a known difference, and `fitted` marks a figure that a default was fitted
    to, whose agreement therefore proves nothing.
    """

    source: str  # short, such as "Liu 2014"
    item: str  # under 45 characters, such as "Table 2, breaks a mile, 3 tests"
    published: str
    ours: str
    agrees: bool
    reason: str = ""
    fitted: bool = False

    @classmethod
    def number(
        cls,
        source: str,
        item: str,
        printed: str,
        ours: float,
        tolerance: float | None = None,
        reason: str = "",
    ) -> Self:
        """`printed` is as published, such as "1,127.07". By default `ours` must round to it."""
        decimals = len(printed.partition(".")[2])
        allowed = 0.5 * 10**-decimals if tolerance is None else tolerance
        agrees = abs(ours - float(printed.replace(",", ""))) <= allowed * (1 + 1e-9)
        return cls(source, item, printed, f"{ours:,.{decimals}f}", agrees, reason)

    @property
    def verdict(self) -> str:
        if self.item in PINNED:
            return "differs" if self.reason and self.ours == PINNED[self.item] else "FAILS"
        if not self.agrees:
            return "FAILS"
        return "used in fitting" if self.fitted else "matches"

    @property
    def explanation(self) -> str:
        if self.item in PINNED and self.ours != PINNED[self.item]:
            return f"Our own value has drifted from {PINNED[self.item]}."
        return self.reason if self.verdict == "differs" else ""

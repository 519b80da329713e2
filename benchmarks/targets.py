"""What is measured, and what it should come to."""

from collections.abc import Mapping
from typing import NamedTuple

from benchmarks.studies import sized

Figures = Mapping[tuple[str, str], float]  # by benchmark and quantity


class Target(NamedTuple):
    """A quantity of one benchmark, over the same of another if one is named."""

    label: str
    quantity: str
    top: str
    bottom: str | None = None
    least: float | None = None
    most: float | None = None

    def figure(self, figures: Figures) -> float | None:
        top = figures.get((self.top, self.quantity))
        bottom = figures.get((self.bottom, self.quantity)) if self.bottom else 1
        return top / bottom if top and bottom else None

    def verdict(self, figure: float) -> str:
        if self.least is not None:
            return f"at least {self.least:g}: {'met' if figure >= self.least else 'missed'}"
        if self.most is not None:
            return f"at most {self.most:g}: {'met' if figure <= self.most else 'missed'}"
        return ""


PLAIN, REALISTIC = "event kernel", "realistic"
BY_DAY, BY_TEST = f"{REALISTIC}, Numba by day", f"{REALISTIC}, NumPy by test"
COMMAND, NATIONAL = f"{REALISTIC}, whole command", sized("field", 14_000)
LONGER, LATER = (f"{REALISTIC}, 10 times the {each}" for each in ("replications", "years"))
SCALING_GOALS = {
    (REALISTIC, "gil"): {"most": 1},
    (REALISTIC, "two_workers"): {"least": 1.93},
    ("national", "cores_16"): {"least": 14},
}
TARGETS = [
    Target("Realistic: speed against NumPy by test", "ns", BY_TEST, REALISTIC, least=14),
    Target("Realistic: speed against Numba by day", "ns", BY_DAY, REALISTIC, least=35),
    Target("Realistic: cost against the plain case", "ns", REALISTIC, PLAIN, most=8),
    Target("Realistic: cost with no two alike", "ns", f"{REALISTIC}, no two alike", REALISTIC),
    Target("Realistic with summary, seconds", "seconds", COMMAND),
    Target("Realistic with summary, MB", "megabytes", COMMAND, most=500),
    Target("Speed against Numba by day", "ns", "Numba by day", PLAIN, least=60),
    Target("Speed against NumPy by test", "ns", "NumPy by test", PLAIN, least=20),
    Target("Speed against SimPy", "ns", "SimPy process", PLAIN),
    Target("Speed against Numba by day, AVX2 only", "ns", "Numba by day", f"{PLAIN}, AVX2 only"),
    Target("Cost against the floor", "ns", PLAIN, "floor"),
    Target("Cost with scatter 0.3", "ns", "scatter 0.3", PLAIN, most=2.5),
    Target("Cost with twelve tests a year", "ns", "twelve tests", PLAIN, most=2.5),
    Target("Cost with feedback", "ns", "feedback", PLAIN, most=2.5),
    Target("Cost with the detector car", "ns", "detector car", PLAIN, most=10),
    Target("Cost with the detector car under feedback", "ns", "detector car, feedback", PLAIN),
    Target("Cost on 2,000 short segments", "ns", "short segments", PLAIN, most=3),
    Target("An uncertain life against a known", "seconds", "uncertain life", "known life", most=2),
    Target(
        "An uncertain life against a known, no scatter",
        "seconds",
        "uncertain life, no scatter",
        "known life, no scatter",
        most=2,
    ),
    Target("A sweep of 12 against 12 runs", "ns", "sweep of 12", "12 separate runs", most=0.8),
    Target(
        "Speed of two workers against one", "ns", "long run", "long run, two workers", least=1.93
    ),
    Target("Time at 10 times the segments", "seconds", NATIONAL, sized("field", 1400), most=11),
    Target("Time at 10 times the replications", "seconds", LONGER, COMMAND, most=11),
    Target("Time at 10 times the years", "seconds", LATER, COMMAND, most=11),
    Target("Memory at 10 times the segments", "megabytes", NATIONAL, sized("field", 1400), most=11),
    Target("Memory at 10 times the replications", "megabytes", LONGER, COMMAND, most=11),
    Target("Memory at 10 times the years", "megabytes", LATER, COMMAND, most=11),
    Target("A design of 10,000 points, ms a point", "milliseconds", "design"),
    Target(
        "Speed of a design against named cases", "milliseconds", "named cases", "design", least=4
    ),
    Target("Stepwise fit of 25,000 rows, seconds", "seconds", "stepwise fit", most=30),
    Target("Relay list for 11,280 miles, seconds", "seconds", "relay", most=60),
    Target(
        "Relay list: time at 10 times the miles", "seconds", "relay, ten times", "relay", most=10
    ),
    Target("Geometry repair of segment D, seconds", "seconds", "segment D", most=1),
    Target("Ten times segment D, seconds", "seconds", "ten times segment D", most=10),
    Target("Plan for 915 segments, field model, seconds", "seconds", "plan, field", most=30),
    Target("Plan for 2,000 segments, paper model, seconds", "seconds", "plan, paper", most=60),
    *(
        Target(label.format(f"{model} model"), quantity, name, most=most)
        for model in ("field", "paper")
        for label, quantity, name, most in (
            ("National study, {}, seconds", "seconds", sized(model, 14_000), 60),
            ("National study, {}, MB", "megabytes", sized(model, 14_000), 1000),
            ("Expect with scatter, {}, ms a segment", "milliseconds", f"expect, {model}", 10),
            ("First run, {}, seconds", "seconds", f"first run, {model}", 8),
            ("Later small run, {}, seconds", "seconds", f"later run, {model}", 1),
        )
    ),
    *(
        Target(
            f"{study.capitalize()}: {label}",
            quantity,
            f"shares, {study}",
            **SCALING_GOALS.get((study, quantity), {}),
        )
        for study in ("long line", "network", REALISTIC, "national")
        for label, quantity in (
            ("% before and after the workers", "serial"),
            ("% of one worker's run outside the kernels", "outside_kernels"),
            ("% of the workers' time that holds the GIL", "gil"),
            ("speed of two workers against one", "two_workers"),
            ("projected speed on 16 cores", "cores_16"),
            ("projected speed on 64 cores", "cores_64"),
        )
        if study != "national" or quantity not in ("gil", "two_workers")
    ),
]

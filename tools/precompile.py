"""Compile every kernel into Numba's cache, so that test workers do not each compile their own.

Run it as ``python -m tools.precompile``. It fails if a kernel is left uncompiled.
"""

import sys
import warnings

import simengine
from simengine.engine import histories, routing
from simengine.scenario.cases import resolve

SMALL = {"run.replications": 2, "run.years": 1}
FIELD = {"model": "field"}
ADAPTIVE = {"feedback.rule": "adaptive", "line.miles": 2000}  # busy enough for tables to pay
# Each of these takes a different kernel, or the same one with and without feedback.
SETTINGS = {}, FIELD, ADAPTIVE, FIELD | ADAPTIVE, {"inspection.car_miles_per_day": 60}


def main() -> None:
    warnings.simplefilter("ignore", simengine.InputWarning)
    studies = [simengine.load_scenario("volpe-baseline", SMALL | each) for each in SETTINGS]
    simengine.expect(studies[1])
    simengine.evaluate(simengine.load_scenario("starter"), {"inspection.tests_per_year": [3]})
    simengine.plan(studies[0].with_settings({"run.replications": 30}), jobs=1)
    for study in studies:
        simengine.simulate(study, jobs=1)
    simengine.simulate(studies[0], jobs=1, kernel="daily")
    histories.defect_histories(resolve(studies[0])[0], range(1))
    if left := [each.__qualname__ for each in routing.KERNELS.values() if not each.signatures]:
        sys.exit(f"No study in {__file__} takes {', '.join(left)}")


if __name__ == "__main__":
    main()

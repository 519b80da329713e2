"""Three ordinary ways to simulate the model, none of which uses simengine.

Each module offers ``simulate(study, replications, seed) -> Counts``. They cover the plain model:
a clean start, evenly spaced tests, seasonal growth and no scatter.
"""

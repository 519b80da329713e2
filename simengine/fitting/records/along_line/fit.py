"""Fit the rates along the line, and put the cells and the log in the fitted scenario."""

import numpy as np

from simengine.fitting.records.along_line.grid import Grid
from simengine.fitting.records.reading.records import Records
from simengine.scenario.scenario import Scenario
from simengine.scenario.segments import cells as stored


def with_cells(scenario: Scenario, records: Records) -> Scenario:
    rows, grid = records.used, Grid.of(records)
    log = stored.FittedTable.of(rows.reindex(columns=stored.DEFECT_COLUMNS))
    scenario = scenario.with_settings({"fit.defects": log})
    if rows["milepost"].isna().all() or np.isnan(records.network.mileposts).all():
        return scenario
    sigma = np.array([row.get("formation.rate_sigma", 0) for row in scenario.line.segments.rows])
    cells = grid.cells.assign(
        segment=np.array(records.network.table.ids, object)[grid.segment],
        **dict.fromkeys(stored.SHARES, grid.shares(grid.miles)),
        **dict.fromkeys(stored.SIGMAS, sigma[grid.segment]),
        past_defects=grid.counts(rows),
        past_breaks=grid.counts(rows[rows["kind"] == "service"]),
    )
    return scenario.with_settings({"fit.cells": stored.FittedTable.of(cells[stored.CELL_COLUMNS])})

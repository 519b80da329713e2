"""A run's counts by type of defect, and by year of the weather record."""

import h5py
import numpy as np
import pandas as pd

from simengine.errors import InputError
from simengine.results.scan import Array, Pooling, read_counts
from simengine.results.statistics import Moments
from simengine.results.stored import StoredRun
from simengine.results.summary import RATES
from simengine.scenario.cases import resolve


def rates_by_type(pooling: Pooling, cases: list[int]) -> pd.DataFrame:
    run, resolved, parts = pooling.run, resolve(pooling.run.scenario), []
    with run.open() as file:
        for case in cases:
            mile_years = pooling.total(run.miles[case]).repeat(len(run.types))
            part = {"miles": mile_years / pooling.years_per_row}
            means = {name: _yearly_means(run, file, case, name) for name in RATES}
            federal = [each.counts_toward_target(run.types) for each in resolved[case].segments]
            means["federal_service"] = means["service"] * np.array(federal)[:, :, None]
            for name, mean in means.items():
                part[f"{name}_per_mile"] = pooling.pool(mean).swapaxes(1, 2).ravel() / mile_years
            parts.append(pd.DataFrame(part))
    labels = pooling.labels(cases, type=run.types)
    return pd.concat([labels, pd.concat(parts, ignore_index=True)], axis=1)


def _yearly_means(run: StoredRun, file: h5py.File, case: int, name: str) -> Array:
    """The mean of one count over the replications, as [segment, type, year]."""
    if len(run.types) == 1:
        groups = Pooling(run).groups(read_counts(file, case, name))
        return Moments.of_groups(groups).mean(name)[:, None]
    totals = file[f"totals/{name}_by_type"][case]
    return totals.reshape(*totals.shape[:3], -1).sum(axis=3).swapaxes(1, 2) / run.replications


def breaks_by_weather_year(run: StoredRun, cases: list[int]) -> pd.DataFrame:
    """Each simulated year is scaled to the mean of year 1, to separate weather from rail aging."""
    frames = []
    with run.open() as file:
        for case in cases:
            if not len(names := record_years(file, case)):
                continue
            (blocks,) = Pooling(run, network=True).groups(read_counts(file, case, "service"))
            means = Moments(blocks()).mean("service")[0]
            scale = np.divide(means[0], means, out=np.ones(run.years), where=means > 0)
            sums, done = np.zeros((3, len(names))), 0
            for block in blocks():
                breaks = block["service"][0] * scale
                starts = file["weather/start"][case, done : done + len(breaks)] * len(names)
                year = (starts.astype(int)[:, None] + np.arange(run.years)) % len(names)
                for power in range(3):
                    sums[power] += np.bincount(year.ravel(), breaks.ravel() ** power, len(names))
                done += len(breaks)
            samples = np.where(sums[0] > 0, sums[0], np.nan)
            mean, median = sums[1] / samples, np.nanmedian(sums[1] / samples)
            degrees = np.where(samples > 1, samples - 1, np.nan)
            error = np.sqrt(np.maximum(sums[2] / samples - mean**2, 0) / degrees)
            frame = run.labels([case], weather_year=names)
            frame = frame.assign(simulated_years=sums[0].astype(int), service=mean)
            frames.append(frame.assign(service_se=error, times_usual=mean / (median or np.nan)))
    if not frames:
        raise InputError(
            "this run has no years of weather to compare, because cold has no effect in its model"
        )
    return pd.concat(frames, ignore_index=True)


def record_years(file: h5py.File, case: int) -> Array:
    """The years of the case's coldest weather record: calendar years, or else numbers from 1."""
    used = set(file["segments/weather"][case].tolist() if "weather" in file else ())
    records = [file[f"weather/lows/{number}"] for number in sorted(used) if number >= 0]
    if not records:
        return np.arange(0)
    coldest = min(records, key=lambda record: record[:].mean())
    return np.array(tuple(coldest.attrs["years"]) or range(1, len(coldest) + 1))

"""Refuse a study that is too large before any work is done."""

import shutil
from pathlib import Path
from statistics import NormalDist

from simengine.batch.study import Study
from simengine.engine.inputs import workload
from simengine.engine.random.draws import extreme_segments
from simengine.errors import InputError, RunError
from simengine.scenario.cases import Case

MOST_WARMUP_YEARS = 2000
MOST_ANNUAL_MGT = 10_000
MOST_REPLICATIONS = 100_000_000  # the upper bound of run.replications
MOST_DEFECTS_AT_ONCE = 5e7  # in one replication of one segment, which must fit in memory
MOST_DEFECTS = 1e13
MOST_FILE_BYTES = 2e11
MOST_LOGGED_DEFECTS = 2e7


def check_model(cases: tuple[Case, ...]) -> None:
    """Check each segment's traffic and length of warm-up."""
    for case in cases:
        for segment in extreme_segments(case, "growth"):
            final_mgt = segment.mgt_in(case.run.years - 1)
            if final_mgt > MOST_ANNUAL_MGT:
                raise InputError(
                    f"line.traffic_growth takes segment '{segment.id}' to {final_mgt:.3g} MGT a "
                    f"year; the limit is {MOST_ANNUAL_MGT:,}. Give a fraction: 0.03 is 3% a year."
                )
            if (years := workload.warmup_years(segment, case.run)) > MOST_WARMUP_YEARS:
                raise InputError(
                    f"segment '{segment.id}' would need {years:,} years of warm-up, as its defects "
                    f"grow so slowly; the limit is {MOST_WARMUP_YEARS:,}. Check line.annual_mgt "
                    "and growth.scatter, or set run.warmup = false."
                )


def check_run(study: Study, logged: int) -> None:
    """Check the memory, run time and file size. `logged` replications go in the defect log."""
    cases, work, replications = study.cases, study.work, study.replications
    most, segment = work.max(), cases[0].segments[work.max(axis=0).argmax()]
    # In about one study in 1,000, a given segment's rate is higher than this in some replication.
    sigmas = -NormalDist().inv_cdf(0.001 / replications)
    for case in cases:
        for extreme in extreme_segments(case, "formation"):
            if case.unknowns or extreme.formation.rate_sigma:
                factor = workload.most_rate_factor(extreme, sigmas)
                if (defects := factor * workload.expected_defects(extreme, case.run)) > most:
                    most, segment = defects, extreme
    if most > MOST_DEFECTS_AT_ONCE:
        lower = ", or lower formation.rate_sigma" if segment.formation.rate_sigma else ""
        raise InputError(
            f"segment '{segment.id}' holds about {most:.2g} defects in one replication; the "
            f"limit is {MOST_DEFECTS_AT_ONCE:.0e}. Split it into shorter segments{lower}."
        )
    if (defects := work.sum() * replications) > MOST_DEFECTS:
        raise InputError(
            f"the study has about {defects:.2g} defects; the limit is {MOST_DEFECTS:.0e}. "
            "Ask for fewer replications, years or cases."
        )
    if (size := study.storage.file_bytes(replications)) > MOST_FILE_BYTES:
        raise InputError(
            f"the result file would take {size / 1e9:,.0f} GB; the limit is "
            f"{MOST_FILE_BYTES / 1e9:.0f} GB. Ask for fewer replications, years or cases."
        )
    if (rows := work.sum() * min(logged, replications)) > MOST_LOGGED_DEFECTS:
        raise InputError(
            f"the defect log would have about {rows:.2g} rows; the limit is "
            f"{MOST_LOGGED_DEFECTS:.0e}. Log fewer replications."
        )


def check_disk_space(size: int, folder: Path) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        raise RunError(
            f"the run needs {size / 1e6:,.1f} MB for its results and checkpoints, but "
            f"{folder.absolute()} has only {free / 1e6:,.1f} MB free"
        )


def most_replications(study: Study) -> int:
    """The largest number of replications that is within the limits."""
    fixed = study.storage.file_bytes(0)
    by_size = (MOST_FILE_BYTES - fixed) / (study.storage.file_bytes(1) - fixed)
    return int(min(MOST_DEFECTS / study.work.sum(), by_size, MOST_REPLICATIONS))

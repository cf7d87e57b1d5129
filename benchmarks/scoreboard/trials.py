"""Tracking the cases, with whichever yagitrack is first on the path. ``store`` runs this as a program."""

import json
import multiprocessing
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

import yagitrack
from yagitrack import Settings
from yagitrack.core.compiled import on_one_core
from yagitrack.core.fitting.halves import _half
from yagitrack.core.observations.calibration import Calibration
from yagitrack.core.observations.dataset import Dataset
from yagitrack.core.observations.flight import Flight
from yagitrack.core.readers.parsing.context import ReadOptions
from yagitrack.core.support.arrays import Array
from yagitrack.core.support.files import write_atomically

from . import cases, scores, sets
from .cases import Case, Trial
from .methods import METHODS
from .sets import GRADES, SETS, SHARED, TRUTH, Job, Set

try:
    from yagitrack.core.workflows.learning import attempt
except ImportError:  # an earlier commit is being scored
    from yagitrack.core.season.corrections import attempt  # type: ignore[no-redef]

try:
    from yagitrack.core.readers.contents import Contents
except ImportError:  # likewise
    from yagitrack.core.readers import Contents  # type: ignore[attr-defined, no-redef]

R = TypeVar("R")
AIRBORNE_M = 5.0
"""Simulated birds perch lower than this."""
_model_changes: dict[str, float] = {}
"""The changes to the model's parameters that are in force in this process."""


class Pair(NamedTuple):
    """Two things to compare at some times. Each is a flight that is still to be tracked, or the truth."""

    time_s: Array
    first: Flight
    second: Flight | pd.DataFrame


@cache
def _listed_dataset(spec: Set, made: str) -> Dataset:
    """Read a set as its files have it, with nothing calibrated or learned."""
    dataset = Contents(sets.job_paths(spec, made), [], ReadOptions()).records().screened()
    rows = dataset.detections
    rows = rows.assign(id=rows.get("id", rows.index))
    if spec.only_with_bearings:
        has_bearing = dataset.stations["bearing_deg"].notna().to_numpy()[rows["network_row"]]
        rows = rows[has_bearing].reset_index(drop=True)
    dataset = replace(dataset, detections=rows)
    if spec.span == (0, 1):
        return dataset
    start_s, end_s = np.interp(spec.span, (0, 1), (rows["time_s"].min(), rows["time_s"].max()))
    return dataset.select(None, start_s, end_s)


def _stored_calibration(spec: Set) -> Calibration | None:
    return Calibration.read(SHARED / spec.clocks) if spec.clocks else None


@cache
def _surveyed_calibration(survey: Set) -> Calibration | None:
    return yagitrack.calibrate(_listed_dataset(survey, made=""))


@cache
def reference_dataset(job: Job) -> Dataset:
    """Return the data set from which a job's cases are cut. It has any stored calibration, and nothing is learned."""
    spec = SETS[job.set]
    return _listed_dataset(spec, job.made).calibrated(_stored_calibration(spec))


@cache
def _cases(job: Job) -> list[Case]:
    spec = SETS[job.set]
    flights = reference_dataset(job).flights()
    if spec.tests == (TRUTH,):
        return cases.with_truth(flights, None if job.whole else spec.sample)
    return cases.passes(flights, spec.tests)


def thinned(dataset: Dataset, draw: int) -> Dataset:
    """Drop a random share of the detections. Draw 0 drops none."""
    if draw == 0:
        return dataset
    rows = dataset.detections
    dropped = np.random.default_rng(draw).choice(len(rows), round(sets.DROPPED_SHARE * len(rows)), replace=False)
    return replace(dataset, detections=rows.drop(rows.index[dropped]).reset_index(drop=True))


def _fold_count(job: Job) -> int:
    return sets.FOLDS if job.unseen else 1


def _tags_in_fold(job: Job, fold: int) -> list[str]:
    """Deal the birds that are scored into folds, in the order of their first cases, and return one fold."""
    tags = dict.fromkeys(case.tag for case in sorted(_cases(job), key=lambda case: case.start_s))
    return list(tags)[fold :: _fold_count(job)]


def _calibration(job: Job, run: int, scored_tags: list[str]) -> Calibration | None:
    """Return the calibration that the commands would use."""
    spec = SETS[job.set]
    if spec.survey:
        return _surveyed_calibration(spec.survey)
    if spec.uses_clocks:
        return _stored_calibration(spec)
    training = thinned(_listed_dataset(spec, job.made), run)
    if job.unseen:
        training = replace(training, detections=training.detections[~training.detections["tag"].isin(scored_tags)])
    if not job.learn or training.detections.empty:
        return None
    return Calibration.combined(None, attempt(training).learned)


def _prepare(job: Job, run: int, fold: int) -> tuple[str | None, list[int]]:
    """Return a fold's calibration as JSON, and the numbers of the cases that it is for."""
    tags = _tags_in_fold(job, fold)
    calibration = _calibration(job, run, tags)
    numbers = [number for number, case in enumerate(_cases(job)) if case.tag in tags]
    return calibration.model_dump_json() if calibration else None, numbers


def _settings(job: Job, run: int) -> Settings:
    settings = Settings.preset(SETS[job.set].preset).updated(dict(job.settings))
    if not hasattr(settings, "seed"):  # an early release, whose seed is fixed
        return settings
    return replace(settings, seed=settings.seed + run)


@lru_cache(maxsize=4)
def _flights(job: Job, run: int, calibration_json: str | None) -> list[Flight]:
    calibration = Calibration.model_validate_json(calibration_json) if calibration_json else None
    dataset = thinned(_listed_dataset(SETS[job.set], job.made), run)
    return dataset.calibrated(calibration).flights(_settings(job, run))


def _score_case(job: Job, run: int, calibration_json: str | None, number: int) -> pd.DataFrame:
    """Return the scored minutes of one case, for each of its trials and each method."""
    case = _cases(job.learning)[number]
    settings = _settings(job, run)
    flights = [flight for flight in _flights(job, run, calibration_json) if flight.tag == case.tag]
    tests = job.tests if run == 0 else job.tests[:1]
    tables = []
    for trial in case.trials:
        if trial.test not in tests:
            continue
        if trial.test == TRUTH:
            pairs = list(against_truth(flights, trial, SETS[job.set].flying))
        else:
            pairs = [sides(flights, trial, reference_dataset(job.learning))]
        labels = {"set": job.set, "run": run, "case": case.name, "test": trial.test, "trial": trial.name}
        for pair in pairs:
            tables += [compared(method, settings, pair).assign(**labels, method=method) for method in job.methods]
    return pd.concat(tables) if tables else pd.DataFrame()


def against_truth(flights: list[Flight], trial: Trial, flying: str) -> Iterator[Pair]:
    """Pair with the truth each flight that holds some of a trial's detections. The flight is to be tracked whole."""
    for flight in flights:
        in_trial = np.isin(flight.ids, trial.ids)
        if flight.truth is None or not in_trial.any():
            continue
        time_s = cases.truth_minutes(flight.part(in_trial))
        if not len(time_s):
            continue
        lat, lon, altitude_m = (
            np.interp(time_s, flight.truth["time_s"], flight.truth[name]) for name in ("lat", "lon", "altitude_m")
        )
        known = {sets.ALOFT: 1, sets.SITTING: 0, sets.BY_HEIGHT: altitude_m > AIRBORNE_M, sets.UNKNOWN: np.nan}
        p_flying = known[flying] * np.ones(len(time_s))
        truth = scores.exact(lat, lon, np.where(p_flying == 1, altitude_m, np.nan), p_flying)
        yield Pair(time_s, flight, truth)


def sides(flights: list[Flight], trial: Trial, reference: Dataset) -> Pair:
    """Pair the two sides of a split, each from the flight that holds most of its detections.

    Where learned clocks pull the sides apart in time, they are still compared: at the case's own minutes, moved by the
    median correction of their clocks.
    """

    def fullest_flight(*, first_side: bool) -> Flight:
        def hits(flight: Flight) -> int:
            on_side = cases.heard_by(flight, trial.first) == first_side
            return (np.isin(flight.ids, trial.ids) & on_side).sum()

        return max(flights, key=hits)

    first_flight = fullest_flight(first_side=True)
    second_flight = fullest_flight(first_side=False)
    first = first_flight.part(np.isin(first_flight.ids, trial.ids))
    second = second_flight.part(np.isin(second_flight.ids, trial.ids))
    time_s = cases.shared_minutes(first, trial.first) if first_flight is second_flight else np.empty(0)
    if len(time_s) < cases.FEWEST_STEPS:
        reference_s = reference.detections.set_index("id")["time_s"]
        corrections_s = [part.time_s - reference_s[part.ids].to_numpy() for part in (first, second)]
        time_s = trial.time_s + np.median(np.concatenate(corrections_s))
    second_towers = [name for name in second.towers if name not in trial.first]
    return Pair(time_s, _half(first, trial.first), _half(second, second_towers))


def compared(method: str, settings: Settings, pair: Pair) -> pd.DataFrame:
    """Track a pair's flights, and score each minute. Two tracks have the worse of their grades."""
    first = placed(method, pair.first, settings, pair.time_s)
    second = pair.second
    if not isinstance(second, pd.DataFrame):
        second = placed(method, second, settings, pair.time_s)
    grades = {
        name: np.fmax(first.get(name, np.nan), second.get(name, np.nan))
        for name in ("position_grade", "altitude_grade")
    }
    return scores.between(first, second).assign(time_s=pair.time_s, **grades)


def placed(method: str, flight: Flight, settings: Settings, time_s: Array) -> pd.DataFrame:
    """Return a method's places at some times. A method that fails has lost the bird, and is scored for that."""
    try:
        return METHODS[method](flight, settings, time_s)
    except Exception:
        print(f"{method} failed on {flight!r}:\n{traceback.format_exc(limit=-1)}", file=sys.stderr)
        failed = GRADES.index("failed")
        return scores.exact(np.nan * time_s, np.nan).assign(position_grade=failed, altitude_grade=failed)


def under_model(work: Callable[..., R], job: Job, *args: object) -> R:
    """Call ``work(job, *args)`` with the job's changes to the model, in a worker that may have had another job's."""
    changes = dict(job.model + job.later)
    if changes != _model_changes:
        # These are imported here because early commits lack them.
        from yagitrack.core.estimators.ground import mesh
        from yagitrack.core.model.parameters import MODEL, Model

        _model_changes.clear()
        _model_changes.update(changes)
        vars(MODEL).update(vars(Model()) | changes)
        mesh._moves.cache_clear()
        mesh._mixes.cache_clear()
    return on_one_core(work, job, *args)


def _score_jobs(jobs: dict[str, Job], pool: ProcessPoolExecutor) -> None:
    folds = [
        (file, job, run, fold) for file, job in jobs.items() for run in job.runs for fold in range(_fold_count(job))
    ]
    preparing = {}
    for _, job, run, fold in folds:
        if (job.learning, run, fold) not in preparing:
            preparing[job.learning, run, fold] = pool.submit(under_model, _prepare, job.learning, run, fold)

    scoring: dict[str, list[Future[pd.DataFrame]]] = {file: [] for file in jobs}
    for file, job, run, fold in folds:
        calibration_json, numbers = preparing[job.learning, run, fold].result()
        for number in numbers:
            scoring[file].append(pool.submit(under_model, _score_case, job, run, calibration_json, number))

    for done, (file, futures) in enumerate(scoring.items(), 1):
        minutes = pd.concat(future.result() for future in futures)
        write_atomically(Path(file), minutes.to_parquet(index=False))
        print(f"Scored {jobs[file].set}, {done} of {len(jobs)}.", file=sys.stderr)


def main(jobs: dict[str, Job]) -> None:
    """Write each job's minutes to the file that is its key, as soon as it has them all."""
    with ProcessPoolExecutor(os.cpu_count(), multiprocessing.get_context("spawn")) as pool:
        try:
            _score_jobs(jobs, pool)
        finally:
            pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    if not Path(yagitrack.__file__).parent.samefile(sys.argv[1]):
        sys.exit(f"{sys.argv[1]} was to be scored, but Python found {yagitrack.__file__}.")
    try:
        main({file: Job.from_json(fields) for file, fields in json.load(sys.stdin).items()})
    except yagitrack.InputError as error:
        sys.exit(str(error))

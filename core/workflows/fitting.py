"""Tuning the settings, calibrating from a survey, and testing tracks against each other."""

from collections.abc import Sequence

import pandas as pd

from ..errors import InputError
from ..fitting import halves, survey, tuning
from ..fitting.scores import CRITERIA
from ..observations.dataset import Dataset
from ..observations.flight import Flight
from ..settings import Settings
from ..support.progress import Progress, unwatched


def tune(
    flights: Sequence[Flight], settings: Settings, criterion: str, progress: Progress = unwatched
) -> tuning.Tuning:
    """Fit the settings of the method that they name. The result's settings have every value that the fit used."""
    if criterion not in CRITERIA:
        raise InputError(f"Unknown criterion {criterion!r}. Choose from: {', '.join(CRITERIA)}.")
    return tuning.tune(flights, settings, criterion, progress)


def calibrate(dataset: Dataset, gps_offset_s: float | None = None, progress: Progress = unwatched) -> survey.Result:
    """Measure the antennas from a test tag's GPS track. It takes the times as logged, whatever has been learned."""
    return survey.calibrate(dataset.unlearned(), gps_offset_s, progress)


def halves_table(flights: Sequence[Flight], settings: Settings) -> pd.DataFrame:
    """The halves test of each flight, with a row for each minute."""
    tables = [halves.compare(flight, settings).assign(tag=flight.tag, flight=flight.number) for flight in flights]
    return pd.concat(tables, ignore_index=True)[["tag", "flight", *halves.COLUMNS]]

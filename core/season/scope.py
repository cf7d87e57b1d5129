"""Whether some flights are a whole season or only a part, so that a part's figures never pass for the season's."""

from collections.abc import Sequence

from ..observations.dataset import Dataset, source_dataset
from ..support.wording import listed
from .batch import Task, usual_settings

MOST_NAMED = 3
"""A part with more flights than this gives only their number."""


def dataset_of(tasks: Sequence[Task]) -> Dataset | None:
    """Return the one data set that all the flights are from, if there is one."""
    datasets = {source_dataset(task.flight) for task in tasks}
    return datasets.pop() if len(datasets) == 1 else None


def flights_missing(tasks: Sequence[Task]) -> int:
    """Count the flights of the tasks' data sets that are not among the tasks."""
    settings = usual_settings(tasks)
    given = {(source_dataset(task.flight), task.flight.name) for task in tasks}
    datasets = {dataset for dataset, _ in given if dataset}
    missing = 0
    for dataset in datasets:
        missing += sum((dataset, flight.name) not in given for flight in dataset.flights(settings))
    return missing


def part_in_words(tasks: Sequence[Task]) -> str:
    """Say which part the tasks are, as in "1 of 437 flights: 485/3" or "bird 485". It is empty for a whole season."""
    flights = [task.flight for task in tasks]
    limits: list[str] = []
    for flight in flights:
        if dataset := source_dataset(flight):
            limits += dataset.selection
    limits += [f"the departure that ends flight {flight.name}" for flight in flights if flight.is_departure]
    if missing := flights_missing(tasks):
        count = f"{len(flights):,} of {len(flights) + missing:,} flights"
        names = f": {listed(flight.name for flight in flights)}" if len(flights) <= MOST_NAMED else ""
        limits.append(count + names)
    return "; ".join(dict.fromkeys(limits))

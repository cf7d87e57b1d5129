"""Learning an array's clocks, bearings and gains from the birds alone, as bundle adjustment does for cameras.

``hours`` mends the grossest clocks, ``passes`` picks what can teach, ``route`` models one pass, ``layout`` holds the
array's unknowns, and ``bundle`` fits them all together. ``leaps`` tries the faults that are too large for that,
``scrutiny`` decides what to believe, and ``summary`` writes it down. docs/learning.md explains the whole.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...compiled import map_on_cores, on_one_core
from ...errors import InputError
from ...observations.context import SAME_SITE_M
from ...observations.dataset import Dataset
from ...observations.flight import Flight
from ...observations.learned import Learned
from ...support.arrays import Array
from ...support.progress import Progress, unwatched
from ...support.wording import counted, listed
from . import hours, leaps, passes, scrutiny, summary, suspicions
from .bundle import Bundle, Mapper
from .layout import Layout

FEWEST_PASSES = 5
MOST_FLIGHTS, MOST_MASTS = 400, 80
"""Bounds on the sample, and so on the time and memory."""
ROUNDS = 4


class TooFewFlights(InputError):
    def __init__(self, count: int, suspicions: Learned | None = None) -> None:
        few = f"{counted(count, 'flight')} passed two towers over {SAME_SITE_M / 1000:g} km apart"
        super().__init__(f"Too few flights to learn the array from: {few}, and it takes {FEWEST_PASSES}.")
        self.suspicions = suspicions


def learn(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, mapper: Mapper = map_on_cores
) -> Learned:
    """The data set must have no learned corrections of its own. ``trusted`` names stations whose clocks are right."""
    stations = dataset.stations
    mast_of_row, ever_heard = (
        passes.mast_numbers(stations),
        np.isin(range(len(stations)), dataset.detections["network_row"]),
    )
    names = dict(zip(mast_of_row.tolist(), stations["station"], strict=True))
    vouched = _named(trusted, names)
    dataset, hours_s = hours.aligned(dataset, {names[mast] for mast in vouched})
    flights = _sample(dataset.flights(), mast_of_row)
    found: list[passes.Pass] = []
    for start in range(0, len(flights), 8):
        progress(0.1 * start / len(flights), "Finding flights to learn from")
        work = partial(on_one_core, passes.of_flight, mast_of_row=mast_of_row, ever_heard=ever_heard)
        found += [one for own in map_on_cores(work, flights[start : start + 8]) for one in own]
    if not found:
        raise TooFewFlights(0)
    threshold = passes.thresholds(flights, mast_of_row)
    for one in found:
        one.heard.aerials["threshold_db"] = threshold["db"].to_numpy()[one.rows]

    bundle = Bundle(found, Layout.of(found, stations), mapper)
    rows = {mast: stations.iloc[int(np.argmax(mast_of_row == mast))] for mast in bundle.layout.resets}
    if len(found) < FEWEST_PASSES:
        raise TooFewFlights(len(found), suspicions.of(bundle, rows))
    _search(bundle, progress)
    progress(0.8, "Checking on flights left out")
    by_gps = set(mast_of_row[stations["receiver"] != "lotek"].tolist())
    scrutiny.free_scales(bundle)
    scrutiny.free_drifts(bundle)
    anchors, doubt_s = scrutiny.settle_clocks(bundle, by_gps, vouched)
    bundle.adjust(4)
    within_s = leaps.place_resets(bundle)
    progress(0.87, "Checking on flights left out")
    before, tallies = bundle.layout.value, scrutiny.held_out(bundle)
    progress(0.97, "Checking on flights left out")
    bundle.adjust(3)
    unsure_s = {at: max(own_s, abs(before[at])) for at, own_s in doubt_s.items()}  # a move may have been undone
    sentences = summary.anchors_in_words(bundle, anchors, names, by_gps, vouched, unsure_s)
    doubts = summary.Doubts(doubt_s, within_s, before)
    result = summary.learned(bundle, rows, ever_heard, threshold["signal"], doubts, tallies, sentences, trusted)
    return hours.restored(result, hours_s)


def _named(trusted: Sequence[str], names: dict[int, str]) -> set[int]:
    wanted = {name.strip().casefold() for name in trusted}
    if unknown := wanted - {name.casefold() for name in names.values()}:
        raise InputError(
            f"No station {listed(sorted(unknown))} to trust. The stations are: {listed(names.values(), 12)}."
        )
    return {mast for mast, name in names.items() if name.casefold() in wanted}


def _sample(flights: list[Flight], mast_of_row: Array) -> list[Flight]:
    """Those that most towers heard, for as long as they bring no more masts than can be fitted."""
    chosen: list[Flight] = []
    masts: set[int] = set()
    for flight in sorted(flights, key=lambda flight: -len(flight.towers)):
        more = masts | set(mast_of_row[flight.network_row].tolist())
        if len(flight.towers) > 1 and len(more) <= MOST_MASTS and len(chosen) < MOST_FLIGHTS:
            chosen, masts = [*chosen, flight], more
    return chosen


def _search(bundle: Bundle, progress: Progress) -> None:
    """Resets are looked for only once the steady faults are out of the way."""
    progress(0.1, "Fitting the array")
    bundle.adjust(4)
    masts = list(bundle.layout.resets)
    for done in range(ROUNDS):
        leapt = False
        for number, mast in enumerate(masts):
            progress(0.15 + 0.65 * (done + number / len(masts)) / ROUNDS, "Trying each mast's clock and wiring")
            leapt |= leaps.of_clock(bundle, mast, resets=done > 0)
            leapt |= leaps.of_mast(bundle, mast)
        bundle.adjust(5)
        if done and not leapt:
            break
    for mast in masts:
        leaps.of_drift(bundle, mast)
    bundle.adjust(2, afresh=False)

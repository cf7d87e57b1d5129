"""The course of learning: find the passes, fit each group's clocks and antennas in rounds, and join the results."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from ...compiled import Mapper, map_on_cores, on_one_core
from ...errors import InputError
from ...observations.calibration import Calibration
from ...observations.context import SAME_SITE_M
from ...observations.dataset import Dataset
from ...observations.flight import Flight
from ...observations.learned import Learned, Unassessed
from ...support.progress import Progress, between, unwatched
from ...support.wording import counted
from . import groups, passes, route_prior, species_priors, summary, suspicions, wiring
from .bundle import Bundle
from .groups import Network
from .layout import Layout
from .passes import FEWEST_PASSES, Pass
from .timing import clocks, hours, links
from .timing.clocks import Clocks

MOST_ROUNDS = 4
BUNDLE_STEPS = 6
"""The Gauss-Newton steps in each bundle adjustment."""


class TooFewFlights(InputError):
    def __init__(self, count: int, suspicions: Learned | None = None) -> None:
        few = f"{counted(count, 'flight')} passed two towers over {SAME_SITE_M / 1000:g} km apart"
        super().__init__(f"Too few flights to learn the array from: {few}, and it takes {FEWEST_PASSES}.")
        self.suspicions = suspicions


def learn(
    dataset: Dataset, trusted: Sequence[str] = (), progress: Progress = unwatched, mapper: Mapper = map_on_cores
) -> Learned:
    """Learn the clocks, the antennas and the species' usual flight from a data set's birds.

    The data set must have no learned corrections of its own. ``trusted`` names stations whose clocks are right.
    Raises ``TooFewFlights`` if too few birds passed two towers.
    """
    network = Network.from_dataset(dataset, trusted)
    aligned, whole_hours = hours.aligned(dataset, network.trusted)
    flights_by_group = groups.split_flights(aligned.flights(), network)
    by_group = [_find_passes(flights, network, progress) for flights in flights_by_group]
    by_group = [group for group in by_group if group]
    all_passes = list(chain.from_iterable(by_group))
    if not all_passes:
        raise TooFewFlights(0)
    middle_s = round(np.median([each_pass.origin_s for each_pass in all_passes]))
    bundles = (Bundle(group, Layout.from_passes(group, network.stations), mapper) for group in by_group)
    if len(all_passes) < FEWEST_PASSES:
        suspects = (suspicions.name_suspects(bundle, network, middle_s) for bundle in bundles)
        raise TooFewFlights(len(all_passes), next(filter(None, suspects), None))

    results = []
    assessed: set[int] = set()
    share_done = 0.05 + 0.75 * np.cumsum([0, *map(len, by_group)]) / len(all_passes)
    for number, bundle in enumerate(bundles):
        report = between(progress, share_done[number], share_done[number + 1])
        posterior = _fit_group(bundle, network, middle_s, report)
        results.append(summary.summarise(bundle, posterior, network))
        assessed.update(bundle.masts)
    learned = hours.restored(summary.combine(results, trusted), whole_hours)
    corrected = dataset.calibrated(Calibration.combined(dataset.calibration, learned))
    corrected_passes = _as_corrected(all_passes, corrected)
    by_species = species_priors.fit_by_species(corrected_passes, between(progress, 0.8, 1), mapper)
    return learned.model_copy(update={"habits": by_species, "unassessed": _unassessed(network, assessed)})


def _unassessed(network: Network, assessed: set[int]) -> list[Unassessed]:
    """Return the masts that heard birds and are not among these numbers. They run northwards, whatever their names."""
    heard = np.unique(network.mast_of_row[network.ever_heard]).tolist()
    return [Unassessed.model_validate(network.identity(mast)) for mast in heard if mast not in assessed]


def _find_passes(flights: list[Flight], network: Network, progress: Progress) -> list[Pass]:
    def passes_in(flight: Flight) -> list[Pass]:
        progress(0.02, "Finding flights to learn from")
        return on_one_core(passes.split_flight, flight, network.mast_of_row, network.ever_heard)

    all_passes = list(chain.from_iterable(map_on_cores(passes_in, flights)))
    if not all_passes:
        return []
    return passes.with_thresholds(all_passes, flights, network.mast_of_row)


def _fit_group(bundle: Bundle, network: Network, middle_s: float, progress: Progress) -> Clocks:
    """Fit the clocks given the antennas, and the antennas given the clocks, until no aim changes.

    Returns the clocks' posterior. The antennas' is left in the bundle.
    """
    tables: list[links.Table] = []
    turned: set[int] = set()
    unsettled: set[int] = set()
    masts_to_try = bundle.masts
    for rounds_done in range(MOST_ROUNDS):
        report = between(progress, 1 - 0.5**rounds_done, 1 - 0.5 ** (rounds_done + 1))
        layout_before = bundle.layout
        tables = links.offset_tables(bundle, tables, turned, unsettled, between(report, 0, 0.6))
        posterior = clocks.sample(bundle, tables, network, middle_s, roughly=True)
        unsettled = posterior.unsettled

        bundle.retime(posterior.ahead_by_pass(clocks.trimmed_mean(posterior.ahead_s.T)))
        bundle.layout = layout_before.changed(route_prior.SEASON_SPEED_SCALE, value=posterior.speed_scale)
        bundle.adjust(BUNDLE_STEPS)
        for number, mast in enumerate(masts_to_try):
            report(0.7 + 0.2 * number / len(masts_to_try), "Trying each mast's aim and wiring")
            clock_put_back = wiring.mend(bundle, mast, clock_unsettled=mast in unsettled)
            if clock_put_back:
                posterior = posterior.with_listed_clock(mast)
        clocks.sharpen(bundle, posterior)  # for the clocks and routes that it leaves in the bundle
        bundle.adjust(BUNDLE_STEPS)

        turned = bundle.layout.turned_since(layout_before)
        masts_to_try = sorted(turned)
        if not turned and (rounds_done > 0 or not unsettled):
            break
    if unsettled:
        posterior = clocks.sample(bundle, tables, network, middle_s)
    return clocks.sharpen(bundle, posterior)


def _as_corrected(all_passes: list[Pass], corrected: Dataset) -> list[Flight]:
    """Return each pass's detections as the corrected data set has them, or the largest part if it splits them."""
    by_tag = defaultdict(list)
    for flight in corrected.flights():
        by_tag[flight.tag].append(flight)
    flights = []
    for each_pass in all_passes:
        ids = each_pass.flight.ids
        parts = (whole.part(np.isin(whole.ids, ids)).detached() for whole in by_tag[each_pass.flight.tag])
        flights.append(max(parts, key=len))
    return flights

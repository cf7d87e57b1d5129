"""Learning from the birds: whether it finds known faults, does no harm, gives the same answer, and scales.

The arguments name the parts to run. With none, all are run.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
import scenarios
import seasons
from measure import gate, goal, row, run, shared, table
from samples import as_listed
from scoreboard import comparison, figures, report, sets, store, trials

from yagitrack import Settings, estimate
from yagitrack.core.compiled import map_on_cores, on_one_core
from yagitrack.core.fitting import halves, learning
from yagitrack.core.fitting.learning import groups, layout, passes
from yagitrack.core.fitting.learning.bundle import Bundle
from yagitrack.core.fitting.learning.timing import links
from yagitrack.core.geo.projection import distance_m
from yagitrack.core.observations import health
from yagitrack.core.observations.calibration import Calibration
from yagitrack.core.observations.dataset import Dataset
from yagitrack.core.observations.flight import Flight
from yagitrack.core.observations.learned import Learned, Mast
from yagitrack.core.support.progress import unwatched
from yagitrack.core.support.times import DAY_S

GPS_TIMED = {"Turnstones": "turnstones/*.rds", "North-sea": "north-sea/alltags.csv", "James Bay": "james-bay/*.rds"}
DRAWS = 5
"""The number of times that ``stable`` drops 1% of the rows."""
STEADY_R = 0.25
"""A flight is steady if it moves by under this share of its 90% radius."""
STEADY_GOAL = 0.9
STEADY_GATE = 0.65
"""The worst measured share of steady flights, 77% of 48, less two binomial standard errors."""


class ClockError(NamedTuple):
    error_s: float
    stated_sd_s: float


def timed_learning(dataset: Dataset) -> tuple[Learned, float]:
    """Return what is learned from a data set, and the seconds that this took."""
    start_s = time.perf_counter()
    learned = learning.learn(dataset)
    return learned, time.perf_counter() - start_s


def true_clocks_of(mast: Mast, faults: pd.DataFrame) -> list[tuple[float, float | None]]:
    """Return how far ahead a mast's clock truly is, and from when, for each spell. The first has no start."""
    fault = faults.loc[mast.station].iloc[0]
    clocks: list[tuple[float, float | None]] = [(fault["clock_ahead_s"], None)]
    if pd.notna(fault["clock_right_from"]):
        clocks.append((0, pd.Timestamp(fault["clock_right_from"]).timestamp()))
    return clocks


def bearing_errors_deg(mast: Mast, faults: pd.DataFrame) -> list[float]:
    errors_deg = []
    for port in mast.ports:
        learned_deg = (port.listed_deg or 0) + port.turn_deg
        true_deg = faults["true_bearing_deg"][mast.station, port.port]
        errors_deg.append(abs((learned_deg - true_deg + 180) % 360 - 180))
    return errors_deg


def faulty() -> None:
    """Learn two simulated seasons whose faults are known."""
    table("Season", "Worst clock, s", "In standard deviations", "Bearings' error, median (worst)", "Resets", "Took, s")
    for folder in ("seasons/lotek", "seasons/gnome"):
        dataset = as_listed(*shared(f"{folder}/detections.csv"), *shared(f"{folder}/stations.csv"))
        learned, took_s = timed_learning(dataset)
        faults = pd.read_csv(*shared(f"{folder}/faults.csv"), dtype={"port": str}).set_index(["station", "port"])
        clocks = []
        resets = []
        bearings_deg = []
        counted_right = True
        for mast in learned.masts:
            true_clocks = true_clocks_of(mast, faults)
            for clock, (true_ahead_s, true_from_s) in zip(mast.clocks, true_clocks, strict=False):
                clocks.append(ClockError(error_s=abs(clock.ahead_s - true_ahead_s), stated_sd_s=max(clock.sd_s, 1)))
                if true_from_s is not None:
                    off_days = abs((clock.from_s or 0) - true_from_s) / DAY_S
                    resets.append(f"{mast.station}'s, {off_days:.1f} days off")
            counted_right &= len(mast.clocks) == len(true_clocks)
            bearings_deg += bearing_errors_deg(mast, faults)

        worst = max(clocks)
        gate(counted_right and worst.error_s < 60, f"Every clock of {folder} is found to a minute")
        row(
            folder,
            f"{worst.error_s:.0f}",
            f"{worst.error_s / worst.stated_sd_s:.1f}",
            f"{np.median(bearings_deg):.1f}° ({max(bearings_deg):.1f}°)",
            "; ".join(resets),
            f"{took_s:.0f}",
        )


def link_scores(dataset: Dataset) -> pd.DataFrame:
    """Score each link between two GPS-timed masts as a forecast of their clocks' true difference, which is 0.

    Returns its weight, whether its middle 50% holds the truth, and the nats that it gains over a flat forecast.
    """
    network = groups.Network.from_dataset(dataset, ())
    flights = [flight for flight in dataset.flights() if len(flight.towers) > 1]
    all_passes = []
    for flight in flights:
        all_passes += passes.split_flight(flight, network.mast_of_row, network.ever_heard)
    all_passes = passes.with_thresholds(all_passes, flights, network.mast_of_row)
    bundle = Bundle(all_passes, layout.Layout.from_passes(all_passes, dataset.stations), map_on_cores)

    speed_prior = np.exp(-((links.SPEED_SCALES / 0.3) ** 2) / 2)
    no_offset = links.REACH
    scores = []
    for link, log_density, _ in links.offset_tables(bundle):
        masts = bundle.heard[link.number].masts["number"][[link.a, link.b]]
        if network.clock_kind[masts].all():
            chance = speed_prior @ np.exp(log_density / link.weight)
            share_below = (chance[:no_offset].sum() + chance[no_offset] / 2) / chance.sum()
            nats = np.log(chance[no_offset] / chance.mean())
            scores.append({"weight": link.weight, "inside": abs(share_below - 0.5) < 0.25, "nats": nats})
    return pd.DataFrame(scores)


def true_links() -> None:
    table("Set", "Links", "Hold the truth in their middle 50%", "Nats gained over no link")
    for name, pattern in GPS_TIMED.items():
        scores = link_scores(as_listed(*shared(pattern)))
        inside = np.average(scores["inside"], weights=scores["weight"])
        nats = np.average(scores["nats"], weights=scores["weight"])
        row(name, len(scores), f"{inside:.0%}", f"{nats:.1f}")


def unseen() -> None:
    """Track each real bird with what was learned without it. Sets with a survey or stored clocks learn nothing."""
    shared("turnstones/*")
    names = [spec.name for spec in sets.chosen(["real"]) if not (spec.survey or spec.uses_clocks)]

    def scored(*, learn: bool) -> pd.DataFrame:
        jobs = [sets.Job(name, learn=learn, methods=(sets.OURS,), once=True, unseen=learn) for name in names]
        return figures.by_flight(store.minutes(jobs))

    learned = scored(learn=True)
    listed = scored(learn=False)
    differences = comparison.paired(learned, listed)
    table("Set", "Flights", "Change in log score", "Inside, as listed", "Inside, learned")
    for name in names:
        rows = differences[differences["set"] == name]
        inside = [f"{flights['inside'][flights['set'] == name].mean():.0%}" for flights in (listed, learned)]
        row(name, len(rows), report.change(rows, "score"), *inside)
        gate(comparison.difference(rows).answer != comparison.WORSE, f"Learning does no harm to {name}")


def tracked_places(flights: list[Flight], seed: int = 0) -> pd.DataFrame:
    """Return a row for each detection, by its id: its place, its 90% radius, and whether the bird is flying."""

    def places_of(flight: Flight) -> pd.DataFrame:
        track = on_one_core(estimate, flight, Settings(seed=seed))
        places = track.to_frame()[["lat", "lon"]].set_axis(flight.ids)
        return places.assign(
            flight=flight.name,
            radius_m=track.at(flight.time_s).radius_90_m,
            flying=track.used & ~track.staying(flight.time_s),
        )

    return pd.concat(map_on_cores(places_of, flights))


def shifts_r(reference: pd.DataFrame, dataset: Dataset, seed: int) -> pd.Series:
    """Track a data set, and return each flight's median shift from the reference places, over its 90% radius."""
    flights = [flight for flight in dataset.flights() if reference.index.isin(flight.ids).any()]
    before, after = reference.align(tracked_places(flights, seed), "inner", axis=0)
    shift_m = distance_m(before["lat"], before["lon"], after["lat"], after["lon"])
    medians = before.assign(shift_m=shift_m).groupby("flight")[["shift_m", "radius_m"]].median()
    return medians["shift_m"] / medians["radius_m"]


def clocks_min(dataset: Dataset) -> pd.Series:
    """Return how far ahead each station's clock is taken to be, as a median over its detections."""
    station = dataset.stations["station"].to_numpy()[dataset.detections["network_row"]]
    return dataset.detections["ahead_s"].groupby(station).median() / 60


def corrected(dataset: Dataset) -> Dataset:
    return dataset.calibrated(Calibration(learned=learning.learn(dataset)))


def stable() -> None:
    """Find what moves when 1% of the plovers' rows are dropped, or only the tracks' seed is changed."""
    listed = as_listed(*shared("plovers/*.csv"))
    whole = corrected(listed)
    changes = {"Another seed": (whole, 1)}
    for draw in range(1, DRAWS + 1):
        changes[f"Draw {draw}"] = (corrected(trials.thinned(listed, draw)), 0)
    reference = tracked_places(whole.flights()).query("flying")

    title = f"{reference['flight'].nunique()} flights in the air"
    table(title, "Clock that moves most, min", "Median shift, r", f"Within {STEADY_R} r")
    moves_min = []
    steady_shares = []
    for change, (dataset, seed) in changes.items():
        moved_min = (clocks_min(dataset) - clocks_min(whole)).abs().max()
        shifts = shifts_r(reference, dataset, seed)
        steady_share = (shifts < STEADY_R).mean()
        row(change, f"{moved_min:.1f}", f"{shifts.median():.2f}", f"{steady_share:.0%}")
        moves_min.append(moved_min)
        steady_shares.append(steady_share)
    gate(np.max(moves_min) < 4, "The clocks stay within 4 minutes")
    goal(np.min(steady_shares) >= STEADY_GOAL, f"{STEADY_GOAL:.0%} of the flights stay within {STEADY_R} r")
    gate(np.min(steady_shares) >= STEADY_GATE, f"{STEADY_GATE:.0%} of the flights stay within {STEADY_R} r")


def plovers() -> None:
    """Time the learning of the plovers' array, and print what it finds."""
    dataset = as_listed(*shared("plovers/*.csv"))
    start_s = time.perf_counter()
    learned, learning_s = timed_learning(dataset)
    check = halves.check(dataset.calibrated(Calibration(learned=learned)).flights(), unwatched, map_on_cores)
    whole_s = time.perf_counter() - start_s
    print(f"\nThe plovers are learned in {learning_s:.0f} s, and with the check in {whole_s:.0f} s.\n")
    for finding in health.findings(learned.model_copy(update={"check": check})):
        print(f"- {finding}")
    gate(whole_s < 60, "The plovers take under a minute")


def one_way() -> None:
    """Check that a wrong speed is not taken for wrong clocks, where all the birds fly one way."""
    seeds = (3, 5, 100)
    unmoved = 0
    for seed in seeds:
        masts = learning.learn(scenarios.sparse(seed)).masts
        ahead_s = [clock.ahead_s for mast in masts for clock in mast.clocks]
        unmoved += ahead_s == [0, 0, 0]
    print(f"\nOn {unmoved} of {len(seeds)} lines of towers that all the birds pass one way, no clock is moved.")
    gate(unmoved == len(seeds), "No sound clock is moved on a line of towers")


def scaling() -> None:
    small = seasons.faulty(count=12)
    _, small_s = timed_learning(small)
    _, longer_s = timed_learning(seasons.faulty(count=120))
    _, wider_s = timed_learning(seasons.network(small, 17))
    print(f"\n12 flights at 5 towers take {small_s:.0f} s.")
    print(f"Ten times the flights take {longer_s / small_s:.1f} times as long,")
    print(f"and 17 times the flights and the towers {wider_s / small_s:.1f} times.")
    gate(longer_s < 12 * small_s and wider_s < 1.2 * 17 * small_s, "The time grows at most 20% faster than the season")


PARTS = {
    "faulty": faulty,
    "links": true_links,
    "unseen": unseen,
    "stable": stable,
    "plovers": plovers,
    "one-way": one_way,
    "scaling": scaling,
}


def main() -> None:
    names = sys.argv[1:] or list(PARTS)
    if not set(names) <= set(PARTS):
        sys.exit(f"Choose from: {', '.join(PARTS)}.")
    learning.learn(seasons.season(count=6))  # compiles the kernels
    for name in names:
        print(f"\n### {name}")
        PARTS[name]()


if __name__ == "__main__":
    sys.exit(run(main))

"""Learning from the birds: whether it finds known faults, does no harm, gives the same answer, and scales."""

import sys
import time

import numpy as np
import pandas as pd
import scenarios
import seasons
from measure import goal, require, row, shared, table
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
from yagitrack.core.observations.learned import Learned
from yagitrack.core.support.progress import unwatched

DRAWS = 5
STEADY_R = 0.25


def timed(dataset: Dataset) -> tuple[Learned, float]:
    start = time.perf_counter()
    return learning.learn(dataset), time.perf_counter() - start


def faulty() -> None:
    table("Season", "Worst clock, s", "In standard deviations", "Bearings' error, median (worst)", "Resets", "s")
    for folder in "seasons/lotek", "seasons/gnome":
        learned, seconds = timed(as_listed(*shared(f"{folder}/detections.csv"), *shared(f"{folder}/stations.csv")))
        faults = pd.read_csv(*shared(f"{folder}/faults.csv"), dtype={"port": str}).set_index(["station", "port"])
        clocks, bearing_deg, resets = [], [], []
        for mast in learned.masts:
            ahead_s, right_from = faults.loc[mast.station].iloc[0][["clock_ahead_s", "clock_right_from"]]
            true_s = [ahead_s] + [0] * pd.notna(right_from)
            clocks += [(abs(own.ahead_s - s), max(own.sd_s, 1)) for own, s in zip(mast.clocks, true_s, strict=False)]
            found = len(mast.clocks) == len(true_s)
            require(found and max(clocks[-len(true_s) :])[0] < 60, f"{mast.station}'s clock is found to a minute")
            for clock in mast.clocks[1:] * found:
                off_s = (clock.from_s or 0) - pd.Timestamp(right_from).timestamp()
                resets.append(f"{mast.station}'s, {abs(off_s) / 86400:.1f} days off")
            for port in mast.ports:
                true_deg = faults["true_bearing_deg"][mast.station, port.port]
                bearing_deg.append(abs(((port.listed_deg or 0) + port.turn_deg - true_deg + 180) % 360 - 180))
        (worst_s, sd_s), aims = max(clocks), f"{np.median(bearing_deg):.1f}° ({max(bearing_deg):.1f}°)"
        row(folder, f"{worst_s:.0f}", f"{worst_s / sd_s:.1f}", aims, "; ".join(resets), f"{seconds:.0f}")


def true_links() -> None:
    """Between GPS-timed towers the true difference is 0, so each link can be scored as a forecast."""
    table("Set", "Links", "Hold the truth in their middle 50%", "Nats gained over no link")
    for name, pattern in (
        ("Turnstones", "turnstones/*.rds"),
        ("North-sea", "north-sea/alltags.csv"),
        ("James Bay", "james-bay/*.rds"),
    ):
        network = groups.Network.from_dataset(dataset := as_listed(*shared(pattern)), ())
        flights = [flight for flight in dataset.flights() if len(flight.towers) > 1]
        found = [
            one for flight in flights for one in passes.split_flight(flight, network.mast_of_row, network.ever_heard)
        ]
        found = passes.with_thresholds(found, flights, network.mast_of_row)
        bundle, scores = Bundle(found, layout.Layout.from_passes(found, dataset.stations), map_on_cores), []
        for link, log_density, _ in links.offset_tables(bundle):
            if network.clock_kind[bundle.heard[link.number].masts["number"][[link.a, link.b]]].all():
                chance = np.exp(-((links.SPEED_SCALES / 0.3) ** 2) / 2) @ np.exp(log_density / link.weight)
                below = (chance[: links.REACH].sum() + chance[links.REACH] / 2) / chance.sum()
                scores.append((link.weight, abs(below - 0.5) < 0.25, np.log(chance[links.REACH] / chance.mean())))
        weight, inside, nats = np.transpose(scores)
        row(name, len(scores), f"{np.average(inside, weights=weight):.0%}", f"{np.average(nats, weights=weight):.1f}")


def unseen() -> None:
    """Sets with a survey or stored clocks learn nothing."""
    shared("turnstones/*")
    names = [one.name for one in sets.chosen(["real"]) if not (one.survey or one.uses_clocks)]
    taught, listed = (
        figures.by_flight(
            store.minutes(sets.Job(name, learn=on, methods=(sets.OURS,), once=True, unseen=on) for name in names)
        )
        for on in (True, False)
    )
    rows = comparison.paired(taught, listed)
    table("Set", "Flights", "Change in log score", "Inside, as listed", "Inside, learned")
    for name in names:
        own = rows[rows["set"] == name]
        inside = (f"{one['inside'][one['set'] == name].mean():.0%}" for one in (listed, taught))
        row(name, len(own), report.change(own, "score"), *inside)
        require(comparison.difference(own).answer != comparison.WORSE, f"learning does no harm to {name}")


def _places(flights: list[Flight], seed: int = 0) -> pd.DataFrame:
    """Of each detection in the air, by its id."""

    def in_the_air(flight: Flight) -> pd.DataFrame:
        track = on_one_core(estimate, flight, Settings(seed=seed))
        places = track.to_frame()[["lat", "lon"]].set_axis(flight.ids)
        places = places.assign(flight=flight.name, radius_m=track.at(flight.time_s).radius_90_m)
        return places.assign(flying=track.used & ~track.staying(flight.time_s))

    return pd.concat(map_on_cores(in_the_air, flights))


def _shifts_r(first: pd.DataFrame, dataset: Dataset, seed: int = 0) -> pd.Series:
    """For each flight of ``first``, the median shift of its detections over its 90% radius."""
    flights = [flight for flight in dataset.flights() if first.index.isin(flight.ids).any()]
    before, after = first.align(_places(flights, seed), "inner", axis=0)
    shift_m = distance_m(before["lat"], before["lon"], after["lat"], after["lon"])
    medians = before.assign(shift_m=shift_m).groupby("flight")[["shift_m", "radius_m"]].median()
    return medians["shift_m"] / medians["radius_m"]


def _clocks_min(dataset: Dataset) -> pd.Series:
    station = dataset.stations["station"].to_numpy()[dataset.detections["network_row"]]
    return dataset.detections["ahead_s"].groupby(station).median() / 60


def stable() -> None:
    listed = as_listed(*shared("plovers/*.csv"))
    whole, *thinned = (
        dataset.calibrated(Calibration(learned=learning.learn(dataset)))
        for dataset in (trials.thinned(listed, draw) for draw in range(DRAWS + 1))
    )
    first = _places(whole.flights()).query("flying")
    changes = {"Another seed": (whole, 1)} | {f"Draw {n}": (dataset, 0) for n, dataset in enumerate(thinned, 1)}
    title = f"{first['flight'].nunique()} flights in the air"
    table(title, "Clock that moves most, min", "Median shift, r", f"Within {STEADY_R} r")
    for change, (dataset, seed) in changes.items():
        moved_min = (_clocks_min(dataset) - _clocks_min(whole)).abs().max()
        shifts_r = _shifts_r(first, dataset, seed)
        steady = (shifts_r < STEADY_R).mean()
        row(change, f"{moved_min:.1f}", f"{shifts_r.median():.2f}", f"{steady:.0%}")
        require(moved_min < 4, "the clocks stay within 4 minutes")
        goal(steady >= 0.9, f"nine flights in ten stay within {STEADY_R} r")
        require(steady >= 0.65, f"65% of flights stay within {STEADY_R} r")


def plovers() -> None:
    dataset, start = as_listed(*shared("plovers/*.csv")), time.perf_counter()
    learned, seconds = timed(dataset)
    check = halves.check(dataset.calibrated(Calibration(learned=learned)).flights(), unwatched, map_on_cores)
    whole_s = time.perf_counter() - start
    print(f"\nLearned in {seconds:.0f} s, and with the check in {whole_s:.0f} s.")
    print(*health.findings(learned.model_copy(update={"check": check})), sep="\n")
    require(whole_s < 60, "the plovers take under a minute")


def one_way() -> None:
    """Where all the birds fly one way, a wrong speed could be taken for clocks."""
    for seed in (3, 5, 100):
        clocks = [clock.ahead_s for mast in learning.learn(scenarios.sparse(seed)).masts for clock in mast.clocks]
        require(clocks == [0, 0, 0], "no sound clock is moved on a line of towers")
    print("\nOn three lines of towers that all the birds pass one way, no clock is moved.")


def scaling() -> None:
    one = seasons.faulty(count=12)
    few_s, longer_s, wider_s = (timed(own)[1] for own in (one, seasons.faulty(count=120), seasons.network(one, 17)))
    print(
        f"\n12 flights at 5 towers take {few_s:.0f} s. Ten times the flights take {longer_s / few_s:.1f} times as long,"
    )
    print(f"and 17 times the flights and the towers {wider_s / few_s:.1f} times.")
    require(longer_s < 12 * few_s and wider_s < 1.2 * 17 * few_s, "learning scales")


if __name__ == "__main__":
    learning.learn(seasons.season(count=6))  # compiles
    parts = {"faulty": faulty, "links": true_links, "unseen": unseen, "stable": stable, "plovers": plovers}
    parts |= {"one-way": one_way, "scaling": scaling}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()

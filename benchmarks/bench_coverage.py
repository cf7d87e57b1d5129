"""Coverage's stated chance of being heard, and its stated error, against tags with GPS and simulated crossings."""

import sys
from itertools import product

import numpy as np
import pandas as pd
import scenarios
import shapely
from measure import gate, row, run, shared, table
from samples import as_listed
from scoreboard import sets

from yagitrack import Settings, estimate
from yagitrack.core import coverage, simulation
from yagitrack.core.coverage.hearing import FEWEST_HITS
from yagitrack.core.coverage.towers import Towers
from yagitrack.core.geo.area import on_the_plane
from yagitrack.core.geo.projection import Projection
from yagitrack.core.model.parameters import MODEL, Model
from yagitrack.core.observations.dataset import Dataset
from yagitrack.core.observations.stations import antenna_records
from yagitrack.core.support.arrays import Array
from yagitrack.core.tracks import scoring

STRETCH_S = 120.0
"""A true path is cut into stretches of this length, each of which is heard or not."""
PLACES = 4
"""The number of places that stand for a stretch."""
LONGEST_GAP_S = 120.0
"""A stretch is left out if any of its places lies between GPS fixes that are further apart than this."""
MARGIN = 0.1
"""The gate on the mean difference between the stated and the true share heard."""
WITH_TRUTH = (
    "aircraft", "tomales/test", "tomales/calibration", "lone-drone", "monarch/moving", "simulated/field",
    "simulated/sensorgnome", "seasons/high", "seasons/slow", "seasons/lotek", "seasons/gnome",
)  # fmt: skip
FAULTY = ("seasons/lotek", "seasons/gnome", "monarch/moving")
BUILDS = 12
"""The number of times that a simulated array is built, each with other flaws."""
BIRDS_PER_BUILD = 20
MOST_TRACKED = 8
"""The number of flights that are tracked to find the smoother's error."""
ALTITUDES_M = (25, 100, 400)
CENTRES_KM = ((3, 3), (10, 20))
"""How far east and south the squares lie."""
SPEED_M_S = 15


def load(name: str) -> Dataset:
    """Read a set's detections, stations and truth."""
    return as_listed(*shared(f"{name}/[dst]*.csv"))


def true_places(fixes: pd.DataFrame, time_s: Array, plane: Projection) -> tuple[Array, Array]:
    """Return the true places at some times, as x + iy in metres, and the true altitudes."""
    lat, lon, altitude_m = (np.interp(time_s, fixes["time_s"], fixes[name]) for name in ("lat", "lon", "altitude_m"))
    x, y = plane.to_xy(lat, lon)
    return x + 1j * y, altitude_m


def stretches(dataset: Dataset, towers: Towers) -> pd.DataFrame:
    """Return a row for each stretch of the truth, with its stated chance of being heard and whether it was heard."""
    assert dataset.truth is not None
    plane = Projection.around(dataset.truth["lat"], dataset.truth["lon"])
    tables = []
    for tag, fixes in dataset.truth.sort_values("time_s").groupby("tag"):
        fixed_s = fixes["time_s"].to_numpy()
        start_s = np.arange(fixed_s[0], fixed_s[-1] - STRETCH_S, STRETCH_S)
        time_s = start_s[:, None] + STRETCH_S * (np.arange(PLACES) + 0.5) / PLACES
        gap_s = np.diff(fixed_s)[np.searchsorted(fixed_s, time_s) - 1]
        known = (gap_s <= LONGEST_GAP_S).all(axis=1)
        if not known.any():
            continue

        places, altitude_m = true_places(fixes, time_s[known].ravel(), plane)
        hearing = towers.around(plane, np.abs(places).max())
        spent_s = np.full((known.sum(), PLACES), STRETCH_S / PLACES)
        stated = hearing.chances(hearing.links(places, altitude_m), spent_s, coverage.ARRAYS).mean(axis=0)

        heard_s = np.sort(dataset.detections["time_s"][dataset.detections["tag"] == tag])
        hits = np.searchsorted(heard_s, start_s[known] + STRETCH_S) - np.searchsorted(heard_s, start_s[known])
        tables.append(pd.DataFrame({"stated": stated, "heard": hits >= FEWEST_HITS}))
    return pd.concat(tables)


def shares_heard() -> None:
    """Compare the shares of stretches heard. Each real site has the parameters that were estimated without it."""
    table("Set", "Stretches", "Heard", "Stated from the station table", "Stated with the detections")
    gaps: dict[str, list[Array]] = {"real": [], "simulated": []}
    for name in WITH_TRUTH:
        spec = sets.SETS[name]
        vars(MODEL).update(vars(Model()) | dict(sets.left_out(spec)))
        dataset = load(name)
        settings = Settings.preset(spec.preset)
        listed = Towers.from_stations(dataset.stations, settings, dataset.detections["time_s"].median())
        from_table = stretches(dataset, listed)
        from_detections = stretches(dataset, Towers.from_dataset(dataset, settings))
        heard = from_table["heard"].mean()
        stated = np.array([from_table["stated"].mean(), from_detections["stated"].mean()])
        gaps["simulated" if spec.site == sets.SIMULATED else "real"].append(np.abs(stated - heard))
        row(name, len(from_table), f"{heard:.2f}", *(f"{share:.2f}" for share in stated))
    vars(MODEL).update(vars(Model()))

    for kind, gaps_by_set in gaps.items():
        mean_gaps = np.mean(gaps_by_set, axis=0)
        row(f"Mean gap, {kind}", "", "", *(f"{gap:.2f}" for gap in mean_gaps))
        gate(mean_gaps.max() <= MARGIN, f"The {kind} shares agree within {MARGIN}")


def stated_errors() -> None:
    """Compare the stated error with the smoother's, flight by flight, on the arrays that are sound.

    Coverage's ``PASS_SHARE`` is set so that the median of the sets' ratios is 1.
    """
    table("Set", "Flights", "Smoother's error km", "Stated km", "Stated over the smoother's")
    for name in WITH_TRUTH:
        if name in FAULTY:
            continue
        dataset = load(name)
        settings = Settings.preset(sets.SETS[name].preset)
        flights = [flight for flight in dataset.flights() if flight.truth is not None][:MOST_TRACKED]
        errors_m = []
        stated_m = []
        for flight in flights:
            places, altitude_m = true_places(pd.DataFrame(flight.truth), flight.time_s, flight.projection)
            hearing = Towers.from_dataset(dataset, settings).around(flight.projection, np.abs(places).max())
            stated_m.append(np.median(hearing.errors_m(hearing.links(places, altitude_m), len(places))))
            errors_m.append(scoring.compare(estimate(flight, settings))["error_m"].median())
        error_km = np.median(errors_m) / 1000
        stated_km = np.median(stated_m) / 1000
        row(name, len(flights), f"{error_km:.2f}", f"{stated_km:.2f}", f"{stated_km / error_km:.2g}")


def fly_across(stations: pd.DataFrame, square: shapely.Geometry, altitude_m: float) -> tuple[float, float]:
    """Simulate straight crossings of a square, with physics that the model is not told.

    Returns the share of them that were heard, and the smoother's median error in metres.
    """
    rng = np.random.default_rng(0)
    radio = simulation.Radio(
        listening="scanning" if stations["receiver"].iloc[0] == "lotek" else "simultaneous",
        threshold_db=-3,
        fading_db=2,
        slow_fading_db=2,
        power_sd_db=3,
        aspect_db=3,
        scatter_db=-20,
        missed=0.1,
    )
    centre = square.centroid.x + 1j * square.centroid.y
    half_diagonal_m = np.sqrt(square.area / 2)
    time_s = np.arange(-2000, 2000, 6.1)
    heard = []
    errors_m: list[float] = []
    for _ in range(BUILDS):
        built = simulation.flawed(antenna_records(stations, scenarios.PLANE), rng)
        for _ in range(BIRDS_PER_BUILD):
            eastward = SPEED_M_S * time_s + 1j * rng.uniform(-1, 1) * half_diagonal_m
            place = centre + eastward * np.exp(2j * np.pi * rng.random())
            inside = shapely.contains_xy(square, place.real, place.imag)
            if not inside.any():
                continue
            bird = simulation.Bird(scenarios.START_S + time_s, place.real, place.imag, np.full(len(place), altitude_m))
            dataset = simulation.record("", {"a": bird}, stations, scenarios.PLANE, radio, rng, built)
            is_heard = dataset.detections["time_s"].isin(bird.time_s[inside]).sum() >= FEWEST_HITS
            heard.append(is_heard)
            if is_heard and len(errors_m) < MOST_TRACKED:
                (flight,) = dataset.flights()
                error_m = scoring.compare(estimate(flight.detached()))["error_m"]
                errors_m.append(error_m[np.isin(flight.time_s, bird.time_s[inside])].median())
    return float(np.mean(heard)), float(np.median(errors_m or [np.nan]))


def simulated_crossings() -> None:
    table("Array", "Square's centre, km", "Altitude m", "Heard", "Stated", "Smoother's error km", "Stated km")
    gaps = []
    ratios = []
    for name, (east_km, south_km) in product(("grid", "coast", "single"), CENTRES_KM):
        stations = scenarios.SCENARIOS[name](count=1).stations
        square = shapely.Point(1000 * east_km, -1000 * south_km).buffer(5000, cap_style="square")
        shape = scenarios.area_of(square, 0, 1).shape
        by_altitude = coverage.table_for_shape(shape, Towers.from_stations(stations, Settings()), ALTITUDES_M)
        for stated in by_altitude.itertuples():
            share, error_m = fly_across(stations, on_the_plane(shape, scenarios.PLANE), stated.altitude_m)
            gaps.append(abs(share - stated.p_heard))
            ratios.append(stated.error_m / error_m)
            cells = [f"{figure:.2f}" for figure in (share, stated.p_heard, error_m / 1000, stated.error_m / 1000)]
            row(name, f"{east_km} E, {south_km} S", f"{stated.altitude_m:g}", *cells)

    low, middle, high = np.nanquantile(ratios, [0, 0.5, 1])
    print(f"\nThe shares differ by {np.mean(gaps):.2f} on average, and {max(gaps):.2f} at most.")
    print(f"The stated error is {middle:.1f} times the smoother's ({low:.1f} to {high:.1f}).")
    gate(np.mean(gaps) <= MARGIN, f"The simulated crossings' shares agree within {MARGIN}")


def main() -> None:
    simulated_crossings()
    shares_heard()
    stated_errors()


if __name__ == "__main__":
    sys.exit(run(main))

"""Coverage against what was heard: of tags with GPS, and of simulated crossings. And its error, against a track's."""

import numpy as np
import pandas as pd
import scenarios
import shapely
from measure import require, row, shared, table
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
from yagitrack.core.tracks import scoring

STRETCH_S, PLACES, GAP_S, MARGIN = 120.0, 4, 120.0, 0.1
WITH_TRUTH = (
    "aircraft", "tomales/test", "tomales/calibration", "lone-drone", "monarch/moving", "simulated/field",
    "simulated/sensorgnome", "seasons/high", "seasons/slow", "seasons/lotek", "seasons/gnome",
)  # fmt: skip
FAULTY = "seasons/lotek", "seasons/gnome", "monarch/moving"
ARRAYS, BIRDS, TRACKED, ALTITUDES_M = 12, 20, 8, (25, 100, 400)


def stretches(dataset: Dataset, towers: Towers) -> pd.DataFrame:
    """Each two minutes of the truth: the stated chance of being heard, and whether it was."""
    assert dataset.truth is not None
    plane, found = Projection.around(dataset.truth["lat"], dataset.truth["lon"]), []
    for tag, fixes in dataset.truth.sort_values("time_s").groupby("tag"):
        fixed_s = fixes["time_s"].to_numpy()
        start_s = np.arange(fixed_s[0], fixed_s[-1] - STRETCH_S, STRETCH_S)
        time_s = start_s[:, None] + STRETCH_S * (np.arange(PLACES) + 0.5) / PLACES
        known = (np.diff(fixed_s)[np.searchsorted(fixed_s, time_s) - 1] <= GAP_S).all(axis=1)
        if not known.any():
            continue
        lat, lon, z = (np.interp(time_s[known].ravel(), fixed_s, fixes[name]) for name in ("lat", "lon", "altitude_m"))
        x, y = plane.to_xy(lat, lon)
        hearing = towers.around(plane, np.hypot(x, y).max())
        seconds = np.full((known.sum(), PLACES), STRETCH_S / PLACES)
        stated = hearing.chances(hearing.links(x + 1j * y, z), seconds, coverage.ARRAYS).mean(axis=0)
        heard_s = np.sort(dataset.detections["time_s"][dataset.detections["tag"] == tag])
        hits = np.diff(np.searchsorted(heard_s, [start_s[known], start_s[known] + STRETCH_S]), axis=0)[0]
        found.append(pd.DataFrame({"stated": stated, "heard": hits >= FEWEST_HITS}))
    return pd.concat(found)


def with_truth() -> None:
    table("Set", "Stretches", "Heard", "Stated from the station table", "Stated with the detections")
    gaps = []
    for one in (sets.SETS[name] for name in WITH_TRUTH):
        vars(MODEL).update(vars(Model()) | dict(sets.left_out(one)))
        dataset, settings = as_listed(*shared(f"{one.name}/[dst]*.csv")), Settings.preset(one.preset)
        alone = Towers.from_stations(dataset.stations, settings, dataset.detections["time_s"].median())
        both = [stretches(dataset, towers) for towers in (alone, Towers.from_dataset(dataset, settings))]
        heard, stated = both[0]["heard"].mean(), np.array([own["stated"].mean() for own in both])
        gaps.append([one.site != sets.SIMULATED, *np.abs(stated - heard)])
        row(one.name, len(both[0]), f"{heard:.2f}", *(f"{own:.2f}" for own in stated))
    vars(MODEL).update(vars(Model()))
    for real, own in pd.DataFrame(gaps).groupby(0):
        row(f"Mean gap, {'real' if real else 'simulated'}", "", "", *(f"{gap:.2f}" for gap in own[[1, 2]].mean()))
        require(own[[1, 2]].mean().max() <= MARGIN, f"{'real' if real else 'simulated'} shares agree within {MARGIN}")


def errors() -> None:
    """Flight by flight, on sound arrays. ``PASS_SHARE`` is set so that the sets' median ratio is 1."""
    table("Set", "Flights", "Smoother's error km", "Stated km")
    for one in (sets.SETS[name] for name in WITH_TRUTH if name not in FAULTY):
        dataset, settings, found = as_listed(*shared(f"{one.name}/[dst]*.csv")), Settings.preset(one.preset), []
        for flight in [flight for flight in dataset.flights() if flight.truth is not None][:TRACKED]:
            fixes = pd.DataFrame(flight.truth)
            lat, lon, z = (
                np.interp(flight.time_s, fixes["time_s"], fixes[name]) for name in ("lat", "lon", "altitude_m")
            )
            x, y = flight.projection.to_xy(lat, lon)
            hearing = Towers.from_dataset(dataset, settings).around(flight.projection, np.hypot(x, y).max())
            stated_m = hearing.errors_m(hearing.links(x + 1j * y, z), len(x))
            found.append([scoring.compare(estimate(flight, settings))["error_m"].median(), np.median(stated_m)])
        row(one.name, len(found), *(f"{own / 1000:.2f}" for own in np.median(found, axis=0)))


def crossed(stations: pd.DataFrame, square: shapely.Geometry, altitude_m: float) -> tuple[float, float]:
    """The share of crossings heard, with physics that the model is not told; and the smoother's median error."""
    rng, heard, errors = np.random.default_rng(0), [], list[float]()
    radio = simulation.Radio(
        "scanning" if stations["receiver"].iloc[0] == "lotek" else "simultaneous", threshold_db=-3, fading_db=2,
        slow_fading_db=2, power_sd_db=3, aspect_db=3, scatter_db=-20, missed=0.1,
    )  # fmt: skip
    (centre,), time_s = shapely.get_coordinates(square.centroid) @ [1, 1j], np.arange(-2000, 2000, 6.1)
    for _ in range(ARRAYS):
        built = simulation.flawed(antenna_records(stations, scenarios.PLANE), rng)
        for _ in range(BIRDS):
            way = 15 * time_s + 1j * rng.uniform(-1, 1) * np.sqrt(square.area / 2)
            place = centre + way * np.exp(2j * np.pi * rng.random())
            if not (inside := shapely.contains_xy(square, place.real, place.imag)).any():
                continue
            bird = simulation.Bird(scenarios.START_S + time_s, place.real, place.imag, np.full(len(place), altitude_m))
            dataset = simulation.record("", {"a": bird}, stations, scenarios.PLANE, radio, rng, built)
            heard.append(dataset.detections["time_s"].isin(bird.time_s[inside]).sum() >= FEWEST_HITS)
            if heard[-1] and len(errors) < TRACKED:
                (flight,) = dataset.flights()
                rows = scoring.compare(estimate(flight.detached()))
                errors.append(rows["error_m"][np.isin(flight.time_s, bird.time_s[inside])].median())
    return float(np.mean(heard)), float(np.median(errors or [np.nan]))


def simulated() -> None:
    table("Array", "Square's centre, km", "Altitude m", "Heard", "Stated", "Smoother's error km", "Stated km")
    gaps, ratios = [], []
    for name in ("grid", "coast", "single"):
        stations = scenarios.SCENARIOS[name](count=1).stations
        for east_km, south_km in (3, 3), (10, 20):
            square = shapely.Point(1000 * east_km, -1000 * south_km).buffer(5000, cap_style="square")
            shape = scenarios.area_of(square, 0, 1).shape
            for stated in coverage.table_for_shape(
                shape, Towers.from_stations(stations, Settings()), ALTITUDES_M
            ).itertuples():
                share, error_m = crossed(stations, on_the_plane(shape, scenarios.PLANE), stated.altitude_m)
                gaps.append(abs(share - stated.p_heard))
                ratios.append(stated.error_m / error_m)
                figures = share, stated.p_heard, error_m / 1000, stated.error_m / 1000
                row(name, f"{east_km} E, {south_km} S", f"{stated.altitude_m:g}", *(f"{own:.2f}" for own in figures))
    low, middle, high = np.nanquantile(ratios, [0, 0.5, 1])
    print(f"\nThe shares differ by {np.mean(gaps):.2f} on average, and {max(gaps):.2f} at most.")
    print(f"The stated error is {middle:.1f} times the smoother's ({low:.1f} to {high:.1f}).")
    require(np.mean(gaps) <= MARGIN, f"simulated crossings' shares agree within {MARGIN}")


if __name__ == "__main__":
    simulated()
    print()
    with_truth()
    print()
    errors()

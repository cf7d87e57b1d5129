"""Where the paper's radio model misfits real readings. Known places are used where there are any, else the track's."""

import sys

import numpy as np
import pandas as pd
from measure import row, run, shared, table
from samples import as_listed

import yagitrack
from yagitrack.core.estimators import smoother
from yagitrack.core.estimators.solver import SOLVER
from yagitrack.core.model import link
from yagitrack.core.model.observation import path
from yagitrack.core.observations.flight import Flight
from yagitrack.core.support.arrays import Array

EDGES: dict[str, list[float]] = {
    "off_axis_deg": [0, 20, 40, 60, 90, 135, 180],
    "range_km": [0, 0.3, 1, 3, 10, 100],
    "from_ahead_deg": [0, 30, 60, 120, 150, 180],
    "phase_rad": [0, 2, 4, 5.5, 7, 1e4],
    "model_db": [-100, 0, 10, 20, 100],
}
"""The things that readings are binned by, and the edges of their bins."""
CELL_S = 30
LAGS = (1, 5, 10)
"""The numbers of cells after which the residuals' correlation is given."""
POLISH_ROUNDS = 10
WITH_GPS = {"Tomales": "tomales/calibration/*.csv", "Aircraft": "aircraft/*.csv"}
BIRDS = {"Plovers": "plovers/*.csv", "North-sea": "north-sea/motusData.csv"}


def best_path(flight: Flight) -> tuple[Array, Array, Array]:
    """Return times, places as x + iy, and altitudes: from the GPS, or else from a rough run of the smoother."""
    if flight.truth is None:
        rough = smoother.estimate(flight, flight.settings(), effort=SOLVER.rough).path
        return rough.time_s, rough.x + 1j * rough.y, rough.altitude_m
    x, y = flight.projection.to_xy(flight.truth["lat"], flight.truth["lon"])
    return flight.truth["time_s"], x + 1j * y, flight.truth["altitude_m"]


def residuals(flight: Flight) -> pd.DataFrame:
    """Return each reading's excess over the level expected on its beam's axis, with the ripple averaged away.

    Only Yagis count, and only while the bird is over 15 m up and at least twice as far out as it is high.
    """
    time_s, place, altitude_m = best_path(flight)
    antennas = flight.antennas[flight.antenna]
    z = np.maximum(np.interp(flight.time_s, time_s, altitude_m), 0.5)
    before, here, after = (np.interp(flight.time_s + lapse_s, time_s, place) for lapse_s in (-15, 0, 15))
    from_mast = here - antennas["x"] - 1j * antennas["y"]
    range_m = np.abs(from_mast)
    axis = antennas["axis_x"] + 1j * antennas["axis_y"]
    rays = path(antennas["k0"], np.sqrt(antennas["height"]), range_m**2, np.sqrt(z), blur=0.5)
    model_db = rays.db + link.gain_db(antennas)
    readings = pd.DataFrame(
        {
            "flight": f"{flight.tag}/{flight.number}",
            "antenna": flight.network_row,
            "cell": flight.time_s // CELL_S,
            "off_axis_deg": np.abs(np.angle(from_mast / axis, deg=True)),
            "range_km": range_m / 1000,
            "from_ahead_deg": np.abs(np.angle((before - after) / from_mast, deg=True)),
            "phase_rad": antennas["k0"] * antennas["height"] * z * rays.per_m,
            "model_db": model_db,
            "residual_db": flight.snr_db - model_db,
        }
    )
    return readings[(antennas["length"] > 0) & (range_m > 2 * z) & (z > 15)]


def median_polish(values: pd.Series, groups: dict[str, pd.Series]) -> tuple[dict[str, pd.Series], pd.Series]:
    """Split values into an effect for each grouping, net of the others, and a remainder. Each is given by row."""
    remainder = values
    effects = dict.fromkeys(groups, 0 * values)
    for _ in range(POLISH_ROUNDS):
        for name, group in groups.items():
            remainder = remainder + effects[name]
            effects[name] = remainder.groupby(group).transform("median").fillna(0)
            remainder = remainder - effects[name]
    return effects, remainder


def print_effects(name: str, flights: list[Flight]) -> None:
    """Print a set's row. Each effect is also net of each antenna's and each flight's level."""
    readings = pd.concat(map(residuals, flights), ignore_index=True)
    groups = {column: pd.cut(readings[column], edges) for column, edges in EDGES.items()}
    groups |= {column: readings[column] for column in ("antenna", "flight")}
    effects, remainder = median_polish(readings["residual_db"], groups)

    on_axis_db = readings["residual_db"][readings["off_axis_deg"] < 20].median()
    effect_cells = []
    for column in EDGES:
        by_bin = effects[column].groupby(groups[column]).first().dropna()
        effect_cells.append(", ".join(str(round(db - by_bin.iloc[0])) for db in by_bin))
    gain_sd_db = effects["antenna"].groupby(readings["antenna"]).first().std()
    by_cell = remainder.groupby([readings["flight"], readings["antenna"], readings["cell"]]).mean().clip(-12, 12)
    correlations = []
    for lag in LAGS:
        lagged = by_cell.rename(lambda cell, lag=lag: cell + lag, level="cell")
        correlations.append(f"{by_cell.corr(lagged):.2f}")
    row(name, f"{on_axis_db:+.0f}", *effect_cells, f"{gain_sd_db:.1f}", ", ".join(correlations))


def main() -> None:
    bin_headers = []
    for column, edges in EDGES.items():
        bin_headers.append(f"{column} " + "/".join(f"{edge:g}" for edge in edges[1:-1]))
    lags_s = ", ".join(str(CELL_S * lag) for lag in LAGS)
    table("dB against the first bin", "On axis", *bin_headers, "Gains' scatter", f"Correlation after {lags_s} s")
    for name, pattern in WITH_GPS.items():
        print_effects(name, as_listed(*shared(pattern)).flights())
    for name, pattern in BIRDS.items():
        flights = yagitrack.load(*shared(pattern)).flights()
        print_effects(name, [flight for flight in flights if len(flight.towers) > 2])


if __name__ == "__main__":
    sys.exit(run(main))

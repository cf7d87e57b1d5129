"""The time cursor. The server sends the flight once, and assets/playback.js does the rest in the browser."""

import base64
from typing import Any

import numpy as np
from dash import ClientsideFunction, Dash, Input, dcc, html

from ..figures import Scene
from ..figures.map_view import main_lobes

FLIGHT = "playback-flight"
MOMENTS = 400


def layout() -> html.Div:
    keyed: dict[str, Any] = {"aria-keyshortcuts": "Space"}
    play = html.Button("Play", "play", className="primary", title="Fly the bird along its track (space bar)", **keyed)
    return html.Div(
        [play, html.Div(id="scrub", className="grow"), html.Output(id="clock"), dcc.Store(FLIGHT)],
        "playback",
        className="row",
    )


def _guesses(scene: Scene) -> dict[str, Any] | None:
    """Return a bank's guesses: their times, and by time and guess the longitude, latitude and weight.

    The table is packed as 32-bit floats, since it goes with every move of a slider and JSON's numbers are slow.
    """
    guesses = scene.track.guesses
    if guesses is None:
        return None
    lat, lon = scene.flight.projection.to_lat_lon(guesses.x, guesses.y)
    table = np.stack([lon, lat, guesses.weight], axis=-1).astype("<f4")
    return {"time": guesses.time_s.round(1).tolist(), "table": base64.b64encode(table.tobytes()).decode()}


def describe(scene: Scene) -> dict[str, Any]:
    """The track, a bank's guesses, and for each antenna its beam and the moments at which it heard the tag."""
    flight = scene.flight
    path = scene.path
    lat, lon = flight.projection.to_lat_lon(path.x, path.y)
    rows = np.unique(flight.hits.antenna)
    grain_s = max(flight.duration_s / MOMENTS, 5)
    beams = []
    for row, beam_lat, beam_lon in zip(rows, *main_lobes(scene, rows), strict=True):
        tower = flight.stations.iloc[row]
        on = np.isfinite(beam_lat)
        moments = np.unique((flight.hits.time_s[flight.hits.antenna == row] - flight.time_s[0]) // grain_s)
        beams.append(
            {
                "outline": np.column_stack([beam_lon[on], beam_lat[on]]).round(4).tolist(),
                "tower": [float(tower["lon"]), float(tower["lat"])],
                "name": tower["station"],
                "mast": [round(float(flight.antennas[name][row]) / 1000, 3) for name in ("x", "y")],
                "colour": scene.colours[tower["station"]],
                "heard": (flight.time_s[0] + grain_s * moments).round(1).tolist(),
            }
        )
    columns = {
        "time": path.time_s,
        "lat": lat,
        "lon": lon,
        "x": path.x / 1000,
        "y": path.y / 1000,
        "z": path.altitude_m,
    }
    track = {name: values.round(1 if name in ("time", "z") else 5).tolist() for name, values in columns.items()}
    return {
        "name": scene.revision,
        "beams": beams,
        "guesses": _guesses(scene),
        "glow_s": max(3 * grain_s, 60),
        "zone": scene.zone,
        **track,
    }


def register(app: Dash) -> None:
    app.clientside_callback(ClientsideFunction("playback", "load"), Input(FLIGHT, "data"), prevent_initial_call=True)

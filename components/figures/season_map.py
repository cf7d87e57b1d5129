"""Many tracks on one map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...core.geo.area import Area
from ...core.geo.coast import Region
from ...core.season.events import in_words
from ...core.support.arrays import Array, content_hash
from ...core.tracks.events import STAY
from ...core.tracks.outcome import Outcome, by_bird
from ...core.tracks.verdict import GRADES
from .basemap import area_traces, map_layout, map_trace
from .style import AREA, INK, RIVAL, TRACK, Figure, Trace, safe, thinned

PAINT = {  # from the least to the most trusted, so that those are drawn on top
    GRADES[3]: {"color": "rgba(179,64,30,0.5)", "width": 1},
    GRADES[2]: {"color": "rgba(93,107,120,0.4)", "width": 1},
    GRADES[1]: {"color": "rgba(0,114,178,0.75)", "width": 1.5},
    GRADES[0]: {"color": "#009e73", "width": 2},
}
MAP_POINTS = 12_000
SIZE_PX = (1000, 370)


def _points(outcome: Outcome, most: int) -> Array:
    assert outcome.table is not None
    return outcome.table[["lat", "lon"]].to_numpy()[thinned(len(outcome.table), most)]


def _arrowhead(points: Array, size_deg: float) -> Array:
    """Two strokes at a line's end, along its last stretch of their own length."""
    stretch = np.cos(np.radians(points[-1, 0]))
    behind = (points[:, 1] - points[-1, 1]) * stretch + 1j * (points[:, 0] - points[-1, 0])
    far = behind[np.abs(behind) > size_deg]
    if not len(far):
        return np.empty((0, 2))
    tips = far[-1] / abs(far[-1]) * size_deg * np.array([np.exp(0.45j), 0, np.exp(-0.45j)])
    return points[-1] + np.column_stack([tips.imag, tips.real / stretch])


class Frame:
    """Some tracks, and the view that just holds them."""

    def __init__(self, outcomes: Sequence[Outcome], towers: pd.DataFrame) -> None:
        self.towers, self.most = towers, max(MAP_POINTS // max(len(outcomes), 1), 4)
        points = [_points(outcome, self.most) for outcome in outcomes] or [towers[["lat", "lon"]].to_numpy()]
        self.lat, self.lon = np.concatenate(points).T
        width_deg = np.ptp(self.lon) * np.cos(np.radians(self.lat.mean()))
        self.pixel_deg = max(np.ptp(self.lat) / SIZE_PX[1], width_deg / SIZE_PX[0], 1e-4)
        self.revision = content_hash([outcome.name for outcome in outcomes])

    def tracks(self, outcomes: Sequence[Outcome], name: str, line: dict[str, Any]) -> list[Trace]:
        """Flights as arrows, and stays as dots."""
        points, labels, gap = [np.empty((0, 2))], [], [np.nan, np.nan]
        for outcome in (outcome for outcome in outcomes if outcome.facts["kind"] != STAY):
            own = _points(outcome, self.most)
            points.append(np.vstack([own, gap, _arrowhead(own, 9 * self.pixel_deg), gap]))
            labels += [safe(outcome.name)] * len(points[-1])
        stays = [(outcome, event) for outcome in outcomes for event in outcome.events if event.kind == STAY]
        lat, lon = np.reshape([(event.lat, event.lon) for _, event in stays], (-1, 2)).T
        words = [safe(f"{outcome.name}: {in_words(event)}") for outcome, event in stays]
        shared: Trace = {"name": name, "legendgroup": name, "hoverinfo": "text"}
        dots = {"size": 9, "color": line["color"]}
        return [
            map_trace(*np.concatenate(points).T, hovertext=labels, line=line, showlegend=bool(labels), **shared),
            map_trace(
                lat, lon, mode="markers", hovertext=words, marker=dots, showlegend=bool(stays) and not labels, **shared
            ),
        ]

    def figure(self, data: list[Trace], area: Area | None) -> Figure:
        lat, lon, names = (self.towers[column].to_numpy() for column in ("lat", "lon", "station"))
        font = {"size": 10, "color": INK, "family": "sans-serif"}
        labels: Trace = {"text": names.tolist(), "textposition": "top center", "textfont": font}
        towers = map_trace(lat, lon, mode="markers+text", marker={"size": 5, "color": INK}, **labels)
        margin = 15 * self.pixel_deg
        lats, lons = (np.array([values.min() - margin, values.max() + margin]) for values in (self.lat, self.lon))
        region = Region.around(lat, lon)
        return {
            "data": [*area_traces(area), *data, towers],
            "layout": map_layout(self.revision, region, lats, lons, SIZE_PX),
        }


def figure(outcomes: Sequence[Outcome], current: Outcome | None, towers: pd.DataFrame, area: Area | None) -> Figure:
    """By their verdict on position. Rejected flights are left off."""
    kept = [outcome for own in by_bird(outcomes).values() for outcome in own]
    frame, data = Frame(kept, towers), []
    for grade, line in PAINT.items():
        data += frame.tracks([o for o in kept if o.judgement["position_verdict"] == grade], grade.capitalize(), line)
    on_view = [current] if current and not current.failure else []
    return frame.figure(data + frame.tracks(on_view, "On view", {"color": TRACK, "width": 3.5}), area)


def polygons(area: Area | None, towers: pd.DataFrame) -> Figure:
    """Those of an area, with their names."""
    frame, data = Frame([], towers), area_traces(area, left_out=True)[:-1]
    if area:
        lon, lat = shapely.get_coordinates(shapely.point_on_surface([one.shape for one in area.parts])).T
        labels = [safe(f"{row}: {one.name}") for row, one in enumerate(area.parts, 1)]
        dots = {"size": 7, "color": np.where(area.used, AREA, RIVAL).tolist()}
        data.append(map_trace(lat, lon, mode="markers", marker=dots, hovertext=labels, hoverinfo="text"))
    return frame.figure(data, area)

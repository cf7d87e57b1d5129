"""Many tracks on one map."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...core.geo.area import Area
from ...core.geo.coast import Region
from ...core.observations.species import name_of
from ...core.season.events import in_words
from ...core.support.arrays import Array, content_hash
from ...core.support.times import to_seconds
from ...core.tracks.events import STAY
from ...core.tracks.outcome import Outcome, by_bird
from ...core.tracks.verdict import GRADES
from .basemap import area_traces, map_layout, map_trace
from .style import AREA, INK, MUTED, RIVAL, TOWER_COLOURS, TRACK, Figure, Trace, safe, thinned

PAINT = {  # from the least to the most trusted, so that those are drawn on top
    GRADES[3]: {"color": "rgba(179,64,30,0.5)", "width": 1},
    GRADES[2]: {"color": "rgba(93,107,120,0.4)", "width": 1},
    GRADES[1]: {"color": "rgba(0,114,178,0.75)", "width": 1.5},
    GRADES[0]: {"color": "#009e73", "width": 2},
}
MAP_POINTS = 12_000
SIZE_PX, FRAMED_SHARE = (1000, 340), 0.75
"""The view opens on this share of the flights. The rest would shrink them."""
COLOURINGS = {"verdict": "Verdict", "tag": "Bird", "species": "Species", "sex": "Sex"}
SEXES, UNKNOWN = {"f": "Female", "m": "Male", "u": ""}, "Unknown"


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
        if len(points) > 1 / (1 - FRAMED_SHARE):
            middle = np.median([own.mean(axis=0) for own in points], axis=0)
            reach = [np.abs((own - middle) * [SIZE_PX[0] / SIZE_PX[1], 1]).max() for own in points]
            points = [points[at] for at in np.argsort(reach)[: round(FRAMED_SHARE * len(points))]]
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


Group = tuple[str, dict[str, Any], list[Outcome]]
"""A name, a line's paint, and the flights."""


def _groups(outcomes: list[Outcome], by: str) -> list[Group]:
    if by == "verdict":
        return [
            (grade.capitalize(), line, [own for own in outcomes if own.judgement["position_verdict"] == grade])
            for grade, line in PAINT.items()
        ]
    named = defaultdict(list)
    for own in outcomes:
        value = str((own.facts | own.bird).get(by, ""))
        value = {"species": name_of(value), "sex": SEXES.get(value.casefold(), value)}.get(by, value)
        named[value or UNKNOWN].append(own)
    colours = cycle(TOWER_COLOURS[:-1])
    return [
        (safe(name), {"color": MUTED if name == UNKNOWN else next(colours), "width": 1.8}, named[name])
        for name in sorted(named)
    ]


def _moving(outcome: Outcome, colour: str) -> dict[str, Any]:
    """What assets/season.js needs to play it. Its points are evenly spread in time."""
    assert outcome.ends is not None
    span_s, points = to_seconds(outcome.ends["time"]).tolist(), _points(outcome, 30)[:, ::-1].round(4).tolist()
    return {"name": outcome.facts["tag"], "span": span_s, "points": points, "colour": colour}


def figure(
    outcomes: Sequence[Outcome], current: Outcome | None, towers: pd.DataFrame, area: Area | None, by: str = "verdict"
) -> Figure:
    """Coloured by one of the ``COLOURINGS``. Rejected flights are left off."""
    kept = [outcome for own in by_bird(outcomes).values() for outcome in own]
    frame, groups = Frame(kept, towers), _groups(kept, by)
    data = [trace for name, line, own in groups for trace in frame.tracks(own, name, line)]
    if len(groups) > len(TOWER_COLOURS):  # the colours repeat, so only hovering tells which is which
        data = [trace | {"showlegend": False} for trace in data]
    on_view = [current] if current and not current.failure else []
    found = frame.figure(data + frame.tracks(on_view, "On view", {"color": TRACK, "width": 3.5}), area)
    found["layout"]["meta"] = {"flights": [_moving(one, line["color"]) for _, line, own in groups for one in own]}
    return found


def polygons(area: Area | None, towers: pd.DataFrame) -> Figure:
    """Those of an area, with their names."""
    frame, data = Frame([], towers), area_traces(area, left_out=True)[:-1]
    if area:
        lon, lat = shapely.get_coordinates(shapely.point_on_surface([one.shape for one in area.parts])).T
        labels = [safe(f"{row}: {one.name}") for row, one in enumerate(area.parts, 1)]
        dots = {"size": 7, "color": np.where(area.used, AREA, RIVAL).tolist()}
        data.append(map_trace(lat, lon, mode="markers", marker=dots, hovertext=labels, hoverinfo="text"))
    return frame.figure(data, area)

"""Every track of a data set on one map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...core.geo.coast import Region
from ...core.tracks.areas import Area
from ...core.tracks.outcome import Outcome
from ...core.tracks.verdict import GRADES
from .basemap import area_traces, map_layout, map_trace
from .style import INK, TRACK, Figure, Trace, safe

PAINT = {  # from the least to the most trusted, so that those are drawn on top
    GRADES[2]: {"color": "rgba(93,107,120,0.4)", "width": 1},
    GRADES[1]: {"color": "rgba(0,114,178,0.75)", "width": 1.5},
    GRADES[0]: {"color": "#009e73", "width": 2},
}


def _lines(outcomes: Sequence[Outcome], **more: object) -> Trace:
    points = [np.vstack([o.table[["lat", "lon"]], [np.nan, np.nan]]) for o in outcomes if o.table is not None]
    labels = [safe(o.name) for o in outcomes if o.table is not None for _ in range(len(o.table) + 1)]
    lat, lon = np.concatenate([np.empty((0, 2)), *points]).T
    return map_trace(lat, lon, hovertext=labels, hoverinfo="text", showlegend=bool(points), **more)


def figure(
    key: str, outcomes: Sequence[Outcome], current: Sequence[Outcome], towers: pd.DataFrame, area: Area | None
) -> Figure:
    """Rejected flights are left off."""
    kept = [outcome for outcome in outcomes if outcome.judgement.get("decision") != "rejected"]
    data = area_traces(area)
    for grade, line in PAINT.items():
        own = [outcome for outcome in kept if outcome.judgement.get("position_verdict") == grade]
        data.append(_lines(own, name=grade.capitalize(), line=line))
    data.append(_lines(current, name="On view", line={"color": TRACK, "width": 3.5}))
    lat, lon, names = towers["lat"].to_numpy(), towers["lon"].to_numpy(), towers["station"].tolist()
    labels = {
        "text": names,
        "textposition": "top center",
        "textfont": {"size": 10, "color": INK, "family": "sans-serif"},
    }
    data.append(map_trace(lat, lon, mode="markers+text", marker={"size": 6, "color": INK}, **labels))
    lats, lons = (np.array([values.min() - 0.15, values.max() + 0.15]) for values in (lat, lon))
    return {"data": data, "layout": map_layout(key, Region.around(lat, lon), lats, lons, (1050, 360))}

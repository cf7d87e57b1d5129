"""A map that needs nothing remote: our own MapLibre style, with land as its only source."""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.coast import Region
from .style import FONT, INK, LAND, SHORE, WATER, Trace, layout

COAST_ROUTE = "/coast/{}/{}/{}/{}.json"
ASSUMED_SIZE_PX = 580


def map_layout(revision: str, region: Region, lat: Array, lon: Array, **more: Any) -> dict[str, Any]:
    """A layout that opens on the given points. It has no ``glyphs``, so labels use the browser's fonts."""
    style = {
        "version": 8,
        "id": "-".join(map(str, region)),
        "sources": {"land": {"type": "geojson", "data": COAST_ROUTE.format(*region)}},
        "layers": [
            {"id": "water", "type": "background", "paint": {"background-color": WATER}},
            {"id": "land", "type": "fill", "source": "land", "paint": {"fill-color": LAND}},
            {
                "id": "shore",
                "type": "line",
                "source": "land",
                "paint": {"line-color": SHORE, "line-width": 0.7},
            },
        ],
    }
    centre = {"lat": float(lat.min() + lat.max()) / 2, "lon": float(lon.min() + lon.max()) / 2}
    span_deg = max(np.ptp(lon), np.ptp(lat) / np.cos(np.radians(centre["lat"])), 0.01)
    zoom = float(np.log2(360 * ASSUMED_SIZE_PX / 512 / span_deg))
    view = {"style": style, "center": centre, "zoom": zoom, "uirevision": revision, **more}
    legend = {"x": 0.01, "y": 0.99, "bgcolor": "rgba(255,255,255,0.85)", "font": {**FONT, "color": INK}}
    return layout(revision, map=view, margin=dict.fromkeys("lrtb", 0), showlegend=True, legend=legend)


def map_trace(lat: Array, lon: Array, **more: Any) -> Trace:
    """A line with no hover and no legend entry, unless told otherwise."""
    place = {"lat": np.round(lat, 5), "lon": np.round(lon, 5)}
    return {"type": "scattermap", "mode": "lines", "hoverinfo": "skip", "showlegend": False, **place, **more}

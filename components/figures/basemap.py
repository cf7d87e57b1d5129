"""A map that needs nothing remote: our own MapLibre style, with land as its only source."""

from typing import Any

import numpy as np

from ...core.geo.coast import Region
from ...core.support.arrays import Array
from ...core.tracks.areas import Area
from .style import AREA, FONT, INK, LAND, SHORE, WATER, Trace, layout, safe

COAST_ROUTE = "/coast/{}/{}/{}/{}.json"


def map_layout(
    revision: str, region: Region, lat: Array, lon: Array, size_px: tuple[int, int] = (600, 600)
) -> dict[str, Any]:
    """A layout that opens on the given points, in about this size.

    With no ``glyphs``, labels use the browser's fonts.
    """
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
    spans_deg = np.maximum([np.ptp(lon), np.ptp(lat) / np.cos(np.radians(centre["lat"]))], 0.01)
    zoom = float(np.log2(360 / 512 * (size_px / spans_deg).min()))
    view = {"style": style, "center": centre, "zoom": zoom, "uirevision": revision}
    legend = {"x": 0.01, "y": 0.99, "bgcolor": "rgba(255,255,255,0.85)", "font": {**FONT, "color": INK}}
    return layout(revision, map=view, margin=dict.fromkeys("lrtb", 0), showlegend=True, legend=legend)


def map_trace(lat: Array, lon: Array, **more: Any) -> Trace:
    """A line with no hover and no legend entry, unless told otherwise."""
    place = {"lat": np.round(lat, 5), "lon": np.round(lon, 5)}
    return {"type": "scattermap", "mode": "lines", "hoverinfo": "skip", "showlegend": False, **place, **more}


def area_traces(area: Area | None) -> list[Trace]:
    """Only outlined: a fill would cover its holes."""
    line = {"color": AREA, "width": 2.5}
    return [map_trace(*area.outline(), name=safe(area.name[:40]), showlegend=True, line=line)] if area else []

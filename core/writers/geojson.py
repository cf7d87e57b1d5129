"""GeoJSON: a line for each flight. Its third coordinate would be above the ellipsoid, so altitude is a property."""

from collections.abc import Sequence

import orjson

from ..tracks.outcome import Outcome
from .csv_table import rounded

SERIES = ["time", "altitude_m", "altitude_lo_m", "altitude_hi_m", "sd_east_m", "sd_north_m", "corr_en", "p_flying"]


def write(outcomes: Sequence[Outcome]) -> bytes:
    features = []
    for outcome in outcomes:
        table = rounded(outcome).drop_duplicates("time")
        points = table[["lon", "lat"]].to_numpy().tolist()
        geometry = (
            {"type": "LineString", "coordinates": points}
            if len(points) > 1
            else {"type": "Point", "coordinates": points[0]}
        )
        series = {"times" if name == "time" else f"{name}_by_point": table[name].tolist() for name in SERIES}
        features.append(
            {
                "type": "Feature",
                "geometry": geometry,
                "properties": outcome.facts | outcome.judgement | outcome.bird | series,
            }
        )
    return orjson.dumps({"type": "FeatureCollection", "features": features}, option=orjson.OPT_APPEND_NEWLINE)

"""An estimate against the truth, or against another estimate of the same bird, minute by minute.

Both are tables with the columns of an exported track. The truth is an estimate with no spread, so one set of formulas
serves. Both scores are proper: a lower one cannot be bought with an ellipse or a band of the wrong size.
"""

import numpy as np
import pandas as pd
from pyproj import Geod
from scipy.stats import chi2

SHARE = 0.9
LIMIT = chi2.ppf(SHARE, 2)
LOST_KM = 1000.0
"""A place that is missing, or has no ellipse, counts as this far off and sure to a kilometre. It is never left out."""
COLUMNS = [
    "lat", "lon", "sd_east_m", "sd_north_m", "corr_en", "altitude_m", "altitude_lo_m", "altitude_hi_m", "p_flying",
]  # fmt: skip
Columns = dict[str, np.ndarray]


def exact(lat: object, lon: object, altitude_m: object = np.nan, p_flying: object = np.nan) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(COLUMNS, (lat, lon, 0.0, 0.0, 0.0, *[altitude_m] * 3, p_flying), strict=True)))


def between(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    a, b = ({name: table[name].to_numpy(float) for name in COLUMNS} for table in (first, second))
    with np.errstate(all="ignore"):
        flying = a["p_flying"] * b["p_flying"] + (1 - a["p_flying"]) * (1 - b["p_flying"])
        return pd.DataFrame(_place(a, b) | _altitude(a, b) | {"flying": flying})


def _place(a: Columns, b: Columns) -> Columns:
    """The score is minus the log density of a Student-t with 4 degrees of freedom, in km, less ln 2π."""
    azimuth, _, metres = Geod(ellps="WGS84").inv(a["lon"], a["lat"], b["lon"], b["lat"])
    east, north = metres / 1000 * np.sin(np.radians(azimuth)), metres / 1000 * np.cos(np.radians(azimuth))
    ee, nn = ((a[name] ** 2 + b[name] ** 2) / 1e6 for name in ("sd_east_m", "sd_north_m"))
    en = sum(one["corr_en"] * one["sd_east_m"] * one["sd_north_m"] for one in (a, b)) / 1e6
    det = ee * nn - en**2
    d2 = (nn * east**2 - 2 * en * east * north + ee * north**2) / det
    sound = np.isfinite(d2) & (det > 0)
    d2, det = np.where(sound, d2, LOST_KM**2), np.where(sound, det, 1.0)
    return {
        "error_m": np.where(np.isfinite(metres), metres, 1000 * LOST_KM),
        "inside": (d2 <= LIMIT).astype(float),
        "radius_m": 1000 * np.sqrt(LIMIT * np.sqrt(det)),
        "score": 3 * np.log1p(d2 / 4) + np.log(det) / 2,
    }


def _altitude(a: Columns, b: Columns) -> Columns:
    """In logarithms, from 1 m up. The score is the interval score of Gneiting and Raftery 2007."""
    (low, middle, high), (other_low, other, other_high) = (
        [np.log(one[f"altitude{end}_m"].clip(min=1)) for end in ("_lo", "", "_hi")] for one in (a, b)
    )
    down, up = np.hypot(middle - low, other_high - other), np.hypot(high - middle, other - other_low)
    gap = other - middle
    miss = np.maximum(gap - up, -gap - down).clip(min=0)
    return {
        "log_ratio": np.abs(gap),
        "in_band": np.where(np.isnan(miss), np.nan, miss < 1e-9),
        "log_band": np.where(np.isnan(miss), np.nan, down + up),
        "altitude_score": down + up + 2 / (1 - SHARE) * miss,
    }

"""The frame in which every reader of detections ends, before hits are matched to antennas."""

from typing import Any

import numpy as np
import pandas as pd

from ...observations.stations import BOUNDS
from ..parsing import cells
from .station_table import receiver_kind

DEFAULTS: dict[str, Any] = {
    "tag": "",
    "time_s": np.nan,
    "signal": np.nan,
    # What the file says of the hit's antenna.
    "station": "",
    "port": "",
    "antenna": "",
    "receiver": "",
    **dict.fromkeys(BOUNDS, np.nan),
    "serial": "",
    "deployment": "",
    "needs_table": True,  # an unknown station is then the user's slip, and not a gap in Motus's metadata
    "other_tag": "",  # Motus's tag id, where ``tag`` is its deployment
    "hit": np.nan,  # Motus's id for the hit
    "ambiguous": False,
    "flag": "",  # a reason for screening it out
}
SHORTEST_SOUND_RUN = 4
AMBIGUOUS = " (ambiguous)"
"""Ends the name of a bird that stands for several tags."""


def frame(**columns: Any) -> pd.DataFrame:
    hits = pd.DataFrame(columns)
    return hits.assign(**{name: value for name, value in DEFAULTS.items() if name not in hits}).reset_index(drop=True)


def mapped(names: pd.Series, convert: Any) -> pd.Series:
    """Convert each distinct text once."""
    codes, distinct = pd.factorize(names)
    return pd.Series(pd.array([*map(convert, distinct.tolist()), ""], dtype="str").take(codes), names.index)


def doubtful(motus_filter: Any, run_length: Any) -> Any:
    """Motus's own filter, or where that is absent, a short run."""
    return np.where(np.isfinite(motus_filter), motus_filter == 0, run_length < SHORTEST_SOUND_RUN)


def animal(tag_deployment: pd.Series, tag: pd.Series, deployed: bool = False) -> pd.Series:
    """The animal is the tag's deployment. A hit outside any is named so that the two kinds of id cannot clash."""
    if not deployed and (tag_deployment == "").all():
        return tag
    return tag_deployment.where((tag_deployment != "") | (tag == ""), "tag " + tag + " undeployed")


def receiver_of(serial: pd.Series, port: pd.Series) -> pd.Series:
    """A CTT station's numbered ports are SensorGnome dongles: only its L ports hear CTT tags."""
    kind = mapped(serial, receiver_kind)
    return kind.mask((kind == "ctt") & ~port.str.startswith("L"), "sensorgnome")


def ports(names: pd.Series) -> pd.Series:
    return mapped(names, cells.port)

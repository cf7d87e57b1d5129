"""Whether a data set's Loteks follow the paper's curve. Some log a fifth of its counts for each dB.

A Yagi hears far less to its side than ahead. So where one mast's antennas all read alike, and no reading in the whole
data set is much louder than another, it is the receiver that is flat.
"""

import numpy as np
import pandas as pd

from .. import constants as const
from ..model.receiver import PAPER_B, decibels, snr_from_count

NOTICE = (
    "The Loteks' counts vary only {:.0%} as much between antennas as the paper's curve implies. That was allowed for, "
    "and the tags' power was taken as unknown. A GPS survey would measure both."
)


def lotek_scale(detections: pd.DataFrame, stations: pd.DataFrame) -> float:
    """The dB that they seem to log for each dB received: 1 unless it is clearly less."""
    at = stations[["station", "receiver", "bearing_deg"]].iloc[detections["network_row"]].set_axis(detections.index)
    rows = detections[["tag", "time_s", "signal"]].join(at).query("receiver == 'lotek'").dropna()
    rows = rows.assign(db=decibels(snr_from_count(rows["signal"], PAPER_B)), minute=rows["time_s"] // 60)
    if rows["station"].nunique() < 2 or np.ptp(rows["db"].quantile([0.01, 0.999])) > const.FLAT_RANGE_DB:
        return 1.0
    cells = rows.groupby(["tag", "minute", "station", "bearing_deg"], as_index=False)["db"].mean()
    looks = cells.groupby(["tag", "minute", "station"])
    loudest = cells.loc[looks["db"].transform("idxmax")].set_axis(cells.index)
    aside = np.cos(np.radians(cells["bearing_deg"] - loudest["bearing_deg"])) < 0.1
    fewest, least_share = const.FLAT_LOOKS
    if aside.sum() < max(fewest, least_share * looks.ngroups):
        return 1.0
    scale = (loudest["db"] - cells["db"])[aside].quantile(0.9) / const.SIDE_CONTRAST_DB
    return max(round(float(scale), 2), const.FLAT_SCALES[0]) if scale < const.FLAT_SCALES[1] else 1.0

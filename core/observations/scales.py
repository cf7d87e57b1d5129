"""Whether a data set's readings are on the usual scales: some Loteks are far flatter, and some radios log in dBm."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..model.parameters import MODEL
from ..model.receiver import PAPER_B, RECEIVERS, WEAKEST_SHARE, decibels, snr_from_count
from ..support.arrays import Array
from ..support.wording import listed

FLAT_RANGE_DB = 15.0
"""A Lotek's curve is tested for flatness only if all the readings lie within this range."""
FEWEST_SIDE_READINGS = 12
"""The test also needs so many readings from an antenna to the side of the one that hears the bird best."""
LEAST_SIDE_SHARE = 0.15
"""And it needs this many of them for each minute in which a mast hears a tag."""

# These three were set with the monarch data sets in view.
SIDE_CONTRAST_DB = 14.0
"""One in ten of the readings to the side should be this much weaker than the reading ahead."""
FLATTEST_SCALE = 0.15
"""No curve is taken to be flatter than this, against the paper's."""
FLAT_BELOW_SCALE = 0.45
"""A curve counts as flat below this scale, and is otherwise taken as the usual one."""

FLAT_PASSES = 30
"""Antennas with no bearing are flat if their readings lie within the range over so many pairs of a tag and a tower.
Even in free space one pass in six comes near enough to leave it."""
SURVEYED_B = 0.04
"""The b that such antennas then get. It comes from a GPS survey of such Loteks."""
TOO_LOW_DB = 12.0
"""A radio whose weakest readings are this far under its kind's reference is on another scale. No tower in the public
data sets is over 9 dB under."""
USUALLY_UNDER_DB = 4.0
"""On that other scale, its weakest readings are taken to be this far under the reference."""
Radio = tuple[str, str]
"""A station and its kind of receiver."""


class Scales(NamedTuple):
    lotek: float = 1.0
    """The dB that the Loteks seem to log for each dB received."""
    lower_db: tuple[tuple[Radio, float], ...] = ()
    """How far under the usual level some radios log."""
    flat_undirected: bool = False
    """Whether the Loteks whose antennas have no bearing are flat."""

    @classmethod
    def from_detections(cls, detections: pd.DataFrame, stations: pd.DataFrame) -> "Scales":
        rows = _lotek_readings(detections, stations)
        scale = _lotek_scale(rows.dropna())
        flat_undirected = scale == 1 and _flat_in_every_pass(rows[rows["bearing_deg"].isna()])
        lower_db = tuple(_low_levels_db(detections, stations).items())
        return cls(lotek=scale, lower_db=lower_db, flat_undirected=flat_undirected)

    def applied(self, records: Array, stations: pd.DataFrame, surveyed: Collection[str]) -> Array:
        """Put ``ANTENNA`` records on these scales, in place, and return them.

        The kinds of receiver whose curves were ``surveyed`` are left as they are.
        """
        if self == USUAL:
            return records
        unsurveyed = ~stations["receiver"].isin(surveyed).to_numpy()
        unsurveyed_lotek = unsurveyed & (records["counts"] > 0)
        records["scale"][unsurveyed_lotek] = self.lotek
        if self.flat_undirected:
            undirected = (records["length"] == 0) & (records["b"] == PAPER_B)
            records["b"][unsurveyed_lotek & undirected] = SURVEYED_B
        lower_db = dict(self.lower_db)
        radios = zip(stations["station"], stations["receiver"], strict=True)
        records["reference_db"] -= np.where(unsurveyed, [lower_db.get(radio, 0.0) for radio in radios], 0.0)
        return records

    def notices(self, surveyed: Collection[str]) -> list[str]:
        sentences = []
        if self.lotek < 1 and "lotek" not in surveyed:
            sentences.append(
                f"The Loteks' counts vary only {self.lotek:.0%} as much between antennas as the paper's curve implies. "
                "That was allowed for, and the tags' power was taken as unknown. A GPS survey would measure both."
            )
        if self.flat_undirected and "lotek" not in surveyed:
            sentences.append(
                "On Loteks whose antennas have no bearing, no pass is much louder than another. Their curve was taken "
                f"to be flatter than the paper's, with b = {SURVEYED_B}. A GPS survey would measure it."
            )
        low_radios = pd.DataFrame(
            [(station, kind, db) for (station, kind), db in self.lower_db], columns=["station", "kind", "db"]
        )
        for kind, radios in low_radios.groupby("kind"):
            if kind not in surveyed:
                sentences.append(
                    f"The weakest signals lie about {radios['db'].iloc[0]:.0f} dB under a {kind} receiver's usual "
                    f"level, as if in another unit. That was allowed for, at: {listed(radios['station'])}."
                )
        return sentences


USUAL = Scales()


def _antenna_of_each(detections: pd.DataFrame, antennas: pd.DataFrame) -> pd.DataFrame:
    """Return each detection's row of a station table, under the detections' index."""
    return antennas.iloc[detections["network_row"]].set_axis(detections.index)


def _low_levels_db(detections: pd.DataFrame, stations: pd.DataFrame) -> dict[Radio, float]:
    """Return how far under the usual level each radio logs, for those whose weakest readings are too low.

    A loud reading says nothing, as the bird may have been near. So if most of a kind are too low, all are.
    """
    radio = _antenna_of_each(detections, stations[["station", "receiver"]])
    weakest = detections["signal"].groupby([radio["receiver"], radio["station"]]).quantile(WEAKEST_SHARE, "higher")
    lower_db: dict[Radio, float] = {}
    for kind, weakest_of_kind in weakest.drop("lotek", errors="ignore").groupby("receiver"):
        under_db = RECEIVERS[str(kind)].reference_db - weakest_of_kind.droplevel("receiver")
        too_low = under_db > TOO_LOW_DB
        if not too_low.any():
            continue
        shift_db = round(float(under_db[too_low].quantile(0.75)) - USUALLY_UNDER_DB)
        shifted = under_db.index if too_low.mean() > 2 / 3 else under_db.index[too_low]
        for station in shifted:
            lower_db[station, str(kind)] = shift_db
    return lower_db


def _lotek_readings(detections: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """Return the Loteks' detections, with their antennas, their ``minute``, and ``db`` by the paper's curve."""
    antenna = _antenna_of_each(detections, stations[["station", "receiver", "bearing_deg"]])
    rows = detections[["tag", "time_s", "signal"]].join(antenna).query("receiver == 'lotek'")
    return rows.assign(db=decibels(snr_from_count(rows["signal"], PAPER_B)), minute=rows["time_s"] // 60)


def _has_narrow_range(rows: pd.DataFrame) -> bool:
    return bool(np.ptp(rows["db"].quantile([0.01, 0.999])) <= FLAT_RANGE_DB)


def _flat_in_every_pass(rows: pd.DataFrame) -> bool:
    return rows.groupby(["tag", "station"], observed=True).ngroups >= FLAT_PASSES and _has_narrow_range(rows)


def _lotek_scale(rows: pd.DataFrame) -> float:
    """Return the dB that the Loteks seem to log for each dB received.

    A Yagi hears far less to its side than ahead. So where one mast's antennas all read alike, and no reading in the
    whole data set is much louder than another, it is the receiver that is flat.

    A curve that is only somewhat flat can go unnoticed.
    """
    if rows["station"].nunique() < 2 or not _has_narrow_range(rows):
        return 1.0
    readings = rows.groupby(["tag", "minute", "station", "bearing_deg"], as_index=False)["db"].mean()
    mast_minutes = readings.groupby(["tag", "minute", "station"])
    loudest = readings.loc[mast_minutes["db"].transform("idxmax")].set_axis(readings.index)
    to_the_side = np.cos(np.radians(readings["bearing_deg"] - loudest["bearing_deg"])) < 0.1
    if to_the_side.sum() < max(FEWEST_SIDE_READINGS, LEAST_SIDE_SHARE * mast_minutes.ngroups):
        return 1.0
    contrast_db = (loudest["db"] - readings["db"])[to_the_side]
    scale = contrast_db.quantile(0.9) / SIDE_CONTRAST_DB
    return max(round(float(scale), 2), FLATTEST_SCALE) if scale < FLAT_BELOW_SCALE else 1.0


def power_sd_db(stated_db: float, flat: bool) -> float:
    """Return the standard deviation of a tag's power in dB, with that of the receivers' level if they are flat."""
    level_sd_db = MODEL.flat_level_db if flat else 0.0
    return float(np.hypot(stated_db, level_sd_db))

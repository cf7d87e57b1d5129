"""From the hits and station tables that were read to one set of records."""

import numpy as np
import pandas as pd
import scipy

from ...errors import InputError
from ...geo.projection import earth_centred_m
from ...model.receiver import Z_MAX
from ...observations.context import AMBIGUOUS, active_hours, candidates
from ...observations.dataset import Dataset
from ...observations.flight import NEIGHBOURHOOD_M
from ...observations.records import HIT_COLUMNS, Records
from ...observations.screens.screening import SCREENS
from ...support.arrays import like_a_neighbour
from ...support.wording import listed
from ..parsing import cells
from ..parsing.context import ReadLog, ReadOptions
from ..tables import birds, deployments
from . import frequencies, gains, matching, naming, placing, raw, repeats, wearers

DECIBEL_RANGE = (-160.0, 20.0)
LARGEST_WHOLE_TABLE = 400


def in_order(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Sort the hits by time. Ties are broken by content, so the order in which the rows came does not matter."""
    not_empty(hits, log)
    time_s = hits["time_s"].to_numpy()
    signal = hits["signal"].to_numpy()
    order = np.argsort(time_s, kind="stable")
    tied = like_a_neighbour(time_s[order])
    tied_rows = order[tied]
    tie_breakers = ["tag", "station", "port", "deployment", "lat", "bearing_deg"]
    hashes = pd.util.hash_pandas_object(hits[tie_breakers].iloc[tied_rows], index=False)
    order[tied] = tied_rows[np.lexsort((hashes, signal[tied_rows], time_s[tied_rows]))]
    return hits.iloc[order]


def assemble(name: str, hits: pd.DataFrame, table: pd.DataFrame | None, log: ReadLog) -> Records:
    """Give each hit its bird and its antenna, and return the records. The hits must be ``in_order``."""
    log.progress(0.85, "Matching hits to antennas")
    hits = repeats.with_sound_ids(hits.assign(tag=cells.one_spelling(hits["tag"])), log)
    hits = raw.screened(_by_channel(hits, log), log)
    hits = frequencies.from_the_tags(hits, log)
    hits = wearers.named(hits, log)
    hits, table = placing.settled(hits, table, _trial_dataset, log)
    return linked(name, hits, table, log)


def _trial_dataset(hits: pd.DataFrame, table: pd.DataFrame | None) -> Dataset:
    """Link some hits with every screen undone and no notices kept, to try out a place for a receiver."""
    not_empty(hits, ReadLog())
    scratch_log = ReadLog(ReadOptions(keep=tuple(SCREENS)))
    return linked("", hits, table, scratch_log).screened()


def _by_channel(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Add the channel to the name of a code that was heard on several, since one code on two is two birds."""
    coded = hits[hits["channel"] != ""]
    shared = coded.index[coded.groupby("tag")["channel"].transform("nunique") > 1]
    if len(shared):
        codes = listed(hits["tag"][shared])
        log.note(f"These codes were heard on several channels, and stand apart for each: {codes}.")
        hits.loc[shared, "tag"] += " on " + hits["channel"][shared]
    return hits


def linked(name: str, hits: pd.DataFrame, table: pd.DataFrame | None, log: ReadLog) -> Records:
    """Give each hit its antenna. The hits must be ``in_order``, and have their birds' names."""
    hits = naming.named(hits, table)
    hits = log.drop(hits, hits["station"] == "", "no station")
    not_empty(hits, log)
    if table is not None and "magnetic" in table:
        notice = deployments.magnetic_notice(table, hits["station"].unique(), log.options.declination)
        if notice:
            log.note(notice)
    hits, stations = matching.match(hits, table, log)
    usual_gain_db = gains.usual_db(hits)
    hits, stations = gains.entered(hits, stations, log)

    log.progress(0.93, "Checking the hits")
    hits = _with_possible_signals(hits, stations, log)
    not_empty(hits, log)
    hits = repeats.with_filters_heeded(hits, log)
    hits = repeats.without_repeats(hits, stations, log)
    hits = repeats.with_ambiguity_named(hits, log)
    frequencies.note_mixed(hits, stations, log)

    hits, stations = _pruned(hits[[*HIT_COLUMNS, "other_tag"]].sort_index(), stations)
    activity = _activity(hits, stations, log)
    if log.options.tag is not None:
        hits = _of_one_bird(hits, log.options.tag, log)
    rows = hits[HIT_COLUMNS].reset_index(drop=True)
    described = birds.merged(log.birds, rows["tag"].unique(), log)
    return Records(
        name=name,
        hits=rows,
        stations=stations,
        dropped=dict(log.dropped),
        notices=tuple(log.notices),
        keep=tuple(log.options.keep),
        birds=described,
        activity=activity,
        tag_ids=tag_ids(hits),
        listing=table,
        usual_gain_db=usual_gain_db,
    )


def _activity(hits: pd.DataFrame, stations: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Return the hours in which each station was working, as its hits or its receiver's own log show."""
    from_hits = active_hours(stations["station"].array[hits["network_row"]], hits["time_s"])
    activity = pd.concat([from_hits, *log.activity])
    return activity[activity["station"].isin(stations["station"])].drop_duplicates(ignore_index=True)


def tag_ids(hits: pd.DataFrame) -> dict[str, str]:
    """Return the tag's id for each bird that goes by another name than its tag."""
    firsts = hits.drop_duplicates("tag")
    pairs = zip(firsts["tag"], firsts["other_tag"], strict=True)
    return {bird: tag for bird, tag in pairs if tag not in ("", bird) and not bird.endswith(AMBIGUOUS)}


def not_empty(hits: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Return the hits, or if none is left, raise an error that says why."""
    if hits.empty:
        reasons = ", ".join(f"{reason} ({count:,})" for reason, count in log.dropped.items())
        raise InputError(f"Every detection was left out: {reasons}. {log.last_loss}".strip())
    return hits


def signal_range(receiver: str) -> tuple[float, float]:
    """Return the ends of a receiver's scale, which is in counts for a Lotek and in decibels for the others."""
    return (0, Z_MAX) if receiver == "lotek" else DECIBEL_RANGE


def _with_possible_signals(hits: pd.DataFrame, stations: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Leave out signals beyond the receiver's scale."""
    ranges = np.array([signal_range(receiver) for receiver in stations["receiver"]])
    low, high = ranges[hits["network_row"]].T
    bad = ((hits["signal"] < low) | (hits["signal"] > high)).to_numpy()
    if bad.any():
        first = hits[bad].iloc[0]
        log.note_loss(
            f"Signals that the receiver cannot log, such as {first['signal']:g} on a "
            f"{stations['receiver'][first['network_row']]}, were left out at {listed(hits['station'][bad].unique())}."
        )
    return log.drop(hits, bad, "signal outside the receiver's range")


def _pruned(hits: pd.DataFrame, stations: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cut a worldwide table down to the antennas that could enter some flight, and renumber the hits' rows in it."""
    if len(stations) <= LARGEST_WHOLE_TABLE:
        return hits, stations
    heard = np.unique(hits["network_row"])
    places_m = earth_centred_m(stations["lat"], stations["lon"])
    to_nearest_heard_m, _ = scipy.spatial.KDTree(places_m[heard]).query(places_m)
    near = to_nearest_heard_m < 1.05 * NEIGHBOURHOOD_M
    running = (stations["start"] <= hits["time_s"].max()) & (stations["end"] >= hits["time_s"].min())
    kept = np.union1d(heard, np.flatnonzero(near & running))
    renumbered = hits.assign(network_row=np.searchsorted(kept, hits["network_row"]))
    return renumbered, stations.iloc[kept].reset_index(drop=True)


def _of_one_bird(hits: pd.DataFrame, bird: str, log: ReadLog) -> pd.DataFrame:
    """Keep a bird's hits: by its name, with any ambiguous hits that may be its own, or else by its Motus tag id."""
    asked = cells.key(bird.strip())
    tags = hits["tag"].unique()
    matching_tags = [tag for tag in tags if asked in map(cells.key, [tag, *candidates(tag)])]
    wanted = hits["tag"].isin(matching_tags)
    if not wanted.any():
        wanted = hits["other_tag"] == bird.strip()
    if not wanted.any():
        raise InputError(f"No tag {bird!r}. The tags are: {listed(tags, 12)}.")
    return log.drop(hits, ~wanted, "another tag")

"""Clocks that are whole hours out, as when a receiver keeps local time. They cut flights apart, so they come first."""

from dataclasses import replace

from ...observations import screening
from ...observations.context import HOUR_S
from ...observations.dataset import Dataset
from ...observations.learned import Learned, Mast

FEWEST_VISITS = 3
MOST_ROUNDS = 4
"""Of wrong clocks that are neighbours, each round finds one."""


def aligned(dataset: Dataset, trusted: set[str]) -> tuple[Dataset, dict[str, float]]:
    """The data set with those clocks put right, and how many seconds ahead each was."""
    ahead_s: dict[str, float] = {}
    rows, station = dataset.detections, dataset.stations["station"]
    for _ in range(MOST_ROUNDS):
        out = screening.hours_out(screening.visits(rows, dataset.stations)[0], FEWEST_VISITS)
        found = {name: HOUR_S * hours for name, hours in out.items() if name not in {*trusted, *ahead_s}}
        if not found:
            break
        ahead_s |= found
        rows = rows.assign(time_s=rows["time_s"] - station.map(found).fillna(0).to_numpy()[rows["network_row"]])
    return replace(dataset, detections=rows) if ahead_s else dataset, ahead_s


def restored(learned: Learned, ahead_s: dict[str, float]) -> Learned:
    """What was learned from an aligned data set, as it applies to the times that were logged."""

    def moved(mast: Mast, by_s: float) -> Mast:
        clocks = [
            one.model_copy(update={"ahead_s": one.ahead_s + by_s, "from_s": one.from_s and one.from_s + by_s})
            for one in mast.clocks
        ]
        signs = [sign.model_copy(update={"ahead_s": sign.ahead_s + by_s}) for sign in mast.signs]
        return mast.model_copy(update={"clocks": clocks, "signs": signs})

    masts = [moved(mast, ahead_s.get(mast.station, 0)) for mast in learned.masts]
    note = ["Whole hours are against the neighbouring towers."] * bool(ahead_s)
    return learned.model_copy(update={"masts": masts, "anchors": learned.anchors + note})

"""Clocks that are whole hours out cut flights apart, so they are put right before anything else is learned."""

from dataclasses import replace

import numpy as np

from ....observations.dataset import Dataset
from ....observations.learned import Learned, Mast
from ....observations.screens import visits, whole_hours
from ....observations.screens.whole_hours import Shift

FEWEST_VISITS = 3
MOST_ROUNDS = 4
"""Of wrong clocks that are neighbours, each round finds one."""


def aligned(dataset: Dataset, trusted: set[str]) -> tuple[Dataset, dict[str, Shift]]:
    """Return the data set with its whole hours put right, and how far out each station was."""
    shifts: dict[str, Shift] = {}
    detections = dataset.detections
    station = dataset.stations["station"].to_numpy()[detections["network_row"]]
    for _ in range(MOST_ROUNDS):
        suspected = whole_hours.wrong_clocks(visits.find(detections, dataset.stations)[0], FEWEST_VISITS)
        settled = {*trusted, *shifts}
        new_shifts = {name: shift for name, shift in suspected.items() if shift.sure and name not in settled}
        if not new_shifts:
            break
        time_s = detections["time_s"].to_numpy(copy=True)
        for name, shift in new_shifts.items():
            at_station = station == name
            time_s[at_station] -= shift.ahead_s(time_s[at_station])
        detections = detections.assign(time_s=time_s)
        shifts |= new_shifts
    if shifts:
        dataset = replace(dataset, detections=detections)
    return dataset, shifts


def restored(learned: Learned, shifts: dict[str, Shift]) -> Learned:
    """Return what was learned from an aligned data set, as it applies to the times that were logged."""
    masts = [_with_hours(mast, shifts[mast.station]) if mast.station in shifts else mast for mast in learned.masts]
    anchors = list(learned.anchors)
    if shifts:
        anchors.append("Whole hours are against the neighbouring towers.")
    return learned.model_copy(update={"masts": masts, "anchors": anchors})


def _with_hours(mast: Mast, shift: Shift) -> Mast:
    """Add the whole hours to a mast's record. It gets a clock from each reset, and from each change in the hours."""
    resets_s = np.array([clock.from_s or -np.inf for clock in mast.clocks])
    resets_s += shift.ahead_s(resets_s)
    within_s = {from_s: clock.from_within_s for from_s, clock in zip(resets_s, mast.clocks, strict=True)}
    within_s.update(zip(shift.from_s, shift.within_s, strict=True))

    clocks = []
    for from_s in sorted(within_s):
        clock = mast.clocks[np.searchsorted(resets_s, from_s, "right") - 1]
        changes = {"ahead_s": clock.ahead_s + float(shift.ahead_s(from_s))}
        if np.isfinite(from_s):
            changes["from_s"] = round(from_s)
            changes["from_within_s"] = round(within_s[from_s])
        clocks.append(clock.model_copy(update=changes))

    signs = []
    for sign in mast.signs:
        ahead_s = sign.ahead_s + float(shift.ahead_s(sign.time_s))
        signs.append(sign.model_copy(update={"ahead_s": ahead_s}))
    return mast.model_copy(update={"clocks": clocks, "signs": signs})

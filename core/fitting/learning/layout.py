"""The array's unknowns: where each sits in one vector, its value so far, and what is expected of it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...model.link import SHAPE_ANGLES_DEG
from ...support.arrays import Array
from ...support.times import DAY_S
from .passes import Pass
from .route import Heard

PACE, SHAPE, LEVEL, SCALE, GAIN, TURN, HEIGHT, CLOCK, DRIFT, PORT_GAIN, PORT_TURN = (
    "pace", "shape", "level", "scale", "gain", "turn", "height", "clock", "drift", "port gain", "port turn",
)  # fmt: skip
SURVEYED = "surveyed"
"""Stands for the kind of receiver where a survey has measured its level."""
FIXED = 1e-4
"""The standard deviation of what is held at its prior's mean."""
SDS = {
    PACE: 0.3, SHAPE: 4.0, LEVEL: 3.0, SCALE: FIXED, GAIN: 3.0, TURN: np.radians(8), CLOCK: 1800.0, DRIFT: FIXED,
    PORT_GAIN: 1.5, PORT_TURN: np.radians(2),
}  # fmt: skip
"""Guesses at the priors, in the units log, dB, radians, seconds and seconds a day."""
DRIFT_SD_S_PER_DAY, SCALE_SD = 30.0, 0.3
"""Guesses, for the clocks that are let drift and the curves that are let bend."""


@dataclass(frozen=True)
class Layout:
    keys: dict[tuple[str, Hashable], int]
    """By kind and owner. A clock's owner is its mast and the time from which it holds; a port's, its mast and name."""
    value: Array
    mean: Array
    sd: Array
    ports: list[tuple[str, float | None]]
    receivers: Array
    """For each row of the station table: its port with the listed bearing, and its kind of receiver."""
    resets: dict[int, tuple[float, ...]]
    """For each mast, the times from which each of its clocks holds."""
    lengths: Array
    """Those of the Yagis, one for each beam table."""
    middle_s: float
    """Drift counts from this time."""

    @classmethod
    def of(cls, passes: Sequence[Pass], stations: pd.DataFrame) -> "Layout":
        bearings = [None if np.isnan(degrees) else degrees for degrees in stations["bearing_deg"].tolist()]
        ports, receivers = list(zip(stations["port"], bearings, strict=True)), np.array(stations["receiver"], object)
        sds: dict[tuple[str, Hashable], float] = {(PACE, None): SDS[PACE]}
        sds |= {(SHAPE, angle): SDS[SHAPE] * min(angle / 60, 1) + FIXED for angle in SHAPE_ANGLES_DEG}
        for one in passes:
            numbers = one.heard.masts["number"].tolist()
            for mast, height_sd in zip(numbers, one.height_sds, strict=True):
                sds |= {(kind, mast): SDS[kind] for kind in (GAIN, TURN)} | {(HEIGHT, mast): height_sd}
                sds |= {(kind, (mast, -np.inf)): SDS[kind] for kind in (CLOCK, DRIFT)}
            for row, mast in zip(one.rows, one.heard.aerials["mast"], strict=True):
                sds |= {(kind, (numbers[mast], ports[row])): SDS[kind] for kind in (PORT_GAIN, PORT_TURN)}
                sds |= {(kind, receivers[row]): SDS[kind] for kind in (LEVEL, SCALE)}
        for one in passes:
            for row, mast in zip(
                one.rows[one.surveyed],
                one.heard.masts["number"][one.heard.aerials["mast"]][one.surveyed].tolist(),
                strict=True,
            ):
                port, receivers[row] = (mast, ports[row]), SURVEYED
                measured = (GAIN, mast), (TURN, mast), (HEIGHT, mast), (PORT_GAIN, port), (PORT_TURN, port)
                sds |= dict.fromkeys((*measured, (LEVEL, SURVEYED), (SCALE, SURVEYED)), FIXED)
        resets: dict = {int(mast): (-np.inf,) for one in passes for mast in one.heard.masts["number"]}
        lengths = np.unique(np.concatenate([one.lengths for one in passes]))
        value, mean = np.zeros((2, len(sds)))
        keys, middle_s = {key: at for at, key in enumerate(sds)}, float(np.median([one.origin_s for one in passes]))
        return cls(keys, value, mean, np.array([*sds.values()]), ports, receivers, resets, lengths, middle_s)

    def owners(self, kind: str) -> dict:
        """Where each unknown of one kind sits."""
        return {owner: at for (own, owner), at in self.keys.items() if own == kind}

    def changed(self, at: int | Sequence[int] | Array, **columns: float | Sequence[float] | Array) -> "Layout":
        """With another ``value``, ``mean`` or ``sd`` for some unknowns."""
        copies = {name: getattr(self, name).copy() for name in columns}
        for name, values in columns.items():
            copies[name][at] = values
        return replace(self, **copies)

    def clocks(self, mast: int) -> list[int]:
        return [self.keys[CLOCK, (mast, from_s)] for from_s in self.resets[mast]]

    def with_clocks(self, mast: int, ahead_s: dict[float, float]) -> "Layout":
        """With other clocks for one mast, by the time from which each holds."""
        gone = {(kind, (mast, from_s)) for kind in (CLOCK, DRIFT) for from_s in self.resets[mast]}
        rows = {key: (self.value[at], self.mean[at], self.sd[at]) for key, at in self.keys.items() if key not in gone}
        for from_s, own_s in ahead_s.items():
            rows |= {(CLOCK, (mast, from_s)): (own_s, 0, SDS[CLOCK]), (DRIFT, (mast, from_s)): (0, 0, SDS[DRIFT])}
        (value, mean, sd), keys = np.array([*rows.values()]).T.copy(), {key: at for at, key in enumerate(rows)}
        return replace(self, keys=keys, value=value, mean=mean, sd=sd, resets=self.resets | {mast: tuple(ahead_s)})

    def reset_moved(self, mast: int, from_s: float, to_s: float) -> "Layout":
        moved: dict = {(kind, (mast, from_s)): (kind, (mast, to_s)) for kind in (CLOCK, DRIFT)}
        resets = self.resets | {mast: tuple(to_s if own == from_s else own for own in self.resets[mast])}
        return replace(self, keys={moved.get(key, key): at for key, at in self.keys.items()}, resets=resets)

    def bound(self, one: Pass) -> Heard:
        """A pass that knows where its unknowns sit."""
        masts, aerials = one.heard.masts.copy(), one.heard.aerials.copy()
        for own, mast in enumerate(masts):
            number, time_s = int(mast["number"]), one.time_at(own)
            clock = number, max(from_s for from_s in self.resets[number] if from_s <= time_s)
            for kind, owner in ((GAIN, number), (TURN, number), (HEIGHT, number), (CLOCK, clock), (DRIFT, clock)):
                mast[kind] = self.keys[kind, owner]
            mast["days"] = (time_s - self.middle_s) / DAY_S
        for aerial, row in zip(aerials, one.rows, strict=True):
            mast = masts[aerial["mast"]]
            port = int(mast["number"]), self.ports[row]
            aerial["gain"], aerial["turn"] = self.keys[PORT_GAIN, port], self.keys[PORT_TURN, port]
            mast[LEVEL], mast[SCALE] = (self.keys[kind, self.receivers[row]] for kind in (LEVEL, SCALE))
        aerials["table"] = np.searchsorted(self.lengths, one.lengths)
        return one.heard._replace(masts=masts, aerials=aerials)

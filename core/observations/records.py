"""Detections as read, before screening. This is what a workspace keeps, so that screening can be undone."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import AmbiguousInput, InputError
from ..support.arrays import Array
from .calibration import Calibration
from .dataset import Dataset, Source
from .scales import Scales
from .screens import screening, visits, whole_hours
from .screens.screening import DATE, DOUBTFUL, OUT_OF_SERVICE, REPEAT, SCREENS, UNREACHABLE, UNVALIDATED

HIT_COLUMNS = ["tag", "time_s", "network_row", "signal", "flag"]


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    name: str
    hits: pd.DataFrame
    """A data set's detections by the receivers' own clocks, with a ``flag``: any reason to screen the row out."""
    stations: pd.DataFrame
    truth: pd.DataFrame | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    """Rows that are beyond recovery, by reason."""
    notices: tuple[str, ...] = ()
    simulated: bool = False
    sources: tuple[Source, ...] = ()
    keep: tuple[str, ...] = ()
    """The screens that are undone."""
    calibration: Calibration | None = None
    birds: pd.DataFrame | None = None
    activity: pd.DataFrame | None = None
    """These two are as in ``Dataset``."""

    @classmethod
    def of(cls, dataset: Dataset) -> "Records":
        hits = dataset.detections.assign(flag="")[HIT_COLUMNS]
        return cls(
            dataset.name,
            hits,
            dataset.stations,
            dataset.truth,
            simulated=dataset.simulated,
            birds=dataset.birds,
            activity=dataset.activity,
        )

    def screened(self) -> Dataset:
        for name in set(self.keep) - set(SCREENS):
            raise InputError(f"Unknown screen {name!r}. Choose from: {', '.join(SCREENS)}.")
        undone, dropped, notices = {SCREENS[name] for name in self.keep}, dict(self.dropped), list(self.notices)
        undone |= {UNVALIDATED} if DOUBTFUL in undone else set()
        offset_s = self.stations["clock_offset_s"].to_numpy()[self.hits["network_row"]]
        hits = self.hits.assign(time_s=self.hits["time_s"] - offset_s)

        def without(unwanted: Array | pd.Series, reason: str) -> pd.DataFrame:
            if reason in undone or not unwanted.any():
                return hits
            dropped[reason] = int(np.sum(unwanted))
            if dropped[reason] < len(hits):
                return hits[~np.asarray(unwanted)]
            for name in (name for name in SCREENS if SCREENS[name] == reason):
                cause = f"Every remaining detection was left out: {reason}."
                raise AmbiguousInput(cause, f"To use them anyway, give --keep {name}.", "keep", (name,))
            raise InputError(f"Every detection would be left out: {reason}.")

        hits = without(self.stations["out_of_service"].to_numpy()[hits["network_row"]], OUT_OF_SERVICE)
        for reason in sorted(set(hits["flag"].unique()) - {""}):
            hits = without(hits["flag"] == reason, reason)
        odd, remarks = screening.implausible_dates(hits["time_s"].to_numpy())
        hits = without(odd, DATE)
        spells, visit = visits.of(hits, self.stations)
        copies, said = screening.repeats(spells, visit, hits["signal"].to_numpy())
        if said:
            hits, remarks = without(copies[visit], REPEAT), remarks + said
            spells, visit = visits.of(hits, self.stations)
        far, said = screening.unreachable(spells)
        hits = without(far[visit], UNREACHABLE)
        detections = hits.drop(columns="flag").reset_index(names="id")
        notices += remarks + said + whole_hours.notices(spells)
        scales = Scales.of(detections, self.stations)
        notices += scales.notices(self.calibration.receivers if self.calibration else ())
        return Dataset(
            self.name,
            detections,
            self.stations,
            self.truth,
            dropped,
            tuple(notices),
            self.simulated,
            self.sources,
            keep=self.keep,
            birds=self.birds,
            activity=self.activity,
            scales=scales,
        ).calibrated(self.calibration)

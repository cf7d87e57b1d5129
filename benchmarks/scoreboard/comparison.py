"""Two versions on the same flights. Differences are taken flight by flight, which cancels how hard each one is."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .figures import birds
from .sets import OURS, SETS, SIMULATED, TRUTH

BETTER, WORSE, WITHIN_NOISE, UNLIKE = "better", "worse", "within noise", "not the same flights"
CONFIDENCE = 0.95
MEASURES = "score", "log_error", "altitude_score", "flying_score"
"""Lower is better in each. The first gives the answer."""
KEYS = ["set", "test", "run", "case"]


class Difference(NamedTuple):
    value: float
    se: float
    freedom: float

    @property
    def answer(self) -> str:
        if not abs(self.value) > self.se * stats.t.ppf((1 + CONFIDENCE) / 2, self.freedom):
            return WITHIN_NOISE
        return BETTER if self.value < 0 else WORSE


def paired(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """New minus old, from tables ``by_flight``. A row that only one has is marked as ``lost``.

    Altitude and flying count only against truth, since two tracks would agree on any constant.
    """

    def measures(flights: pd.DataFrame) -> pd.DataFrame:
        own = flights[flights["method"] == OURS].set_index(KEYS)
        own = own.assign(log_error=np.log(own["error_m"] + 1), flying_score=(1 - own["flying"]) ** 2)
        return own[[*MEASURES]].assign(outside=1 - own["inside"], off_band=1 - own["in_band"])

    rows = (measures(new) - measures(old)).reset_index()
    rows.loc[rows["test"] != TRUTH, ["altitude_score", "off_band", "flying_score"]] = np.nan
    return rows.assign(lost=rows["score"].isna())


def difference(rows: pd.DataFrame, measure: str = "score") -> Difference:
    """The mean over flights. A bird's day counts once, in however many sets, tests and runs it is.

    Its variance is that between flights, and that between each set's runs, with Satterthwaite's degrees of freedom.
    """
    rows = rows.dropna(subset=measure)
    if rows.empty:
        return Difference(np.nan, np.nan, np.nan)
    unit = birds(rows)
    rows = rows.assign(unit=unit if unit.nunique() > 1 else rows["case"])
    tests = rows.groupby(["unit", "set", "test"])[measure].mean()
    in_sets = tests.groupby(["unit", "set"]).mean()
    units = in_sets.groupby("unit").mean()
    shares = (1 / in_sets.groupby("unit").transform("size")).groupby("set").sum() / len(units)
    parts = [(units.var() / len(units), len(units) - 1)]
    for name, own in rows.groupby("set"):
        runs = own[own["test"] == SETS[str(name)].tests[0]].groupby("run")[measure].mean()
        parts += [(shares[name] ** 2 * runs.var() / len(runs), len(runs) - 1)] * (len(runs) > 1)
    variances, freedoms = np.transpose(parts)
    freedom = variances.sum() ** 2 / np.sum(variances**2 / freedoms) if variances.sum() > 0 else freedoms[0]
    return Difference(units.mean(), float(np.sqrt(variances.sum())), freedom)


def answer(rows: pd.DataFrame) -> str:
    return UNLIKE if rows["lost"].any() else difference(rows).answer


def in_words(rows: pd.DataFrame) -> str:
    """The answer, with altitude and flying where they differ beyond noise."""
    others = {"altitude": "altitude_score", "flying or not": "flying_score"}
    found = {name: difference(rows, measure).answer for name, measure in others.items()}
    return "; ".join([answer(rows), *(f"{name} is {own}" for name, own in found.items() if own != WITHIN_NOISE)])


def sites(rows: pd.DataFrame) -> pd.Series:
    return rows["set"].map(lambda name: SETS[name].site)


def held_out(candidates: dict[str, pd.DataFrame]) -> tuple[dict[str, str], pd.DataFrame]:
    """For each real site, the candidate that does best on the other real sites; and its rows for the site itself.

    Each candidate is ``paired`` with the same old version.
    """
    real = {name: rows[sites(rows) != SIMULATED] for name, rows in candidates.items()}
    names = sites(next(iter(real.values()))).unique()
    if len(names) < 2:
        raise LookupError("Leaving a site out takes at least two real sites.")
    chosen = {
        site: min(real, key=lambda name: difference(real[name][sites(real[name]) != site]).value) for site in names
    }
    return chosen, pd.concat(real[name][sites(real[name]) == site] for site, name in chosen.items())

"""Two versions on the same flights. Differences are taken flight by flight, which cancels how hard each one is."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .figures import birds
from .sets import OURS, SETS, SIMULATED, TRUTH

BETTER = "better"
WORSE = "worse"
WITHIN_NOISE = "within noise"
UNLIKE = "not the same flights"
CONFIDENCE = 0.95
MEASURES = "score", "log_error", "altitude_score", "flying_score"
"""Lower is better in each. The first gives the answer."""
KEYS = ["set", "test", "run", "case"]


class Difference(NamedTuple):
    """A mean difference, with its standard error and degrees of freedom."""

    value: float
    se: float
    freedom: float

    @property
    def answer(self) -> str:
        if not abs(self.value) > self.se * stats.t.ppf((1 + CONFIDENCE) / 2, self.freedom):
            return WITHIN_NOISE
        return BETTER if self.value < 0 else WORSE


def paired(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Return new minus old, for two tables from ``by_flight``. A row that only one has is marked as ``lost``.

    Altitude and flying count only against truth, since two tracks would agree on any constant.
    """

    def measures(flights: pd.DataFrame) -> pd.DataFrame:
        ours = flights[flights["method"] == OURS].set_index(KEYS)
        ours = ours.assign(log_error=np.log(ours["error_m"] + 1), flying_score=(1 - ours["flying"]) ** 2)
        return ours[[*MEASURES]].assign(outside=1 - ours["inside"], off_band=1 - ours["in_band"])

    rows = (measures(new) - measures(old)).reset_index()
    rows.loc[rows["test"] != TRUTH, ["altitude_score", "off_band", "flying_score"]] = np.nan
    return rows.assign(lost=rows["score"].isna())


def difference(rows: pd.DataFrame, measure: str = "score") -> Difference:
    """Return the mean of ``paired`` rows. A bird's day counts once, in however many sets, tests and runs it is.

    Its variance is that between flights, and that between each set's runs, with Satterthwaite's degrees of freedom.
    """
    rows = rows.dropna(subset=measure)
    if rows.empty:
        return Difference(np.nan, np.nan, np.nan)
    unit = birds(rows)
    rows = rows.assign(unit=unit if unit.nunique() > 1 else rows["case"])
    by_test = rows.groupby(["unit", "set", "test"])[measure].mean()
    by_set = by_test.groupby(["unit", "set"]).mean()
    by_unit = by_set.groupby("unit").mean()
    set_weights = (1 / by_set.groupby("unit").transform("size")).groupby("set").sum() / len(by_unit)

    variances = [by_unit.var() / len(by_unit)]
    freedoms = [len(by_unit) - 1]
    for name, set_rows in rows.groupby("set"):
        repeated_test = SETS[str(name)].tests[0]
        by_run = set_rows[set_rows["test"] == repeated_test].groupby("run")[measure].mean()
        if len(by_run) > 1:
            variances.append(set_weights[name] ** 2 * by_run.var() / len(by_run))
            freedoms.append(len(by_run) - 1)
    variance = np.sum(variances)
    freedom = variance**2 / np.sum(np.square(variances) / freedoms) if variance > 0 else freedoms[0]
    return Difference(value=by_unit.mean(), se=float(np.sqrt(variance)), freedom=freedom)


def answer(rows: pd.DataFrame) -> str:
    return UNLIKE if rows["lost"].any() else difference(rows).answer


def in_words(rows: pd.DataFrame) -> str:
    """Return the answer, and those for altitude and flying if they differ beyond noise."""
    clauses = [answer(rows)]
    for topic, measure in {"altitude": "altitude_score", "flying or not": "flying_score"}.items():
        topic_answer = difference(rows, measure).answer
        if topic_answer != WITHIN_NOISE:
            clauses.append(f"{topic} is {topic_answer}")
    return "; ".join(clauses)


def sites(rows: pd.DataFrame) -> pd.Series:
    return rows["set"].map(lambda name: SETS[name].site)


def held_out(candidates: dict[str, pd.DataFrame]) -> tuple[dict[str, str], pd.DataFrame]:
    """For each real site, choose the candidate that does best on the other real sites.

    Each candidate is ``paired`` with the same old version. Returns each site's choice, and its rows under that choice.
    """
    real = {name: rows[sites(rows) != SIMULATED] for name, rows in candidates.items()}
    real_sites = sites(next(iter(real.values()))).unique()
    if len(real_sites) < 2:
        raise LookupError("Leaving a site out takes at least two real sites.")
    chosen = {}
    held_out_rows = []
    for site in real_sites:
        elsewhere = {name: difference(rows[sites(rows) != site]).value for name, rows in real.items()}
        chosen[site] = min(elsewhere, key=elsewhere.__getitem__)
        rows = real[chosen[site]]
        held_out_rows.append(rows[sites(rows) == site])
    return chosen, pd.concat(held_out_rows)

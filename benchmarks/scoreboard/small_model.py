"""The trial model's figures, which take too long to measure in every run and so are kept beside this file.

Flights are named there by a hash, which pairs them with ours and gives away nothing of the data.
"""

import hashlib
from pathlib import Path

import pandas as pd

from . import store
from .figures import SUMMARY, by_flight
from .sets import SMALL, SMALL_MODEL_NEEDS, Job

FILE = Path(__file__).with_suffix(".csv")
SETS = (
    "turnstones", "turnstones/bearings", "plovers", "plovers/stored-clocks", "north-sea", "james-bay", "ontario",
    "seasons/high", "seasons/slow", "simulated/field",
)  # fmt: skip
"""It knows only birds that fly on a course."""
KEYS = ["set", "test", "case"]


def _hashed(flights: pd.DataFrame) -> pd.DataFrame:
    return flights.assign(case=[hashlib.sha256(name.encode()).hexdigest()[:8] for name in flights["case"]])


def measure() -> None:
    """Score the small model, and rewrite its file."""
    jobs = [Job(name, methods=(SMALL,), once=True) for name in SETS]
    minutes = store.minutes(jobs, store.checkout(SMALL_MODEL_NEEDS))
    _hashed(by_flight(minutes))[[*KEYS, *SUMMARY]].to_csv(FILE, index=False, float_format="%.4g")


def beside(flights: pd.DataFrame) -> pd.DataFrame:
    """Return the small model's rows for each set and test in which it has all of these flights."""
    wanted = flights[KEYS].drop_duplicates()
    rows = _hashed(wanted).merge(pd.read_csv(FILE, dtype={"case": str}), how="left", on=KEYS)
    rows = rows.assign(case=wanted["case"].to_numpy(), method=SMALL, run=0)
    is_complete = rows["score"].notna().groupby([rows["set"], rows["test"]]).transform("all")
    return rows[is_complete]

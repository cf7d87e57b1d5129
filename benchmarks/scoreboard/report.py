"""The scoreboard's tables, as rows of text under a row of headers."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from . import comparison, gates
from .figures import Figure, across_flights, figure, graded, over_runs
from .sets import BASELINE, GRADES, LOUDEST, OURS, SETS, SIMULATED, SMALL, TRUTH

Rows = Iterator[list[str]]
NONE = "–"
SHORT_GRADES = ("well", "rough", "assumed", "failed")
OUR_COLUMNS = {
    "error_m": "Error, or halves apart, km",
    "inside": "Inside %",
    "radius_m": "Radius km",
    "score": "Log score",
    "log_ratio": "Altitude factor",
    "in_band": "In band %",
    "log_band": "Band factor",
    "flying": "Flying right %",
}
BRIEF_COLUMNS = ("error_m", "inside", "score")
"""What is given for the other methods."""


def _digits(value: float) -> int:
    """Return the number of decimals that gives two significant figures."""
    return max(0, 1 - int(np.floor(np.log10(value)))) if value > 0 else 0


def _text(column: str, measured: Figure) -> str:
    """Write a figure and its error in the unit of its column's header."""
    value, se = measured
    if np.isnan(value):
        return NONE
    if column in ("log_ratio", "log_band"):
        value = np.exp(value)
        se *= value
    if column.endswith("_m"):
        value /= 1000
        se /= 1000
    if column in ("inside", "in_band", "flying", "wrong"):
        value *= 100
        se *= 100
        digits = 0
    else:
        digits = 2 if column.endswith("score") else _digits(value)
    return f"{value:.{digits}f} ± {se:.{digits}f}".replace("nan", "?")


def _wrong_verdicts(tracks: pd.DataFrame, verdict: str) -> str:
    """Count the wrong verdicts of each grade, on position or on altitude."""
    counts = tracks.groupby(f"{verdict}_grade")[f"{verdict}_wrong"].agg(["sum", "count"]).query("count > 0")
    cells = [f"{SHORT_GRADES[int(grade)]} {wrong:.0f}/{count}" for grade, wrong, count in counts.itertuples()]
    return ", ".join(cells) or NONE


def _span(values: pd.Series, digits: int) -> str:
    low = f"{values.min():.{digits}f}"
    high = f"{values.max():.{digits}f}"
    return low if low == high else f"{low} to {high}"


def _ranges_over_runs(flights: pd.DataFrame) -> str:
    if flights["run"].nunique() < 2:
        return NONE
    error_km = over_runs(flights, "error_m") / 1000
    inside_percent = 100 * over_runs(flights, "inside")
    score = over_runs(flights, "score")
    return f"{_span(error_km, _digits(error_km.max()))}; {_span(inside_percent, 0)}; {_span(score, 2)}"


def _flight_count(tracks: pd.DataFrame) -> str:
    """Give the number of flights, that of their trials if it is larger, and a dagger for a lone flight."""
    count = tracks["case"].nunique()
    trials = f" ({len(tracks)})" if len(tracks) > count else ""
    dagger = "†" if count == 1 else ""
    return f"{count}{trials}{dagger}"


def _cells(flights: pd.DataFrame, test: str, method: str, columns: Iterable[str]) -> list[str]:
    """Write some figures of one set's flights, for one test and method."""
    by_method = flights[flights["method"] == method]
    rows = by_method[by_method["test"] == test]
    if rows.empty:
        return [NONE]
    is_repeated = by_method["run"].gt(0).groupby(by_method["test"]).transform("any")
    return [_text(column, figure(rows, column, by_method[is_repeated])) for column in columns]


def scoreboard(minutes: pd.DataFrame, flights: pd.DataFrame) -> Rows:
    """Yield a row for each set and test."""
    yield [
        "Set", "Against", "Flights", *OUR_COLUMNS.values(), "Position verdict wrong", "Altitude verdict wrong",
        "Over the runs: km; %; score", "Baseline: km; %; score", "Small model: km; %; score", "Loudest tower km",
    ]  # fmt: skip
    all_tracks = graded(minutes)
    for name, set_flights in flights.groupby("set", sort=False):
        for test in SETS[str(name)].tests:
            tested = set_flights[set_flights["test"] == test]
            if tested.empty:
                continue
            tracks = all_tracks[(all_tracks["set"] == name) & (all_tracks["test"] == test)]
            yield [
                str(name),
                test,
                _flight_count(tracks),
                *_cells(set_flights, test, OURS, OUR_COLUMNS),
                _wrong_verdicts(tracks, "position"),
                _wrong_verdicts(tracks, "altitude"),
                _ranges_over_runs(tested[tested["method"] == OURS]),
                "; ".join(_cells(set_flights, test, BASELINE, BRIEF_COLUMNS)),
                "; ".join(_cells(set_flights, test, SMALL, BRIEF_COLUMNS)),
                *_cells(set_flights, test, LOUDEST, ["error_m"]),
            ]


def _verdict_cells(tracks: pd.DataFrame, verdict: str, grade: int, *, coverage: str, error: str) -> list[str]:
    """Write the number of flights with this grade, their coverage, their share of wrong verdicts and their error."""
    by_bird = tracks[tracks[f"{verdict}_grade"] == grade].dropna(subset=f"{verdict}_wrong").groupby("bird")
    wrong = by_bird[f"{verdict}_wrong"].mean()
    return [
        str(len(wrong)),
        _text(coverage, across_flights(by_bird[coverage].mean())),
        _text("wrong", across_flights(wrong)),
        _text(error, across_flights(by_bird[error].median())),
    ]


def verdicts(minutes: pd.DataFrame) -> Rows:
    """Yield a row for each kind of set and each grade. A bird's day counts once in each grade that its tracks have."""
    position_headers = ["Flights", "Inside %", "Position wrong %", "Error km"]
    altitude_headers = ["Flights", "In band %", "Altitude wrong %", "Altitude factor"]
    yield ["Signals", "Grade", *position_headers, *altitude_headers]
    all_tracks = graded(minutes)
    kinds = np.select(
        [comparison.sites(all_tracks) == SIMULATED, all_tracks["test"] == TRUTH],
        ["Simulated", "Real, with truth"],
        "Real birds",
    )
    for kind, tracks in all_tracks.groupby(kinds, sort=False):
        for grade, grade_name in enumerate(GRADES):
            if (tracks[["position_grade", "altitude_grade"]] == grade).any(axis=None):
                position = _verdict_cells(tracks, "position", grade, coverage="inside", error="error_m")
                altitude = _verdict_cells(tracks, "altitude", grade, coverage="in_band", error="log_ratio")
                yield [str(kind), grade_name, *position, *altitude]


def change(rows: pd.DataFrame, measure: str) -> str:
    """Write the mean of a measure over ``paired`` rows, and whether it is better or worse beyond noise."""
    difference = comparison.difference(rows, measure)
    if not np.isfinite(difference.value):
        return NONE
    text = f"{difference.value:+.2f} ± {difference.se:.2f}"
    return text if difference.answer == comparison.WITHIN_NOISE else f"{text} {difference.answer}"


def compared(rows: pd.DataFrame, groups: dict[str, pd.Series]) -> Rows:
    """Yield a row for each group, which marks some of the ``paired`` rows."""
    yield ["New minus old", "Flights", "Answer", "Log score", "Log of error", "Altitude score", "Flying score", "Worst"]
    for name, marks in groups.items():
        group = rows[marks]
        if group.empty:
            continue
        changes = [change(group, measure) for measure in comparison.MEASURES]
        whole_case = group["case"].str.replace(r" #\d+$", "", regex=True)
        losses = group.groupby(whole_case)["score"].mean().fillna(np.inf)
        worst = f"{losses.idxmax()}, {losses.max():+.1f}" if losses.max() > 0 else NONE
        yield [name, str(len(losses)), comparison.answer(group), *changes, worst]


def limits(checks: list[gates.Check]) -> Rows:
    """Yield a row for each goal and the gate beside it, and for any other gate that is not met."""
    yield ["Set", "Figure", "Measured", "Limit", "Kind", "State"]
    for check in checks:
        if check.state != gates.MET or check.name in gates.GUARDS.get(check.set, {}):
            digits = _digits(check.figure.value / 10)
            measured = f"{check.figure.value:.{digits}f} ± {check.figure.se:.{digits}f}"
            kind = "goal" if check.is_goal else "gate"
            yield [check.set, check.name, measured, f"{check.low:g} to {check.high:g}", kind, check.state]

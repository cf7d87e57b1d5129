"""Times as people write them. The order of day and month is worked out or asked for, never guessed."""

import re
from collections.abc import Callable
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ...errors import AmbiguousInput, InputError
from ...support.arrays import Array
from ...support.times import DAY_S, to_seconds
from ...support.wording import counted
from . import cells
from .context import ReadOptions

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FORMATS_BY_ORDER = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"], "ymd": ["%y %m %d"]}
_UNAMBIGUOUS_FORMATS = ["%Y %m %d", "%Y %b %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d %y"]
_STAMP = re.compile(
    r"""^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<date>(?:(?:\d{1,4}(?:st|nd|rd|th)?|[a-z]{3,9})[-/.,\ ]+){2}\d{1,4})
    (?:(?:t|[,_\ ]+)
        (?P<hour_minute>(?:[01]?\d|2[0-4]):[0-5]\d)
        (?P<second>:(?:[0-5]\d|60)(?:[.,]\d+)?)?
        \ ?(?P<half>[ap]m)?
    )?
    \ ?(?P<utc>z|utc|gmt)?
    \ ?(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?$""",
    re.IGNORECASE | re.VERBOSE,
)
"""Parts a date from its time of day and its zone, so that pandas can read each by a strict format."""
_ISO = r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
"""What pandas reads in one call. Far years, such as the 9999 of an open end, overflow its nanoseconds."""
_SPREADSHEET_EPOCH_DAYS = 25569
DOUBTFUL_S = -1e15
"""Stands for a local time that could lie on either side of a change of the clocks."""
_LARGEST_STEP_BACK = 1 / 60
"""How far back rows that are in order may step, as a share of the repeated hour."""
_LONGEST_SILENCE = 1 / 6
"""The longest silence across a change of the clocks, as a share of the repeated hour."""


def zone(name: str) -> tzinfo:
    """From a name such as ``America/New_York``, or hours from UTC such as ``-4``."""
    offset = re.fullmatch(r"(?:UTC|GMT)?([-+]?)(\d\d?)(?::?(\d\d))?", name.strip(), re.IGNORECASE)
    try:
        if offset:
            return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
        return ZoneInfo(name.strip())
    except (ValueError, ZoneInfoNotFoundError, OSError):
        raise InputError(f"Unknown time zone {name!r}. Give a name such as America/New_York, or -4.") from None


def logged(column: pd.Series, tags: pd.Series, options: ReadOptions, note: Callable[[str], None], where: str) -> Array:
    """Return ``seconds`` for rows that are in the order logged, or ``DOUBTFUL_S`` where a change of clocks hides them.

    Where a tag's times run forwards, step back by about an hour and run on, the step shows which side each is on.
    """
    early_s = seconds(column, options, note, where)
    late_s = seconds(column, options, note, where, later=True) if options.time_zone else early_s
    rows = np.flatnonzero(np.isfinite(early_s) & (early_s != late_s))
    if not len(rows):
        return early_s
    time_s = early_s.copy()
    time_s[rows] = DOUBTFUL_S
    month = np.rint(early_s[rows] / 86400 / 30)  # tells one change of the clocks from another
    for positions in pd.Series(rows).groupby([tags.to_numpy()[rows], month]).indices.values():
        tag_rows = rows[positions]
        change_s = late_s[tag_rows[0]] - early_s[tag_rows[0]]
        steps = np.diff(early_s[tag_rows]) / change_s
        steps_back = steps < -_LARGEST_STEP_BACK
        if steps_back.sum() == 1 and steps.min() < _LONGEST_SILENCE - 1:
            after_the_change = np.append(0, steps_back.cumsum())
            time_s[tag_rows] = np.where(after_the_change, late_s[tag_rows], early_s[tag_rows])
    lost = int(np.sum(time_s == DOUBTFUL_S))
    note(
        f"{where}: {counted(len(rows), 'time')} lie in a change of the clocks in {options.time_zone}. "
        f"The order of the rows placed {len(rows) - lost:,}, and {lost:,} were left out."
    )
    return time_s


def seconds(
    column: pd.Series, options: ReadOptions, note: Callable[[str], None], where: str, later: bool = False
) -> Array:
    """Seconds since 1970: NaN if missing, infinite if unreadable. ``where`` names the column in messages.

    A local time that a change of clocks leaves in doubt is read as the earlier one, or the ``later``.
    """

    def utc(clock_s: Array) -> Array:
        note(f"{where} has times with no time zone. They were read as {options.time_zone or 'UTC'}.")
        return _from_local(clock_s, options.time_zone, later) if options.time_zone else clock_s

    plain = cells.plain_numbers(column)
    if plain is not None:
        return _from_numbers(plain, utc)
    column = column.astype("str")
    for suffix, convert in (("Z", np.asarray), ("", utc)):
        if column.str.fullmatch(_ISO + suffix).all():
            times = pd.to_datetime(column.str.removesuffix("Z"), format="ISO8601", errors="coerce")
            return convert(np.nan_to_num(to_seconds(times.dt.tz_localize("UTC")), nan=np.inf))

    codes, distinct = pd.factorize(column.fillna(""))
    written = pd.Series([cells.key(cells.text(value)) for value in distinct], dtype=object)
    written = written.str.replace(r"^(\d{4})(\d\d)(\d\d)[t _](\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6", regex=True)
    parts = written.str.extract(_STAMP)
    stamped = parts["date"].notna().to_numpy()
    result = np.full(len(written), np.nan)
    result[~stamped] = _from_numbers(cells.numbers(written[~stamped]), utc)
    if stamped.any():
        parts = parts[stamped]
        clock = _midnight_s(parts["date"], written, options.date_order, where) + _time_of_day_s(parts)
        clock -= _zone_offset_s(parts)
        local = (parts["utc"].isna() & parts["sign"].isna()).to_numpy()
        if local.any():
            clock[local] = utc(clock[local])
        result[stamped] = np.nan_to_num(clock, nan=np.inf, posinf=np.inf)
    return result[codes]


def is_absolute(written: str) -> bool:
    """Whether it is seconds or milliseconds since 1970, or a time with its zone."""
    stamp = _STAMP.match(written)
    return bool(stamp["utc"] or stamp["sign"]) if stamp else 1e8 <= cells.number(written) < 1e13


def one_time(written: str, options: ReadOptions, where: str) -> float:
    """A single time given by the user."""
    value = seconds(pd.Series([written]), options, lambda _: None, where)[0]
    if not np.isfinite(value):
        raise InputError(f"{where}: {written!r} is not a time. Write it as 2016-07-08T21:17:00Z.")
    return float(value)


def _from_numbers(values: Array, utc: Callable[[Array], Array]) -> Array:
    """Seconds or milliseconds since 1970, or a spreadsheet's day numbers: their ranges do not overlap."""
    finite = values[np.isfinite(values)]
    typical = np.median(finite) if len(finite) else 1e9
    if 30_000 < typical < 70_000:
        return utc(np.round((values - _SPREADSHEET_EPOCH_DAYS) * 86400, 3))
    if 1e11 < typical < 1e13:
        return values / 1000
    return values if abs(typical) >= 1e8 and abs(typical) <= 1e11 else np.where(np.isnan(values), np.nan, np.inf)


def _from_local(clock_s: Array, name: str, later: bool) -> Array:
    sound = np.abs(clock_s) < 1e10
    local = pd.Series(pd.to_datetime(np.round(clock_s[sound] * 1e6).astype("int64"), unit="us"))
    hour = pd.Timedelta(hours=1 if later else -1)
    placed = local.dt.tz_localize(zone(name), ambiguous=np.full(len(local), not later), nonexistent=hour)
    result = clock_s.copy()
    result[sound] = to_seconds(placed)
    return result


def _zone_offset_s(parts: pd.DataFrame) -> Array:
    """Return how far each stamp says that it is ahead of UTC, or 0."""
    hours = parts["zone_h"].astype(float).fillna(0).to_numpy()
    minutes = parts["zone_m"].astype(float).fillna(0).to_numpy()
    return np.where(parts["sign"] == "-", -1, 1) * (hours * 3600 + minutes * 60)


def _time_of_day_s(parts: pd.DataFrame) -> Array:
    """Return the seconds since midnight, or NaN for an impossible time of day."""
    clock = parts["hour_minute"].fillna("0:00") + parts["second"].fillna(":00").str.replace(",", ".")
    clock_s = pd.to_timedelta(clock, errors="coerce").dt.total_seconds().to_numpy()
    noon_s = DAY_S / 2
    by_halves_s = clock_s % noon_s + np.where(parts["half"] == "pm", noon_s, 0)
    by_halves_s[clock_s >= noon_s + 3600] = np.nan
    return np.where(parts["half"].isna(), clock_s, by_halves_s)


def _midnight_s(dates: pd.Series, written: pd.Series, stated_order: str | None, where: str) -> Array:
    """Return the start of each date, in seconds since 1970, or NaN. ``written`` holds the whole cells, for messages.

    Dates that do not show their own order share one, which must be stated or be the only one to fit.
    """
    codes, distinct = pd.factorize(dates)
    if stated_order:
        orders = [stated_order]
    elif distinct.str.match(r"\d\d-").any():  # a two-digit year comes first only in dates written with hyphens
        orders = list(DATE_ORDERS)
    else:
        orders = ["dmy", "mdy"]
    readings = [_in_order(pd.Series(distinct), order) for order in orders]
    most_read = max(np.isfinite(reading).sum() for reading in readings)
    best, *rivals = (reading for reading in readings if np.isfinite(reading).sum() == most_read)
    for rival in rivals:
        differ = ~np.isclose(best, rival, rtol=0, equal_nan=True)
        if differ.any():
            example = written[dates.index[np.argmax(differ[codes])]]
            raise AmbiguousInput(
                f"{where}: {example!r} could have the day or the month first.",
                "Say which with --date-order dmy or mdy, or write dates as 2016-07-08.",
                topic="date_order",
            )
    return best[codes]


def _in_order(dates: pd.Series, order: str) -> Array:
    """Return the start of each date in seconds since 1970, taking it in this order unless it shows its own."""
    dates = dates.str.replace(r"(?<=\d)[a-z]+|(?<=[a-z]{3})[a-z]+", "", regex=True)  # "18th july" is "18 jul"
    dates = dates.str.replace(r"\W+", " ", regex=True)
    midnights = pd.Series(pd.NaT, dates.index, "datetime64[s]")
    for date_format in _UNAMBIGUOUS_FORMATS + _FORMATS_BY_ORDER[order]:
        unread = midnights.isna()
        if unread.any():
            midnights[unread] = pd.to_datetime(dates[unread], format=date_format, errors="coerce")
    return (midnights.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")

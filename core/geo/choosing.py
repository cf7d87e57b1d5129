"""Which of a file's polygons make up the area: by default, or by the user's conditions."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, runs
from ..support.wording import listed
from .features import Feature, plain
from .projection import GEOD

ROW, LAYER, NAME = "row", "layer", "name"
NARROW = 20.0
"""A perimeter² over 4π times the area. BOEM's leases are under 10, and its longer cable routes over 30."""
_CABLE = r"easements?|rights?.of.way|(?:export |subsea |submarine )?cables?(?: (?:route|corridor|easement|area)s?)?"
_IS_CABLE = re.compile(rf"(?i)(?:(?:project|utility|transmission) )?(?:{_CABLE}|row|rue)")
_SAYS_CABLE = re.compile(r"(?i)(?<!conservation )\beasement|\bright.of.way|\bcable (?:route|corridor)|\bexport cable")


def is_narrow(one: Feature) -> bool:
    area_m2, around_m = GEOD.geometry_area_perimeter(one.shape)
    return bool(around_m**2 > NARROW * 4 * np.pi * abs(area_m2))


def cable_mark(one: Feature) -> str:
    """The attribute by which it is a cable route, if any. A mere mention counts only for a narrow shape."""
    for key, text in [*one.attributes.items(), (LAYER, one.layer)]:
        if _IS_CABLE.fullmatch(text.replace("_", " ")) or (_SAYS_CABLE.search(text) and is_narrow(one)):
            return key
    return ""


def chosen(features: Sequence[Feature], conditions: Sequence[str] = ()) -> Array:
    """Marks. A condition is KEY=VALUE or KEY!=VALUE, with * for any text, and several values of one key are
    alternatives. Cable routes are left out unless their mark or their row is asked for, or nothing else is."""
    wanted: dict[str, Array] = {}
    marks = np.ones(len(features), bool)
    for condition in conditions:
        if not (found := re.fullmatch(r"(?s)\s*(.+?)\s*(!?)=\s*(.*?)\s*", condition)):
            raise InputError(f"{condition!r} is not ATTRIBUTE=VALUE or ATTRIBUTE!=VALUE, such as layer=leases.")
        matching = _matching(features, found[1], found[3])
        if found[2]:
            marks &= ~matching
        else:
            wanted[plain(found[1])] = wanted.get(plain(found[1]), False) | matching
    marks &= np.all([marks, *wanted.values()], axis=0)
    if not marks.any():
        raise InputError(f"No polygon meets all of: {listed(conditions)}.")
    cables = [bool(key := cable_mark(one)) and not {ROW, plain(key)} & wanted.keys() for one in features]
    return marks & ~np.array(cables) if (marks > cables).any() else marks


def _matching(features: Sequence[Feature], key: str, value: str) -> Array:
    if plain(key) == ROW and re.fullmatch(r"\d{1,9}(-\d{1,9})?(,\s*\d{1,9}(-\d{1,9})?)*", value):
        rows, spans = 1 + np.arange(len(features)), (part.split("-") for part in value.split(","))
        return np.any([(int(span[0]) <= rows) & (rows <= int(span[-1])) for span in spans], axis=0)
    pairs = [[(LAYER, one.layer), (NAME, one.name), *one.attributes.items()] for one in features]
    values = [[text for own, text in row if text and plain(own) == plain(key)] for row in pairs]
    if not any(values):
        known = listed((own for row in pairs for own, text in row if text), 30)
        raise InputError(f"The polygons have no attribute {key!r}. They have: {known}.")
    pattern = value.casefold().replace("[", "[[]")
    found = np.array([any(fnmatchcase(text.casefold(), pattern) for text in own) for own in values])
    if not found.any():
        known = listed((text for own in values for text in own), 12)
        raise InputError(f"No polygon has {key} = {value!r}. The values are: {known}.")
    return found


def by_rows(marks: Array) -> str:
    """The condition that chooses just these."""
    return f"{ROW}=" + ",".join(f"{start + 1}" + f"-{end}" * (end > start + 1) for start, end in runs(marks).tolist())

"""The data sets, the site of each, and the runs that are made of it."""

import json
from pathlib import Path
from typing import Any, NamedTuple

SHARED = Path(__file__).resolve().parents[3] / "shared"
LEFT_OUT_FILE = Path(__file__).with_name("left_out.json")
"""For each site, the model's parameters as bench_model.py estimates them from the others."""
SIMULATED = "simulated"
"""The site of every simulated set."""

# The tests: what a track is compared with.
TRUTH = "truth"
HALVES = "halves"
SPLITS = "other splits"
LEFT_OUT = "each tower out"

# What is known of whether a set's tags are flying.
ALOFT = "aloft"
SITTING = "sitting"
BY_HEIGHT = "by height"
UNKNOWN = "unknown"

# The methods.
OURS = "ours"
BASELINE = "baseline"
LOUDEST = "loudest"
SMALL = "small"

SMALL_MODEL = "tools/small_model.py"
"""A trial model, under ../shared."""
SMALL_MODEL_NEEDS = "f73d4b1"
"""The commit whose internals it reads."""
GRADES = ("well constrained", "rough", "mostly assumed", "failed")
DROPPED_SHARE = 0.01
"""The share of the rows that each run but the first drops."""
FOLDS = 2


class Set(NamedTuple):
    """A data set, and how it is scored."""

    name: str
    site: str
    """Sets of one site share towers, tags or birds, so none is a fair test of what was fitted to another."""
    files: tuple[str, ...] = ()
    """Patterns under ../shared. With none, it is made by the function of its name in tests/helpers/scenarios.py."""
    tests: tuple[str, ...] = (TRUTH,)
    """The first is made in every run, and the others only in the first run."""
    runs: int = 2
    """After the first, each has another seed, and loses another draw of the rows before learning. What is learned
    moves all the flights at once, so a set that has enough of them to learn from needs three runs or more."""
    preset: str = "Migrating"
    flying: str = ALOFT
    """Whether its tags are flying. Altitude is scored only where the tag is known to be in the air."""
    sample: int | None = None
    """The number of flights to score, evenly spaced in the order of their tags. Learning sees them all."""
    usual: bool = True
    """A set that is not usual is run only if it is named, or if all are asked for."""
    span: tuple[float, float] = (0, 1)
    """The part that is used, as shares of the time from its first detection to its last."""
    only_with_bearings: bool = False
    clocks: str = ""
    """A stored calibration, by whose clocks the passes are cut whatever is learned."""
    uses_clocks: bool = False
    """Whether it is also tracked with that calibration, and so learns nothing."""
    survey: "Set | None" = None
    """What it is calibrated on, in place of learning."""


class Job(NamedTuple):
    """All the runs of one set."""

    set: str
    settings: tuple[tuple[str, str], ...] = ()
    """Changes to its preset."""
    learn: bool = True
    whole: bool = False
    """Whether to score every flight, and not a sample."""
    methods: tuple[str, ...] = (OURS, BASELINE, LOUDEST)
    made: str = ""
    """The folder of its files, if they are made here."""
    model: tuple[tuple[str, float], ...] = ()
    """Changes to the model's parameters."""
    later: tuple[tuple[str, float], ...] = ()
    """Further changes to them, which are made once the array has been learned."""
    once: bool = False
    """Whether it gets one run, and only the first of the tests."""
    unseen: bool = False
    """Whether each bird is tracked with what was learned without it. They are dealt into ``FOLDS`` for that."""

    @property
    def runs(self) -> range:
        return range(1 if self.once else SETS[self.set].runs)

    @property
    def tests(self) -> tuple[str, ...]:
        tests = SETS[self.set].tests
        return tests[:1] if self.once else tests

    @property
    def learning(self) -> "Job":
        """The job without what cannot change its cases or its learning. Jobs that agree in this share those."""
        return self._replace(settings=(), later=())

    @classmethod
    def from_json(cls, fields: list[Any]) -> "Job":
        """Rebuild a job from JSON, which turns its tuples into lists."""
        job = cls(*fields)
        pairs: dict[str, Any] = {name: tuple(map(tuple, getattr(job, name))) for name in ("settings", "model", "later")}
        return job._replace(methods=tuple(job.methods), **pairs)


def _tables(folder: str) -> tuple[str, ...]:
    return tuple(f"data/{folder}/{table}.csv" for table in ("detections", "stations", "truth"))


def _birds(name: str, file: str) -> Set:
    return Set(name, name, (f"data/{name}/{file}",), tests=(HALVES, SPLITS, LEFT_OUT))


def _simulated(folder: str, *, sample: int | None = 8, flying: str = ALOFT, usual: bool = True) -> Set:
    return Set(folder, SIMULATED, _tables(folder), runs=1, flying=flying, sample=sample, usual=usual)


def _scenario(name: str, *, sample: int = 8, flying: str = BY_HEIGHT, usual: bool = True) -> Set:
    return Set(f"scenarios/{name}", SIMULATED, runs=1, flying=flying, sample=sample, usual=usual)


def _monarch(part: str, flying: str) -> Set:
    return Set(f"monarch/{part}", "monarch", _tables(f"monarch/{part}"), preset="Local", flying=flying)


def _calibrated(tested: Set, survey: Set) -> Set:
    return tested._replace(name=f"{tested.name}/calibrated", survey=survey)


_TURNSTONES = _birds("turnstones", "*.rds")._replace(runs=3)
_PLOVERS = _birds("plovers", "*.csv")._replace(clocks="stored/v3/calibration.json")
_AIRCRAFT = Set("aircraft", "rhode-island", _tables("aircraft"), preset="Aircraft")
_EARLY = _AIRCRAFT._replace(name="aircraft/early", span=(0, 0.5), runs=1, usual=False)
_LATE = _EARLY._replace(name="aircraft/late", span=(0.5, 1))
_DRONE = Set("tomales/test", "tomales", _tables("tomales/test"))
_DRONE_SURVEY = Set("tomales/calibration", "tomales", _tables("tomales/calibration"))
_POINTS = _monarch("test", SITTING)
_POINTS_SURVEY = _monarch("calibration", UNKNOWN)
_IN_ORDER = (
    _TURNSTONES,
    _TURNSTONES._replace(name="turnstones/bearings", tests=(HALVES,), only_with_bearings=True),
    _PLOVERS._replace(runs=4),
    _PLOVERS._replace(name="plovers/stored-clocks", tests=(HALVES,), uses_clocks=True),
    _birds("north-sea", "motusData.csv"),
    _birds("james-bay", "*.rds"),
    _birds("ontario", "*.RDS"),
    _DRONE._replace(runs=3),
    _calibrated(_DRONE, survey=_DRONE_SURVEY),
    _DRONE_SURVEY,
    _POINTS._replace(runs=3),
    _calibrated(_POINTS, survey=_POINTS_SURVEY),
    _monarch("moving", UNKNOWN),
    _POINTS_SURVEY,
    _AIRCRAFT,
    _calibrated(_EARLY, survey=_LATE),
    _calibrated(_LATE, survey=_EARLY),
    Set("lone-drone", "rhode-island", _tables("lone-drone")),
    _simulated("seasons/high", sample=None),
    _simulated("seasons/slow", sample=None),
    _simulated("seasons/stopover", flying=BY_HEIGHT),
    _simulated("seasons/lotek", usual=False),
    _simulated("seasons/gnome", usual=False),
    _simulated("simulated/field"),
    _simulated("simulated/departure", flying=BY_HEIGHT),
    _simulated("simulated/sensorgnome", usual=False),
    _simulated("simulated/ideal", usual=False),
    _scenario("coast", usual=False),
    _scenario("grid", usual=False),
    _scenario("sparse", usual=False),
    _scenario("single"),
    _scenario("pairs", sample=15, flying=ALOFT),
)
SETS = {spec.name: spec for spec in _IN_ORDER}
SITES = list(dict.fromkeys(spec.site for spec in SETS.values()))


def _groups(spec: Set) -> set[str]:
    """Return the names of a set's folder, of its site, and of its kind."""
    folder = spec.name.partition("/")[0]
    return {folder, spec.site, SIMULATED if spec.site == SIMULATED else "real"}


def chosen(parts: list[str], everything: bool = False) -> list[Set]:
    """Return the sets in these parts, or in all of them if none is given.

    A part is a set, a folder of sets, a site, or "real". A set that is not usual needs its own name, or ``everything``.
    """
    known = set(SETS).union(*map(_groups, SETS.values()))
    if unknown := sorted(set(parts) - known):
        raise LookupError(f"No part is called {unknown[0]}. Choose from: {', '.join(sorted(known))}.")
    specs = []
    for spec in SETS.values():
        in_a_part = not parts or bool(_groups(spec) & set(parts))
        if spec.name in parts or (in_a_part and (spec.usual or everything)):
            specs.append(spec)
    return specs


def left_out(spec: Set) -> tuple[tuple[str, float], ...]:
    """Return the model's parameters as estimated without a set's site, or none if that site had no say in them."""
    return tuple(json.loads(LEFT_OUT_FILE.read_text()).get(spec.site, {}).items())


def paths(spec: Set) -> list[Path]:
    """Return a set's files under ../shared, or none if any is absent."""
    matches = [sorted(SHARED.glob(pattern)) for pattern in spec.files]
    if not all(matches):
        return []
    return [path for match in matches for path in match]


def job_paths(spec: Set, made: str) -> list[Path]:
    """Return a set's files, from ../shared or else from the folder in which they were made."""
    return paths(spec) if spec.files else sorted(Path(made).glob("*.csv"))

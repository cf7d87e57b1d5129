"""The data sets that the page can show: the workspace's, and the demos."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from ..core.arrays import content_hash
from ..core.dataset import Dataset
from ..core.departures import departure
from ..core.flight import Flight
from ..core.progress import Progress
from ..core.readers import Contents, FilePath, describe
from ..core.readers.context import ReadOptions
from ..core.records import Records
from ..core.reviews import Reviews
from ..core.settings import Settings
from ..core.workspace import Workspace
from ..data.demos import DEMOS
from .state import Selection


@lru_cache(maxsize=6)
def _screened(workspace: Workspace, key: str, revision: int) -> Dataset:
    return workspace.records(key).screened()


@lru_cache(maxsize=6)
def _flights(dataset: Dataset, gap_h: float) -> list[Flight]:
    """Each flight, followed by its departure if it ends a long stay."""
    flights, both = dataset.flights(Settings(flight_gap_h=gap_h)), []
    for flight, following in zip(flights, [*flights[1:], None], strict=True):
        leaving = departure(flight, is_last=following is None or following.tag != flight.tag)
        both += [flight] if leaving is None else [flight, leaving]
    return both


class Library:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.reviews = Reviews(workspace)
        self.opening = next(iter(DEMOS))
        """The data set that a new tab shows."""

    def open(
        self, files: Sequence[FilePath], stations: Sequence[FilePath], options: ReadOptions, progress: Progress
    ) -> str:
        """Read files into the workspace, unless these very files are already there with their edits."""
        sources = {file: describe(file) for file in (*files, *stations) if file in files or Path(file).exists()}
        marks = [
            source if source.sha256 else (source, Path(file).stat().st_mtime_ns) for file, source in sources.items()
        ]
        key = content_hash(marks, [str(file) for file in stations if file not in sources], options)
        if self.workspace.revision(key) is None:
            self.add(key, Contents(files, stations, options, progress).records())
        return key

    def add(self, key: str, records: Records) -> str:
        records.screened()  # what cannot be shown is not stored
        self.workspace.add(key, records)
        return key

    def stored(self, key: str) -> str:
        """A demo is copied into the workspace when it is first changed."""
        if key in DEMOS and self.workspace.revision(key) is None:
            self.add(key, Records.of(DEMOS[key].dataset()))
        return key

    def edit(self, key: str, change: Callable[[Records], Records]) -> None:
        self.workspace.edit(self.stored(key), change)

    def records(self, key: str) -> Records:
        untouched = key in DEMOS and self.workspace.revision(key) is None
        return Records.of(DEMOS[key].dataset()) if untouched else self.workspace.records(key)

    def titles(self) -> dict[str, str]:
        titles: dict[str, str] = {}
        for key, name in reversed(self.workspace.names().items()):
            copies = sum(title == name or title.endswith(f") {name}") for title in titles.values())
            titles[key] = f"({copies + 1}) {name}" if copies else name
        return dict(reversed(titles.items())) | {key: f"{demo.title} (simulated)" for key, demo in DEMOS.items()}

    def dataset(self, key: str) -> Dataset:
        revision = self.workspace.revision(key)
        return DEMOS[key].dataset() if revision is None and key in DEMOS else _screened(self.workspace, key, revision)

    def flights(self, key: str, settings: Settings) -> list[Flight]:
        return _flights(self.dataset(key), settings.flight_gap_h)

    def whole_flights(self, key: str, settings: Settings) -> list[Flight]:
        return [flight for flight in self.flights(key, settings) if not flight.is_departure]

    def whole(self, selection: Selection, settings: Settings) -> Flight:
        """The selected flight, or the one that it is the departure of. Reviews belong to this."""
        part = self.flight(selection, settings)
        return next(
            f for f in self.flights(selection["dataset"], settings) if (f.tag, f.number) == (part.tag, part.number)
        )

    def flight(self, selection: Selection, settings: Settings) -> Flight:
        """The selected flight. Where the selection is incomplete, the one that most towers heard."""
        flights = self.flights(selection["dataset"], settings)
        own = [flight for flight in flights if flight.tag == selection.get("tag")]
        if own and "time_s" in selection:
            when = selection["time_s"]
            return min(own, key=lambda f: (max(f.time_s[0] - when, when - f.time_s[-1], 0), abs(f.time_s[0] - when)))
        return max(own or flights, key=lambda flight: (len(flight.towers) + 1.5 * flight.is_departure, len(flight)))

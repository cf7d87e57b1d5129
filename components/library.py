"""The data sets that the page can show."""

from functools import lru_cache

from ..core.dataset import Dataset
from ..core.errors import InputError
from ..core.flight import Flight
from ..core.settings import Settings
from ..data.demos import DEMOS
from .state import Selection


@lru_cache(maxsize=8)
def _flights(dataset: Dataset, gap_h: float) -> list[Flight]:
    return dataset.flights(Settings(flight_gap_h=gap_h))


class Library:
    def __init__(self) -> None:
        self._own: dict[str, Dataset] = {}
        self.opening = next(iter(DEMOS))
        """The data set that a new tab shows."""

    def add(self, dataset: Dataset) -> str:
        self._own[dataset.key] = dataset
        return dataset.key

    def titles(self) -> dict[str, str]:
        own = {key: dataset.name for key, dataset in list(self._own.items())}
        return own | {key: f"{demo.title} (simulated)" for key, demo in DEMOS.items()}

    def dataset(self, key: str) -> Dataset:
        if key in DEMOS:
            return DEMOS[key].dataset()
        if key not in self._own:
            raise InputError("That data set is no longer here. Pick another.")
        return self._own[key]

    def flights(self, key: str, settings: Settings) -> list[Flight]:
        return _flights(self.dataset(key), settings.flight_gap_h)

    def flight(self, selection: Selection, settings: Settings) -> Flight:
        """The selected flight. Where the selection is incomplete, the one that most towers heard."""
        flights = self.flights(selection["dataset"], settings)
        own = [flight for flight in flights if flight.tag == selection.get("tag")]
        if own and "time_s" in selection:
            when = selection["time_s"]
            return min(own, key=lambda flight: max(flight.time_s[0] - when, when - flight.time_s[-1]))
        return max(own or flights, key=lambda flight: (len(flight.towers), len(flight)))

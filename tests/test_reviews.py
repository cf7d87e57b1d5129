from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from yagitrack import Settings
from yagitrack.components.library import Library
from yagitrack.core.reviews import Conflict
from yagitrack.core.workspace import Workspace

KEY = "departure"


@pytest.fixture
def library(tmp_path):
    library = Library(Workspace(tmp_path))
    library.stored(KEY)
    return library


def current(library):
    flight = library.whole_flights(KEY, Settings())[0]
    return flight, library.reviews.latest(KEY, [flight])[0]


def test_of_many_who_save_at_once_one_wins_and_the_rest_are_told(library):
    flight, seen = current(library)

    def save(who):
        try:
            return library.reviews.save(KEY, flight, seen, who, "flagged it", decision="flagged", note=who).who
        except Conflict as conflict:
            return conflict

    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(save, "ABCDEF"))
    (winner,) = (result for result in results if isinstance(result, str))
    assert current(library)[1].note == winner
    assert all(f"{winner} flagged it" in str(result) for result in results if result != winner)


def test_a_review_outlasts_a_restart_and_a_clock_correction_with_its_history(library, tmp_path):
    flight, seen = current(library)
    first = library.reviews.save(KEY, flight, seen, "A", "accepted it", decision="accepted", settings={"z0": 99})
    library.reviews.save(KEY, flight, first, "B", "left out 2", excluded=tuple(flight.ids[[5, 6]].tolist()))
    library.edit(KEY, lambda records: replace(records, stations=records.stations.assign(clock_offset_s=3600.0)))

    restarted = Library(Workspace(tmp_path))
    moved, review = current(restarted)
    assert (review.decision, review.decided_by, review.who, review.settings) == ("accepted", "A", "B", {"z0": 99})
    assert review.applied(moved).excluded.nonzero()[0].tolist() == [5, 6]
    assert [version.who for version in restarted.reviews.history(KEY, review.anchor)] == ["A", "B"]

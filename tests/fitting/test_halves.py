"""A season's halves test, where some passes have no track."""

import pytest
import scenarios

from yagitrack.core.fitting import halves
from yagitrack.core.observations.season import Check
from yagitrack.core.support.progress import unwatched

AGREED = [(500.0, True)] * halves.FEWEST_STEPS
DISAGREED = [(9000.0, False)] * halves.FEWEST_STEPS
NO_TRACK = []


@pytest.mark.parametrize(
    ("compared", "expected"),
    [
        ([NO_TRACK] * 12, None),
        ([NO_TRACK] * 11 + [AGREED], None),
        ([NO_TRACK] * 3 + [DISAGREED] * 9, None),
        ([NO_TRACK] * 2 + [DISAGREED] * 10, Check(passes=10, apart_m=9000, inside=0)),
        ([NO_TRACK] * 6 + [AGREED] * 6, Check(passes=6, apart_m=500, inside=1)),
    ],
)
def test_a_pass_with_no_track_does_not_count(monkeypatch, compared, expected):
    (flight,) = scenarios.grid(count=1).flights()
    monkeypatch.setattr(halves, "pairs", lambda _: [(flight, flight, flight.time_s)] * len(compared))
    results = iter(compared)

    def mapper(_, batch):
        return [next(results) for _ in batch]

    assert halves.check([flight], unwatched, mapper) == expected

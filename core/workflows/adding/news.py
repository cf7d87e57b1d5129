"""What an update did to a data set's flights."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ...observations.flight import Flight
from ...season.reviews import subject
from ...season.reviews.review import Review
from ...support.wording import counted


class News(NamedTuple):
    """How a data set's flights differ after an update. The lists hold the flights as they are after it."""

    new: list[Flight]
    longer: list[Flight]
    changed: list[Flight]
    """Those whose detections or towers changed, and that have not grown."""
    gone: int
    """How many earlier flights are no longer there."""

    @property
    def for_learning(self) -> int:
        """How many of the new, longer and changed flights passed several sites."""
        return sum(flight.sites > 1 for flight in (*self.new, *self.longer, *self.changed))

    def in_words(self) -> str:
        """Return words such as "3 new flights, 1 longer"."""
        counts = {"new": len(self.new), "longer": len(self.longer), "changed": len(self.changed), "removed": self.gone}
        parts = [(count, word) for word, count in counts.items() if count]
        if not parts:
            return "no flight is new or changed"
        (count, word), *others = parts
        return ", ".join([counted(count, f"{word} flight"), *(f"{count:,} {word}" for count, word in others)])


def _spans_by_bird(flights: Sequence[Flight], renamed: pd.DataFrame) -> dict[str, list[tuple[Flight, subject.Span]]]:
    """Return each bird's flights with their spans, in which a renamed station goes by both its names."""
    new_stations = dict(zip(renamed["station"], renamed["new_station"], strict=True))
    by_bird = defaultdict(list)
    for flight in flights:
        ticks = subject.span(flight).ticks
        under_new_names = {new_stations.get(station, station): ends for station, ends in ticks.items()}
        by_bird[flight.tag].append((flight, subject.Span(birds=[flight.tag], ticks=under_new_names | ticks)))
    return by_bird


def compare(before: Sequence[Flight], after: Sequence[Flight], renamed: pd.DataFrame) -> News:
    """Match the flights before and after an update by their spans. ``renamed`` is as in ``merging.overlap.Overlap``."""
    earlier_birds = defaultdict(set)
    for bird, new_bird in renamed[["tag", "new_tag"]].drop_duplicates().itertuples(index=False):
        earlier_birds[new_bird].add(bird)
    earlier_spans = _spans_by_bird(before, renamed)

    new = []
    longer = []
    changed = []
    still_here = set()
    for flight in after:
        birds = [flight.tag, *earlier_birds[flight.tag] - {flight.tag}]
        span = subject.Span(birds=birds, ticks=subject.span(flight).ticks)
        earlier = []
        for bird in birds:
            earlier += [old for old, old_span in earlier_spans.get(bird, []) if span.overlaps(old_span)]
        still_here.update(earlier)
        if not earlier:
            new.append(flight)
        elif len(flight) > max(map(len, earlier)):
            longer.append(flight)
        elif subject.basis_as_listed(earlier[0]).changes_in(subject.basis_as_listed(flight)):
            changed.append(flight)
    return News(new=new, longer=longer, changed=changed, gone=len(before) - len(still_here))


def reviews_in_words(flights: Sequence[Flight], reviews: Sequence[Review]) -> list[str]:
    """Return a sentence on the reviews that were kept, if any flight has been reviewed."""
    reviewed = sum(bool(review.changes) for review in reviews)
    changed = sum(bool(review.changed_since(flight)) for flight, review in zip(flights, reviews, strict=True))
    if not reviewed:
        return []
    again = f", and marked {changed:,} for another look" if changed else ""
    return [f"Kept the reviews of {counted(reviewed, 'flight')}{again}."]

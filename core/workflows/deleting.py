"""Deleting a data set, with every copy of what was worked out from it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from ..coverage import crossings
from ..coverage.towers import Towers
from ..estimators.smoother import anchor
from ..geo import coast
from ..season import disk_cache
from ..season.catalog import Catalog


def delete(catalog: Catalog, key: str) -> None:
    """Remove a data set from the workspace, with its edits, reviews and results."""
    catalog.workspace.delete(key)
    _remove_copies(catalog, key)


@contextmanager
def leaving_no_copies(catalog: Catalog, key: str) -> Iterator[None]:
    """Wrap long work that writes results to the disk, and remove them if its data set is deleted meanwhile."""
    try:
        yield
    finally:
        if key not in catalog.demos and catalog.workspace.revision(key) is None:
            _remove_copies(catalog, key)


def _remove_copies(catalog: Catalog, key: str) -> None:
    """Remove all that was worked out from a data set, on disk and in memory.

    The user's cache is named by content, so every edit, bird or span of a data set has left its own entry. All entries
    go, since they only save time. So do the clipped coasts, whose names show where the birds were.
    """
    shutil.rmtree(catalog.workspace.results_of(key), ignore_errors=True)
    disk_cache.clear()
    coast.clear_cache()
    catalog.forget(key)
    Towers.from_dataset.cache_clear()
    crossings.in_words.cache_clear()
    anchor.sampled.cache_clear()

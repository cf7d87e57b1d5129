"""What the user said about the files, and the running account of what was done with them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import Array


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers to what a file cannot say for itself."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column, to the file's."""
    date_order: str | None = None
    """``dmy``, ``mdy`` or ``ymd``."""
    time_zone: str | None = None
    """For times that carry none."""
    encoding: str | None = None


@dataclass
class Reading:
    """One call of ``load``."""

    options: ReadOptions = field(default_factory=ReadOptions)
    dropped: Counter[str] = field(default_factory=Counter)
    notices: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notices:
            self.notices.append(sentence)

    def drop(self, rows: pd.DataFrame, unwanted: Array | pd.Series, reason: str) -> pd.DataFrame:
        """The other rows. Those left out are counted under the reason."""
        count = int(np.count_nonzero(unwanted))
        if not count:
            return rows
        self.dropped[reason] += count
        return rows[~np.asarray(unwanted)]

"""What the user said about the files, and the running account of what was done with them."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import AmbiguousInput, InputError
from ...support.arrays import Array
from ...support.progress import Progress, unwatched
from ...support.wording import counted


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
    declination: float = 0.0
    """Degrees east, added to Motus bearings that may be magnetic."""
    tag: str | None = None
    """Read only this bird."""
    keep: tuple[str, ...] = ()
    """Screens to undo."""
    logged_at: str | None = None
    """The station, for a file that names none."""
    tags: tuple[str, ...] = ()
    """The team's own tags. Any other is left out."""

    def arguments(self) -> list[str]:
        """Return these options as the command line has them."""
        pairs = [("column", f"{ours}={theirs}") for ours, theirs in self.columns.items()]
        pairs += [("keep", screen) for screen in self.keep]
        for name, value in vars(self).items():
            if value and name not in ("columns", "keep", "tags"):
                pairs.append((name, value))
        if self.tags:
            pairs.append(("tags", ",".join(self.tags)))
        return [f"--{name.replace('_', '-')}={value}" for name, value in pairs]


@dataclass
class ReadLog:
    """The options of one call of ``load``, and its account of what was left out and assumed."""

    options: ReadOptions = field(default_factory=ReadOptions)
    progress: Progress = unwatched
    sample: bool = False
    """Whether some of a large database's birds will do."""
    growing: bool = False
    """Whether the rows are only the latest of a growing file. They are then too few to judge the whole file by."""
    dropped: Counter[str] = field(default_factory=Counter)
    notices: list[str] = field(default_factory=list)
    last_loss: str = ""
    """The latest notice that explains why detections were left out."""
    damage: list[str] = field(default_factory=list)
    """The notices of files that were only partly read. The first is the cause to give if the rest cannot be used."""
    unpacked_bytes: int = 0
    names: list[str] = field(default_factory=list)
    """The names of the files read, and of those inside them."""
    skipped: list[InputError] = field(default_factory=list)
    """Why files or their parts were skipped. The first is the cause to give if nothing else has detections."""
    birds: list[pd.DataFrame] = field(default_factory=list)
    """What the files say of who the birds are."""
    activity: list[pd.DataFrame] = field(default_factory=list)
    """What the files say of when the receivers were working."""
    nameless: list[AmbiguousInput] = field(default_factory=list)
    """For each file that names no station, what to ask if nothing else settles it."""

    def note(self, sentence: str) -> None:
        if sentence not in self.notices:
            self.notices.append(sentence)

    def gather(self) -> None:
        """Merge the notices that differ only in the name of the file with which they start."""
        names = set(self.names)
        files_by_remark = defaultdict(list)
        for notice in self.notices:
            word_ends = (gap.start() for gap in re.finditer("[ ,]", notice))
            name_end = max((end for end in word_ends if notice[:end] in names), default=0)
            files_by_remark[notice[name_end:]].append(notice[:name_end])
        self.notices = []
        for remark, (first, *others) in files_by_remark.items():
            more = f" (and {counted(len(others), 'more file')})" if others else ""
            self.notices.append(first + more + remark)

    def note_loss(self, sentence: str) -> None:
        """A notice of why detections were left out. It is the cause to give if none remain."""
        self.note(sentence)
        self.last_loss = sentence

    def note_damage(self, sentence: str) -> None:
        self.note(sentence)
        self.damage.append(sentence)

    def skip(self, cause: InputError) -> None:
        self.skipped.append(cause)
        self.note(f"{cause} It was skipped.")

    def declination(self, column: str) -> float:
        """What to add to bearings that Motus documents as magnetic, but that are nearly always true."""
        degrees = self.options.declination
        self.note(
            f"Bearings in {column} were turned by the declination of {degrees:+g}°."
            if degrees
            else f"Bearings in {column} were taken as true. If they are magnetic, give a declination."
        )
        return degrees

    def drop(self, rows: pd.DataFrame, unwanted: Array | pd.Series, reason: str) -> pd.DataFrame:
        """Return the rows that are not ``unwanted``, and count the others under the reason."""
        count = int(np.count_nonzero(unwanted))
        if not count:
            return rows
        self.dropped[reason] += count
        return rows[~np.asarray(unwanted)]

"""From a growing file's new lines to hits, by the readers of whole files."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import AmbiguousInput, InputError, NothingInIt
from ...observations.context import undeployed
from ...support.text import as_bytes_of_ascii
from ..formats import delimited
from ..parsing.context import ReadLog, ReadOptions
from ..parsing.dates import DATE_ORDERS
from ..parsing.table import Table
from ..tables import detections


class RowReader:
    """Reads one file piece by piece, and holds to what the earlier pieces settled."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.name = name
        self.options = options
        self._title = b""
        """The lines so far, until the column names are among them."""
        self._heading: bytes | None = None
        self._lines_read = 0
        self._has_given_hits = False
        self._dates_are_settled = options.date_order is not None
        self._has_deployments = False

    def hits(self, lines: bytes) -> tuple[pd.DataFrame | None, ReadLog]:
        """Return any hits in the file's next lines, and the account of their reading.

        It raises if the file as a whole cannot be read, but not for a bad row.
        """
        log = ReadLog(self.options, growing=True)
        try:
            return self._read(as_bytes_of_ascii(io.BytesIO(lines), self.options.encoding).read(), log), log
        except NothingInIt:
            return None, log
        except InputError as error:
            asks_date_order = isinstance(error, AmbiguousInput) and error.topic == "date_order"
            if not self._has_given_hits or (asks_date_order and not self._dates_are_settled):
                raise
            log.note(f"{error} The rows that came with it were left out.")
            return None, log

    def _read(self, lines: bytes, log: ReadLog) -> pd.DataFrame | None:
        if self._heading is None:
            self._title += lines
            self._heading = self._find_heading(log)
            if self._heading is None:
                return None
            lines = self._title.removeprefix(self._heading)
            self._title = b""
        lines_before = self._lines_read
        self._lines_read += len(lines.splitlines())
        table = delimited.read(io.BytesIO(self._heading + lines), self.name, log, lines_before)
        hits = detections.read(table)
        if hits.empty:
            return None
        self._has_given_hits = True
        if not self._dates_are_settled:
            self._settle_dates(table)
        has_deployments = bool((table.text("tag_deployment") != "").any())
        if self._has_deployments and not has_deployments:
            hits = hits.assign(tag=undeployed(hits["tag"]))
        self._has_deployments |= has_deployments
        return hits

    def _find_heading(self, log: ReadLog) -> bytes | None:
        try:
            return delimited.heading(self._title, self.name, log)
        except NothingInIt as cause:
            if self._title.decode(errors="replace").strip("\ufeff\0 \t\r\n"):
                raise InputError(str(cause)) from None
            self._title = b""
            return None

    def _settle_dates(self, table: Table) -> None:
        """Keep the order of day and month for all later rows, if these show it. A date such as 05/05 does not."""

        def times_s(order: str | None) -> np.ndarray:
            log = ReadLog(replace(self.options, date_order=order), growing=True)
            return detections.times(replace(table, log=log))

        as_read_s = times_s(None)
        orders = [order for order in DATE_ORDERS if np.array_equal(times_s(order), as_read_s, equal_nan=True)]
        if len(orders) == 1:
            self.options = replace(self.options, date_order=orders[0])
        self._dates_are_settled = len(orders) in (1, len(DATE_ORDERS))

"""CSV and its relatives, in any common encoding and with any common separator.

Cells are read as bytes, and only the wanted columns are decoded. So a large file is never held whole,
and a stray byte in a comment does no harm. Arrow parses a file whose rows are all alike. It cannot pad a short row or
recover from an open quotation mark, so Python's csv parses the others.
"""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...errors import NothingInIt
from ...support import limits
from ...support.arrays import Array
from ...support.text import decode
from ..parsing.columns import ALIASES, plain
from ..parsing.context import ReadLog
from ..parsing.table import Table, few, header_row, tidy, wanted
from . import ctt

HEAD_BYTES = 1 << 18
"""How much of a file is searched for its column names."""
HEAD_LINES = 60
"""How many lines are searched for them. It is also the most lines that one quoted cell may span."""
LONGEST_LINE = 120_000
"""Those lines are cut to this many characters, which is within what Python's csv takes in a cell."""
FEWEST_COLUMNS = 4
"""A table of detections has at least a tag, a time, a port and a signal."""
SEPARATORS = ",;\t|"
BLOCK_BYTES = 1 << 20
"""A file is read in blocks of this size."""
_HOLE = re.compile(rb"\0{8,}")
"""What a power cut leaves in a file."""
_JUNK = "[\ufffd\x80-\x9f\x01-\x08\x0e-\x1a]"
Report = Callable[[int, int], None]
"""Is told how many rows and how many bytes have been read."""


class _Layout(NamedTuple):
    """How a file's rows are set out."""

    separator: str
    headers: list[str]
    positions: list[int]
    """The positions of the wanted columns."""
    start_byte: int
    """Where the first row after the column names begins."""
    first_line: int
    """That row's line number, counted from 1."""


def heading(head: bytes, name: str, log: ReadLog) -> bytes | None:
    """Return all that comes before a file's first row, or None if these lines may still be only its title."""
    _check_is_text(head, name)
    layout = _layout(head, name, log)
    is_title = sum(map(bool, layout.headers)) < FEWEST_COLUMNS and len(head.splitlines()) < HEAD_LINES
    return None if is_title else head[: layout.start_byte]


def read(stream: IO[bytes], name: str, log: ReadLog, lines_left_out: int = 0) -> Table:
    """Read the wanted columns of a delimited file as text. The stream must have come through ``as_bytes_of_ascii``.

    If it lacks some of the file's lines after the ``heading``, their count gives the rows their true numbers.
    """
    head = stream.read(HEAD_BYTES)
    if not log.growing:  # there the heading has passed, and one row of zero bytes must not cost the others
        _check_is_text(head, name)
    layout = _layout(head, name, log)
    layout = layout._replace(first_line=layout.first_line + lines_left_out)
    size = stream.seek(0, io.SEEK_END)

    def report(rows: int, bytes_read: int) -> None:
        limits.check_rows(rows, name)
        log.progress(0.8 * min(bytes_read / size, 1), f"Reading {name}")

    damage: dict[int, str] = {}
    stream.seek(layout.start_byte)
    has_space_before_quotes = f'{layout.separator} "'.encode() in head
    suits_arrow = _has_paired_quotes(stream, name, log) and not has_space_before_quotes
    columns = _read_regular(stream, layout, report) if suits_arrow else None
    if columns is None:
        stream.seek(layout.start_byte)
        columns, line_numbers = _read_irregular(stream, layout, damage, report)
    else:
        line_numbers = layout.first_line + np.arange(len(columns[0]))

    texts = {}
    guessed = []
    for position, column in zip(layout.positions, columns, strict=True):
        texts[position], is_guess = _as_text(column)
        if is_guess:
            guessed.append(position)
    frame = pd.DataFrame(texts).set_axis(line_numbers)
    if guessed:
        frame = _without_junk(frame, guessed, damage, log)
    return tidy(Table(name, layout.headers, frame, log, guessed_encoding=bool(guessed), damage=damage))


def _check_is_text(head: bytes, name: str) -> None:
    """Refuse a file that is blank, or that has many zero bytes other than the holes between lines of text."""
    if not head.removeprefix(codecs.BOM_UTF8).strip(b"\0 \t\r\n"):
        raise NothingInIt(f"{name} is empty.")
    without_holes = _HOLE.sub(b"", head) if re.search(rb"[\r\n]", head) else head
    if without_holes.count(0) > len(head) // 100 + 4:
        raise NothingInIt(
            f"{name} is not a table, or not in a format that yagitrack reads. If it is text, save it as UTF-8."
        )


def _layout(head: bytes, name: str, log: ReadLog) -> _Layout:
    """Find the separator and the line that together give the most convincing column names."""
    lines = head.splitlines(keepends=True)[:HEAD_LINES]
    most_separators = max(line.count(separator) for line in lines[:3] for separator in SEPARATORS.encode())
    limits.check_columns(1 + most_separators, name)
    texts = [decode(line).text.replace("\0", "").strip("\r\n")[:LONGEST_LINE] for line in lines]
    rows_by_separator = {separator: _split(texts, separator) for separator in SEPARATORS}

    def merit(separator: str) -> tuple[int, int]:
        return header_row(rows_by_separator[separator], log)[1]

    separator = max(SEPARATORS, key=merit)
    top, _ = header_row(rows_by_separator[separator], log)
    headers = [header.strip() for header in rows_by_separator[separator][top]]
    lines_above = top + 1
    if lost_headers := ctt.lost_headers(texts):
        log.note(f"{name} has no column names. It was read as a SensorStation's raw data.")
        separator = ","
        headers = lost_headers
        lines_above = 0
    return _Layout(
        separator=separator,
        headers=headers,
        positions=[position for position, header in enumerate(headers) if wanted(header, log)] or [0],
        start_byte=sum(map(len, lines[:lines_above])),
        first_line=lines_above + 1,
    )


def _split(lines: list[str], separator: str) -> list[list[str]]:
    """Split each line alone, so that an open quotation mark cannot swallow the next."""
    return [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]


def _without_junk(frame: pd.DataFrame, guessed: list[int], damage: dict[int, str], log: ReadLog) -> pd.DataFrame:
    """Move a few rows of stray bytes to ``damage``, if the ``guessed`` columns are otherwise plain ASCII."""
    junk = frame[guessed].apply(lambda cells: cells.str.contains(_JUNK)).any(axis=1)
    is_rare = log.growing or few(junk.sum(), len(frame))
    if is_rare and all("".join(frame[position][~junk]).isascii() for position in guessed):
        damage.update(dict.fromkeys(frame.index[junk], "has bytes that are not text."))
        return frame[~junk]
    return frame


def _has_paired_quotes(stream: IO[bytes], name: str, log: ReadLog) -> bool:
    """Look through the rest of a file for what Arrow would pass over: an open quotation mark, and holes.

    A hole gets a notice.
    """
    quotes = 0
    while block := stream.read(BLOCK_BYTES):
        quotes += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord('"')))
        if b"\0" in block and _HOLE.search(block):
            log.note(f"{name} has a hole of zero bytes, as after a power cut. Any rows that were there are lost.")
    return quotes % 2 == 0


def _arrow_file(stream: IO[bytes]) -> pa.NativeFile:
    """Open the same bytes as a file of Arrow's own, since it reads ahead on a thread that outlives an error."""
    if not isinstance(stream, io.BytesIO):
        return pa.OSFile(stream.name)
    copy = pa.BufferOutputStream()
    copy.write(stream.getvalue())
    return pa.BufferReader(copy.getvalue())


def _read_regular(stream: IO[bytes], layout: _Layout, report: Report) -> list[pa.Array] | None:
    """Read the wanted columns quickly, with Arrow. Returns None if the rows differ in length."""
    all_names = [str(position) for position in range(len(layout.headers))]
    names = [str(position) for position in layout.positions]
    reading = arrow_csv.ReadOptions(block_size=BLOCK_BYTES, column_names=all_names)
    parsing = arrow_csv.ParseOptions(delimiter=layout.separator, newlines_in_values=True, ignore_empty_lines=False)
    converting = arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.large_binary()))
    batches: list[pa.RecordBatch] = []
    rows = 0
    with _arrow_file(stream) as file:
        rows_text = file.get_stream(layout.start_byte, file.size() - layout.start_byte)
        try:
            for batch in arrow_csv.open_csv(rows_text, reading, parsing, converting):
                if not batches:
                    schema = _with_codes(batch) if file.size() > BLOCK_BYTES else batch.schema
                batches.append(batch.cast(schema))
                rows += len(batch)
                report(rows, layout.start_byte + len(batches) * BLOCK_BYTES)
        except pa.ArrowInvalid:
            return None
    return pa.Table.from_batches(batches).columns if batches else None


def _with_codes(batch: pa.RecordBatch) -> pa.Schema:
    """Return the types in which a large file takes least memory: a column that repeats itself is kept as codes."""
    codes = pa.dictionary(pa.int32(), pa.large_binary())
    types = {}
    for name in batch.column_names:
        repeats_itself = few(len(batch[name].unique()), len(batch))
        types[name] = codes if repeats_itself else pa.large_binary()
    return pa.schema(types)


def _rows(stream: IO[bytes], separator: str, line: int) -> Iterator[tuple[int, list[str] | None, str]]:
    """Yield each row's first line number, its cells, and the text of its last line.

    The cells are None for a line whose quotation mark would swallow the next. The lines after it are read again.
    """
    text = io.TextIOWrapper(stream, "latin-1", newline="")  # type: ignore[type-var]
    put_back: deque[str] = deque()
    row_lines: list[str] = []

    def lines() -> Iterator[str]:
        while len(row_lines) < HEAD_LINES:
            next_line = put_back.popleft() if put_back else text.readline()
            if not next_line:
                return
            row_lines.append(next_line)
            yield next_line

    try:
        while True:
            try:
                for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True):
                    yield line, row, row_lines[-1]
                    line += len(row_lines)
                    row_lines.clear()
                return
            except csv.Error:
                yield line, None, row_lines[0]
                line += 1
                put_back.extendleft(reversed(row_lines[1:]))
                row_lines.clear()
    finally:
        text.detach()


def _read_irregular(
    stream: IO[bytes], layout: _Layout, damage: dict[int, str], report: Report
) -> tuple[list[pa.Array], Array]:
    """Read the wanted columns row by row, and return them with the rows' line numbers.

    A long row goes to ``damage``, since its cells may have slipped a column. A short one is padded, unless it is one of
    few and may have been cut in its signal.
    """
    separator = layout.separator
    width = len(layout.headers)
    widths_ending_in_signal = {
        position + 1 for position, header in enumerate(layout.headers) if plain(header) in ALIASES["signal"]
    }
    columns: list[list[bytes]] = [[] for _ in layout.positions]
    line_numbers: list[int] = []
    cut = []
    for line, row, text in _rows(stream, separator, layout.first_line):
        if row is None:
            damage[line] = "has a quotation mark that is not closed properly."
        elif any(cell.strip() for cell in row[width:]):
            damage[line] = f"has {len(row)} cells under {width} column names. Look for a {separator!r} inside a value."
        else:
            if widths_ending_in_signal and len(row) < width:
                lacks_line_end = len(row) > 1 and text[-1] not in "\r\n"
                if len(row) in widths_ending_in_signal or lacks_line_end:
                    cut.append(len(line_numbers))
            for column, position in zip(columns, layout.positions, strict=True):
                column.append(row[position].encode("latin-1") if position < len(row) else b"")
            line_numbers.append(line)
        if line % 50_000 == 0:
            report(len(line_numbers) + len(damage), stream.tell())
    if not few(len(cut), len(line_numbers)):
        cut = []
    damage |= {line_numbers[row]: "is cut short." for row in cut}
    kept = np.delete(np.arange(len(line_numbers)), cut)
    return [pa.array(column, pa.large_binary()).take(kept) for column in columns], np.array(line_numbers, int)[kept]


def _as_text(column: pa.Array) -> tuple[Any, bool]:
    """The column as text, or as codes for texts; and whether its encoding had to be guessed."""
    if pa.types.is_dictionary(column.type):
        coded = column.unify_dictionaries().combine_chunks()
        texts, guessed = _as_text(coded.dictionary)
        return pd.Categorical(texts).take(coded.indices.to_numpy()), guessed
    try:
        return pd.array(column.cast(pa.large_string()), dtype="str"), False
    except pa.ArrowInvalid:
        return pd.array([decode(cell).text for cell in column.to_pylist()], dtype="str"), True

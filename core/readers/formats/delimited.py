"""CSV and its relatives, in any common encoding and with any common separator.

Cells are read as bytes, and only the wanted columns are decoded. So a large file is never held whole,
and a stray byte in a comment does no harm.
"""

import codecs
import csv
import io
from collections.abc import Callable
from itertools import chain, islice
from typing import IO

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...errors import InputError
from ...support import limits
from ..parsing.context import ReadLog
from ..parsing.table import Table, header_row, tidy, wanted

HEAD_BYTES = 1 << 18
HEAD_LINES, LONGEST_LINE = 60, 120_000
SEPARATORS = ",;\t|"
BLOCK_BYTES = 1 << 24
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read(stream: IO[bytes], name: str, log: ReadLog) -> Table:
    """The stream must have come through ``as_bytes_of_ascii``."""
    head = stream.read(HEAD_BYTES)
    if not head.removeprefix(codecs.BOM_UTF8).strip():
        raise InputError(f"{name} is empty.")
    if head.count(0) > len(head) // 100 + 4:
        raise InputError(f"{name} is not a table, or not in a format that yagitrack reads.")
    lines = head.splitlines(keepends=True)[:HEAD_LINES]
    limits.check_columns(
        1 + max(line.count(separator) for line in lines[:3] for separator in SEPARATORS.encode()), name
    )
    texts = [_decode(line).lstrip("\ufeff").replace("\0", "").strip("\r\n")[:LONGEST_LINE] for line in lines]
    splits = {
        sep: [next(csv.reader([t], delimiter=sep, skipinitialspace=True), []) for t in texts] for sep in SEPARATORS
    }
    separator = max(splits, key=lambda sep: header_row(splits[sep], log)[1])
    top = header_row(splits[separator], log)[0]
    headers = [header.strip() for header in splits[separator][top]]
    positions = [position for position, header in enumerate(headers) if wanted(header, log)] or [0]
    start = sum(map(len, lines[: top + 1]))

    def report(rows: int) -> None:
        limits.check_rows(rows, name)
        log.progress(0.8 * stream.tell() / size, f"Reading {name}")

    size = stream.seek(0, io.SEEK_END)
    stream.seek(start)
    columns = (
        None if f'{separator} "'.encode() in head else _read_regular(stream, separator, len(headers), positions, report)
    )
    if columns is None:
        stream.seek(start)
        columns = _read_irregular(stream, separator, len(headers), positions, name, top + 1, report)
    decoded = [_as_text(column) for column in columns]
    frame = pd.DataFrame({p: pd.array(text, dtype="str") for p, (text, _) in zip(positions, decoded, strict=True)})
    frame.index += top + 2
    return tidy(Table(name, headers, frame, log, guessed_encoding=any(guessed for _, guessed in decoded)))


def as_bytes_of_ascii(stream: IO[bytes], name: str, log: ReadLog) -> IO[bytes]:
    """The stream itself, or its text as UTF-8 if it is marked or stated to be in another encoding."""
    head = stream.read(64)
    stream.seek(0)
    encoding = next((code for mark, code in _MARKS.items() if head.startswith(mark)), None)
    if not encoding and len(head) > 8:
        encoding = "utf-16-le" if not any(head[1::2]) and all(head[::2]) else log.options.encoding
    if not encoding or head.startswith(codecs.BOM_UTF8):
        return stream
    try:
        return io.BytesIO(stream.read().decode(encoding).encode())
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Examples are cp1251, cp932 and gbk.") from None
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding} text. It may be cut short.") from None


def _read_regular(
    stream: IO[bytes], separator: str, width: int, positions: list[int], report: Callable[[int], None]
) -> list[pa.Array] | None:
    """The quick way. None if rows differ in length or a quote is left open, which could swallow rows.

    Arrow gets blocks of whole rows in its own memory: given the stream, it would read ahead on a thread
    that outlives an error.
    """
    names, parts = [str(position) for position in positions], []
    options = (
        arrow_csv.ReadOptions(column_names=[str(position) for position in range(width)]),
        arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.large_binary())),
    )
    while data := stream.read(BLOCK_BYTES):
        block, quotes = pa.BufferOutputStream(), 0
        for piece in chain([data + stream.readline()], islice(stream, HEAD_LINES)):
            block.write(piece)
            quotes += piece.count(b'"')
            if quotes % 2 == 0:
                break
        if quotes % 2:
            return None
        try:
            parts.append(arrow_csv.read_csv(pa.BufferReader(block.getvalue()), *options))
        except pa.ArrowInvalid:
            return None
        report(sum(map(len, parts)))
    return pa.concat_tables(parts).columns if parts else None


def _read_irregular(
    stream: IO[bytes],
    separator: str,
    width: int,
    positions: list[int],
    name: str,
    above: int,
    report: Callable[[int], None],
) -> list[pa.Array]:
    """Short rows are padded. A long row is refused, since its cells may have slipped a column."""
    text = io.TextIOWrapper(stream, "latin-1", newline="")  # type: ignore[type-var]
    rows = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
    columns: list[list[bytes]] = [[] for _ in positions]
    line = above + 1
    try:
        for row in rows:
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{name}, line {line} has {len(row)} cells under {width} column names. "
                    f"Look for a {separator!r} inside a value."
                )
            for column, position in zip(columns, positions, strict=True):
                column.append(row[position].encode("latin-1") if position < len(row) else b"")
            line = above + rows.line_num + 1
            if len(columns[0]) % 50_000 == 0:
                report(len(columns[0]))
    except csv.Error:
        raise InputError(f"{name}, line {line} has a quotation mark that is not closed properly.") from None
    finally:
        text.detach()
    return [pa.array(column, pa.large_binary()) for column in columns]


def _as_text(column: pa.Array) -> tuple[pa.Array, bool]:
    """The column as text, and whether its encoding had to be guessed."""
    try:
        return column.cast(pa.large_string()), False
    except pa.ArrowInvalid:
        return pa.array([_decode(cell) for cell in column.to_pylist()], pa.large_string()), True


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "yagitrack-western")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("yagitrack-western", _as_western)

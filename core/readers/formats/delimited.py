"""CSV and its relatives, in any common encoding and with any common separator.

Cells are read as bytes, and only the wanted columns are decoded. So a large file is never held whole,
and a stray byte in a comment does no harm.
"""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...errors import InputError, NothingInIt
from ...support import limits
from ...support.arrays import Array
from ..parsing.columns import ALIASES, plain
from ..parsing.context import ReadLog
from ..parsing.table import Table, few, header_row, tidy, wanted
from . import ctt

HEAD_BYTES = 1 << 18
HEAD_LINES, LONGEST_LINE = 60, 120_000
SEPARATORS = ",;\t|"
BLOCK_BYTES, BLOCKS_AT_ONCE = 1 << 22, 2
_HOLE = re.compile(rb"\0{8,}")
"""What a power cut leaves in a file."""
_JUNK = "[\ufffd\x01-\x08\x0e-\x1a]"
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
Report = Callable[[int, bytes], None]
"""Is told how many rows have been read, and shown the latest text."""


def read(stream: IO[bytes], name: str, log: ReadLog) -> Table:
    """The stream must have come through ``as_bytes_of_ascii``."""
    head = stream.read(HEAD_BYTES)
    if not head.removeprefix(codecs.BOM_UTF8).strip(b"\0 \t\r\n"):
        raise NothingInIt(f"{name} is empty.")
    if (_HOLE.sub(b"", head) if re.search(rb"[\r\n]", head) else head).count(0) > len(head) // 100 + 4:
        raise NothingInIt(f"{name} is not a table, or not in a format that yagitrack reads.")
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
    if lost := ctt.lost_headers(texts):
        log.note(f"{name} has no column names. It was read as a SensorStation's raw data.")
        separator, top, headers = ",", -1, lost
    positions = [position for position, header in enumerate(headers) if wanted(header, log)] or [0]
    start = sum(map(len, lines[: top + 1]))

    def report(rows: int, text: bytes) -> None:
        limits.check_rows(rows, name)
        log.progress(0.8 * stream.tell() / size, f"Reading {name}")
        if b"\0" in text and _HOLE.search(text):
            log.note(f"{name} has a hole of zero bytes, as after a power cut. Any rows that were there are lost.")

    size, damage = stream.seek(0, io.SEEK_END), dict[int, str]()
    stream.seek(start)
    spaced = f'{separator} "'.encode() in head
    columns = None if spaced else _read_regular(stream, separator, len(headers), positions, report)
    if columns is None:
        stream.seek(start)
        columns, numbers = _read_irregular(stream, separator, headers, positions, top + 2, damage, report)
    else:
        numbers = top + 2 + np.arange(len(columns[0]))
    decoded = [_as_text(column) for column in columns]
    frame = pd.DataFrame({p: text for p, (text, _) in zip(positions, decoded, strict=True)})
    frame, guessed = frame.set_axis(numbers), [p for p, (_, guess) in zip(positions, decoded, strict=True) if guess]
    if guessed:
        junk = frame[guessed].apply(lambda cells: cells.str.contains(_JUNK)).any(axis=1)
        if few(junk.sum(), len(frame)) and all("".join(frame[p][~junk]).isascii() for p in guessed):
            frame, damage = frame[~junk], damage | dict.fromkeys(frame.index[junk], "has bytes that are not text.")
    return tidy(Table(name, headers, frame, log, bool(guessed), damage))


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


def _blocks(stream: IO[bytes]) -> Iterator[tuple[pa.Buffer, bytes]]:
    """Whole rows, in Arrow's own memory and as read. Given the stream, Arrow would read ahead on a thread that
    outlives an error."""
    while data := stream.read(BLOCK_BYTES):
        pieces, quotes = [], 0
        for number, piece in enumerate(chain([data, stream.readline()], islice(stream, HEAD_LINES))):
            pieces.append(np.frombuffer(piece, np.uint8))
            quotes += int(np.count_nonzero(pieces[-1] == ord('"')))
            if number and quotes % 2 == 0:
                break
        if quotes % 2:
            raise pa.ArrowInvalid("A quotation mark is left open.")
        block = pa.allocate_buffer(sum(map(len, pieces)))
        np.concatenate(pieces, out=np.frombuffer(block, np.uint8))
        yield block, data


def _read_regular(
    stream: IO[bytes], separator: str, width: int, positions: list[int], report: Report
) -> list[pa.Array] | None:
    """The quick way. None if rows differ in length or a quote is left open, which could swallow rows."""
    names, parts, waiting = [str(position) for position in positions], list[pa.Table](), deque[Future[pa.Table]]()
    options = (
        arrow_csv.ReadOptions(use_threads=False, block_size=2 * BLOCK_BYTES, column_names=[*map(str, range(width))]),
        arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.large_binary())),
    )
    with ThreadPoolExecutor(BLOCKS_AT_ONCE) as pool:
        try:
            for block, data in _blocks(stream):
                waiting.append(pool.submit(arrow_csv.read_csv, pa.BufferReader(block), *options))
                if not parts:
                    first = waiting.pop().result()
                    parts.append(_coded(first) if len(data) == BLOCK_BYTES else first)
                    options[2].column_types = parts[0].schema
                elif len(waiting) > BLOCKS_AT_ONCE:
                    parts.append(waiting.popleft().result())
                report(sum(map(len, parts)), data)
            parts += [own.result() for own in waiting]
        except pa.ArrowInvalid:
            return None
    report(sum(map(len, parts)), b"")
    return pa.concat_tables(parts).columns if parts else None


def _coded(part: pa.Table) -> pa.Table:
    """To save memory in a large file, a column that repeats itself is kept as codes."""
    columns = [own.dictionary_encode() if few(len(own.unique()), len(part)) else own for own in part.columns]
    return pa.table(columns, part.column_names)


def _rows(stream: IO[bytes], separator: str, line: int) -> Iterator[tuple[int, list[str] | None, str]]:
    """Each with its first line's number and its text. None for a line whose quotation mark would swallow the next."""
    text, again, taken = io.TextIOWrapper(stream, "latin-1", newline=""), deque[str](), list[str]()  # type: ignore[type-var]

    def lines() -> Iterator[str]:
        while len(taken) < HEAD_LINES and (one := again.popleft() if again else text.readline()):
            taken.append(one)
            yield one

    try:
        while True:
            try:
                for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True):
                    yield line, row, taken[-1]
                    line += len(taken)
                    taken.clear()
                return
            except csv.Error:
                yield line, None, taken[0]
                line += 1
                again.extendleft(taken[:0:-1])
                taken.clear()
    finally:
        text.detach()


def _read_irregular(
    stream: IO[bytes], separator: str, headers: list[str], positions: list[int], first: int, damage: dict[int, str],
    report: Report,
) -> tuple[list[pa.Array], Array]:  # fmt: skip
    """The columns and the rows' numbers. A long row is ``damage``, since its cells may have slipped a column.

    A short one is padded, unless it is one of few and may have been cut in its signal.
    """
    columns, numbers, cut, width = [list[bytes]() for _ in positions], list[int](), [], len(headers)
    signals = {position + 1 for position, header in enumerate(headers) if plain(header) in ALIASES["signal"]}
    for line, row, text in _rows(stream, separator, first):
        if row is None:
            damage[line] = "has a quotation mark that is not closed properly."
        elif any(cell.strip() for cell in row[width:]):
            damage[line] = f"has {len(row)} cells under {width} column names. Look for a {separator!r} inside a value."
        else:
            if signals and len(row) < width and (len(row) in signals or (row[1:] and text[-1] not in "\r\n")):
                cut.append(len(numbers))
            for column, position in zip(columns, positions, strict=True):
                column.append(row[position].encode("latin-1") if position < len(row) else b"")
            numbers.append(line)
        if line % 50_000 == 0 or "\0" in text:
            report(len(numbers) + len(damage), text.encode("latin-1"))
    cut = cut * few(len(cut), len(numbers))
    damage |= {numbers[row]: "is cut short." for row in cut}
    kept = np.delete(np.arange(len(numbers)), cut)
    return [pa.array(column, pa.large_binary()).take(kept) for column in columns], np.array(numbers, int)[kept]


def _as_text(column: pa.Array) -> tuple[Any, bool]:
    """The column as text, or as codes for texts; and whether its encoding had to be guessed."""
    if pa.types.is_dictionary(column.type):
        coded = column.unify_dictionaries().combine_chunks()
        texts, guessed = _as_text(coded.dictionary)
        return pd.Categorical(texts).take(coded.indices.to_numpy()), guessed
    try:
        return pd.array(column.cast(pa.large_string()), dtype="str"), False
    except pa.ArrowInvalid:
        return pd.array([_decode(cell) for cell in column.to_pylist()], dtype="str"), True


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "yagitrack-western")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("yagitrack-western", _as_western)

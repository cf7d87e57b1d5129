"""R's .rds and .rda files. Parsing them runs no R code."""

import io
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...support import limits
from ...support.progress import Cancelled
from ...support.times import to_datetimes
from ..parsing.context import ReadLog
from ..parsing.table import Table, wanted

CHARACTERS, SHORT_VECTOR = 9, 100
"""R's code for one cell of text; and the length from which such cells are converted once for each value."""
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604_800}
_UNSTATED = "ASCII", "US-ASCII", "ANSI_X3.4-1968", "UNKNOWN"


def recognises(head: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n", head))


def read(stream: IO[bytes], name: str, log: ReadLog) -> list[Table]:
    import rdata  # brings xarray, which takes half a second

    data = stream.read(limits.UNPACKED_IN_MEMORY_BYTES + 1)
    limits.check_unpacked(len(data), limits.UNPACKED_IN_MEMORY_BYTES, name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R classes that we take as plain numbers
        try:
            parsed = _parsed(data, lambda share: log.progress(0.8 * share, f"Reading {name}"))
            native = "utf-8" if (parsed.extra.encoding or "ASCII").upper() in _UNSTATED else parsed.extra.encoding
            del data

            def convert(part: Any) -> Any:
                if part.info.type.name != "STR" or len(part.value) < SHORT_VECTOR:
                    return rdata.conversion.convert(replace(parsed, object=part), default_encoding=native)
                _, first, back = np.unique(np.fromiter(map(id, part.value), np.uint64), True, True)
                return np.array([convert(part.value[row]) for row in first.tolist()], object)[back]

            tables = []
            for label, part in _objects(parsed.object, convert):
                attributes = convert(part.attributes) if part.attributes else {}
                if "data.frame" not in list(attributes.get("class", ())):
                    log.note(f"{name}{label} is not a data frame, and was skipped.")
                    continue
                headers = [str(header) for header in attributes["names"]]
                frame = pd.DataFrame(
                    {n: _column(_plain(part.value[n], convert)) for n, h in enumerate(headers) if wanted(h, log)}
                )
                tables.append(Table(f"{name}{label}", headers, frame.set_axis(frame.index + 1), log))
        except (InputError, Cancelled):
            raise
        except Exception as error:  # the parser fails in many ways on a damaged file
            raise InputError(
                f"{name} cannot be read as an R file ({type(error).__name__}). It may be cut short."
            ) from None
    if not tables:
        raise InputError(f"{name} holds no data frame.")
    return tables if len(tables) > 1 else [replace(tables[0], name=name)]


def _parsed(data: bytes, report: Callable[[float], None]) -> Any:
    """rdata makes an object of every cell of text, which is nearly all its time and memory. Here equal cells share one.

    That needs two of its private names, so requirements.txt pins its minor version.
    """
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data
    from rdata.parser._xdr import ParserXDR

    class Sharing(ParserXDR):
        def _parse_vector_value(self, references: Any, bytecode: Any = None) -> list[Any]:
            count, at = self.parse_int(), self.file.tell()
            if not count or data[at + 3] != CHARACTERS:
                return [self.parse_R_object(references, bytecode) for _ in range(count)]
            known: dict[bytes, Any] = {}
            found, length_at = [], struct.Struct(">i").unpack_from
            for _ in range(count):
                (length,) = length_at(data, at + 4)
                cell = data[at : at + 8 + length if length > 0 else at + 8]
                if cell not in known:
                    self.file.seek(at)
                    known[cell] = self.parse_R_object(references, bytecode)
                found.append(known[cell])
                at += len(cell)
            self.file.seek(at)
            report(at / len(data))
            return found

    if not (start := re.match(rb"(RDX[23]\n)?X\n", data)):
        return parse_data(data)
    parser = Sharing(memoryview(b""), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    parser.file = io.BytesIO(data)
    parser.file.seek(start.end())
    return parser.parse_all()


def _objects(root: Any, convert: Any) -> Iterator[tuple[str, Any]]:
    """An .rds holds one object, and an .rda a chain of named ones."""
    if root.info.type.name != "LIST":
        yield "", root
    while root.info.type.name == "LIST":
        yield f": {convert(root.tag)}", root.value[0]
        root = root.value[1]


def _plain(column: Any, convert: Callable[[Any], Any]) -> Any:
    """R's classes of numbers, as what they stand for."""
    attributes = {name[2:]: own for name, own in _objects(column.attributes, convert)} if column.attributes else {}
    classes = set(map(str, convert(attributes["class"]))) if "class" in attributes else set()
    if not classes & {"integer64", "factor", "Date", "hms", "difftime", "ITime"}:
        return convert(column)
    if "integer64" in classes:
        whole = np.ascontiguousarray(np.ma.getdata(column.value), float).view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, None, whole.astype(str))  # type: ignore[call-overload]
    values = np.ma.filled(np.ma.asarray(column.value).astype(float), np.nan)
    if "factor" in classes:
        return np.array([None, *map(convert, attributes["levels"].value)], object)[np.nan_to_num(values).astype(int)]
    units = "days" if "Date" in classes else str(convert(attributes["units"])[0]) if "units" in attributes else "secs"
    text = pd.Series(to_datetimes(values * _SECONDS[units])).dt.strftime(
        "%Y-%m-%d" if "Date" in classes else "%H:%M:%S.%f"
    )
    return text.to_numpy(object)


def _column(values: Any) -> pd.Series:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    column = pd.Series(values)
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).mask(column.isna())  # R's NA is a NaN that warns when it is used
    codes, distinct = pd.factorize(column.astype(object))
    texts = [cell.decode("cp1252", "replace") if isinstance(cell, bytes) else cell for cell in distinct]
    return pd.Series(np.array([*texts, None], object)[codes])

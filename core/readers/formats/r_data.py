"""R's .rds and .rda files. Parsing them runs no R code."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...support import limits
from ..parsing.context import ReadLog
from ..parsing.table import Table, wanted


def recognises(head: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n", head))


def read(stream: IO[bytes], name: str, log: ReadLog) -> list[Table]:
    import rdata  # brings xarray, which takes half a second

    data = stream.read()
    limits.check_unpacked(len(data), limits.UNPACKED_IN_MEMORY_BYTES, name)
    log.progress(0.1, f"Reading {name}: R files take about 10 s for 100,000 rows")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R classes that we take as plain numbers
        try:
            parsed = rdata.parser.parse_data(data)

            def convert(part: Any) -> Any:
                return rdata.conversion.convert(replace(parsed, object=part), default_encoding="utf-8")

            tables = []
            for label, part in _objects(parsed.object, convert):
                attributes = convert(part.attributes) if part.attributes else {}
                if "data.frame" in list(attributes.get("class", ())):
                    headers = [str(header) for header in attributes["names"]]
                    columns = {n: _column(convert(part.value[n])) for n, h in enumerate(headers) if wanted(h, log)}
                    frame = pd.DataFrame(columns)
                    tables.append(Table(f"{name}{label}", headers, frame.set_axis(frame.index + 1), log))
        except Exception as error:  # the parser fails in many ways on a damaged file
            raise InputError(
                f"{name} cannot be read as an R file ({type(error).__name__}). It may be cut short."
            ) from None
    if not tables:
        raise InputError(f"{name} holds no data frame.")
    return tables if len(tables) > 1 else [replace(tables[0], name=name)]


def _objects(root: Any, convert: Any) -> Iterator[tuple[str, Any]]:
    """An .rds holds one object, and an .rda a chain of named ones."""
    if root.info.type.name != "LIST":
        yield "", root
    while root.info.type.name == "LIST":
        yield f": {convert(root.tag)}", root.value[0]
        root = root.value[1]


def _column(values: Any) -> pd.Series:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    column = pd.Series(values)
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float).mask(column.isna())  # R's NA is a NaN that warns when it is used
    return column.astype(object).map(lambda cell: cell.decode("cp1252", "replace") if isinstance(cell, bytes) else cell)

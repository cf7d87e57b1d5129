"""The one call to GDAL, through pyogrio.

GDAL picks its driver by a file's content, and some drivers open the files and addresses that the content names.
pyogrio takes no list of allowed drivers, and only some can be chosen by a prefix: KML's and GPX's cannot. So GDAL is
given only a shapefile's binary parts or a file that we wrote, in a folder that holds nothing else.
"""

import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from ....errors import InputError


class Layer(NamedTuple):
    crs: str | None
    geometries: list[shapely.Geometry | None]
    attributes: list[dict[str, Any]]


def read(parts: dict[str, bytes], name: str, driver_prefix: str = "") -> Layer:
    """Read a map's only layer, in two dimensions. ``parts`` are its files by ending, with the main one first."""
    import pyogrio

    with tempfile.TemporaryDirectory(prefix="yagitrack-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for ending, data in parts.items():
            Path(folder, f"area{ending}").write_bytes(data)
        try:
            main_ending = next(iter(parts))
            source = driver_prefix + str(Path(folder, f"area{main_ending}"))
            about, _, geometries, columns = pyogrio.raw.read(source, force_2d=True)
            rows = [dict(zip(about["fields"], row, strict=True)) for _, *row in zip(geometries, *columns, strict=True)]
            return Layer(about["crs"], [*shapely.from_wkb(geometries, on_invalid="fix")], rows)
        except Exception as error:  # GDAL fails in many ways on a damaged file
            cause = str(error).replace(folder, "").partition(";")[0][:150]
            raise InputError(f"{name} cannot be read as a map: {cause}") from None

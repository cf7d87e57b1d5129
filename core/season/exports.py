"""The export formats, for the page, the command and Python alike."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import InputError
from ..tracks.outcome import Outcome
from ..writers import csv_table, geojson, kml, movebank

REPORT = ".html"
ENDINGS = {
    ".movebank.csv": "Movebank CSV",  # before .csv, which it also ends in
    ".csv": "CSV",
    ".geojson": "GeoJSON",
    ".kml": "KML, for Google Earth",
    REPORT: "Report (HTML)",
}
_WRITERS = {".movebank.csv": movebank, ".csv": csv_table, ".geojson": geojson, ".kml": kml}


def ending_of(path: Path) -> str:
    ending = next((ending for ending in ENDINGS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"Cannot tell the format from {path.name}. End it in one of: {', '.join(ENDINGS)}.")
    return ending


def rendered(ending: str, outcomes: Sequence[Outcome], report: Callable[[], bytes]) -> bytes:
    """The caller supplies the ``report``, whose figures need Plotly."""
    tracked = [outcome for outcome in outcomes if not outcome.failure]
    if not tracked:
        raise InputError(f"No flight gave a track. {outcomes[0].failure}" if outcomes else "There is no flight.")
    return report() if ending == REPORT else _WRITERS[ending].write(tracked)

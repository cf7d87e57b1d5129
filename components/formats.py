"""The export formats, for the page and the command alike."""

from collections.abc import Sequence

from ..core.batch import Outcome, Task
from ..core.dataset import Dataset
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.writers import csv_table, geojson, kml, movebank

ENDINGS = {
    ".movebank.csv": "Movebank CSV",  # before .csv, which it also ends in
    ".csv": "CSV",
    ".geojson": "GeoJSON",
    ".kml": "KML, for Google Earth",
    ".html": "Report (HTML)",
}
_WRITERS = {".movebank.csv": movebank, ".csv": csv_table, ".geojson": geojson, ".kml": kml}


def rendered(
    ending: str, dataset: Dataset, tasks: Sequence[Task], outcomes: Sequence[Outcome], progress: Progress
) -> bytes:
    tracked = [outcome for outcome in outcomes if not outcome.failure]
    if not tracked:
        raise InputError(f"No flight gave a track. {outcomes[0].failure}")
    if ending in _WRITERS:
        return _WRITERS[ending].write(tracked)
    from . import report  # brings Dash and Plotly, which the other formats are spared

    return report.write(dataset, tasks, outcomes, progress)

"""When each tower heard any bird."""

import numpy as np

from ...core.observations.dataset import Dataset
from ...core.support.wording import span_in_words
from .style import Figure, axis, escaped, layout, time_values

BINS = 200
"""Into how many spans of time the data set is divided."""
ROW_PX = 14
"""The height of each tower's row."""


def figure(dataset: Dataset) -> Figure:
    """Plot the number of detections by tower and time, with the towers in the order in which they first heard."""
    detections = dataset.detections
    station = dataset.stations["station"].take(detections["network_row"]).reset_index(drop=True)
    time_s = detections["time_s"]
    bin_s = max(np.ptp(time_s) / BINS, 10)
    counts = time_s.groupby([station, (time_s - time_s.min()) // bin_s]).size()
    tower_names = counts.index.get_level_values(0)
    bin_numbers = counts.index.get_level_values(1)
    trace = {
        "type": "scatter",
        "mode": "markers",
        "marker": {
            "symbol": "square",
            "size": 8,
            "color": np.log10(counts.to_numpy()),
            "cmin": 0,
            "colorscale": [[0, "#8fc6de"], [1, "#08364d"]],
        },
        "customdata": counts.to_numpy(),
        "x": time_values(time_s.min() + (bin_numbers + 0.5) * bin_s),
        "y": [escaped(name) for name in tower_names],
        "hovertemplate": f"%{{y}}<br>%{{customdata:,}} in the {span_in_words(bin_s)} around %{{x}}<extra></extra>",
    }
    rows = [escaped(name) for name in time_s.groupby(station).min().sort_values().index]
    view = layout(
        dataset.name,
        xaxis=axis(type="date", side="top"),
        yaxis=axis(type="category", categoryarray=rows, range=[len(rows), -1], dtick=1),
        height=ROW_PX * len(rows) + 70,
    )
    return {"data": [trace], "layout": view}

"""When each tower heard any bird."""

import numpy as np

from ...core.observations.dataset import Dataset
from ...core.support.wording import span_in_words
from .style import Figure, axis, layout, safe, time_values

BINS = 200
ROW_PX = 14


def figure(dataset: Dataset) -> Figure:
    detections = dataset.detections
    station = dataset.stations["station"].take(detections["network_row"]).reset_index(drop=True)
    time_s = detections["time_s"]
    width_s = max(np.ptp(time_s) / BINS, 10)
    counts = time_s.groupby([station, (time_s - time_s.min()) // width_s]).size()
    names, bins = (counts.index.get_level_values(level) for level in (0, 1))
    order = time_s.groupby(station).min().sort_values().index
    marker = {
        "symbol": "square", "size": 8, "color": np.log10(counts.to_numpy()), "cmin": 0,
        "colorscale": [[0, "#8fc6de"], [1, "#08364d"]],
    }  # fmt: skip
    trace = {
        "type": "scatter", "mode": "markers", "marker": marker, "customdata": counts.to_numpy(),
        "x": time_values(time_s.min() + (bins + 0.5) * width_s), "y": [safe(name) for name in names],
        "hovertemplate": f"%{{y}}<br>%{{customdata:,}} in the {span_in_words(width_s)} around %{{x}}<extra></extra>",
    }  # fmt: skip
    towers = axis(type="category", categoryarray=[safe(name) for name in order], range=[len(order), -1], dtick=1)
    view = layout(dataset.name, xaxis=axis(type="date", side="top"), yaxis=towers, height=ROW_PX * len(order) + 70)
    return {"data": [trace], "layout": view}

"""One HTML file that opens offline, with the four views and what a reader needs to judge them."""

import html
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import orjson
from plotly.offline import get_plotlyjs

from ..core.observations.dataset import Dataset
from ..core.season.batch import Task
from ..core.support.progress import Progress, unwatched
from ..core.support.version import VERSION
from ..core.support.wording import counted, length_in_words, listed, span_in_words
from ..core.tracks.outcome import Outcome
from .figures import Scene, four_views
from .figures.basemap import SOURCES
from .figures.style import GRAPH_CONFIG
from .season.crossing import crossing_in_words

MOST_DRAWN = 40


def _asset(name: str) -> str:
    return (files("yagitrack.assets") / name).read_text("utf-8")


def _items(tag: str, texts: Iterable[object]) -> str:
    return "".join(f"<{tag}>{html.escape(str(text))}</{tag}>" for text in texts)


def _json(value: Any) -> str:
    """Safe inside a script element."""
    text = orjson.dumps(value, lambda array: array.tolist(), orjson.OPT_SERIALIZE_NUMPY).decode()
    return text.replace("<", "\\u003c")


def _row(outcome: Outcome) -> str:
    facts, said = outcome.facts, outcome.judgement
    cells = [outcome.name, facts["start"][:16].replace("T", " "), facts["towers"]]
    if outcome.failure:
        return f"<tr>{_items('td', [*cells, '', '', '', f'No track: {outcome.failure}'])}</tr>"
    cells += [
        length_in_words(facts["distance_m"]), span_in_words(facts["duration_s"]),
        f"{facts['altitude_lo_m']:.0f} to {facts['altitude_hi_m']:.0f} m above {said['altitude_above']}",
        said["position_verdict"], said["altitude_verdict"], said.get("decision", ""),
    ]  # fmt: skip
    return f"<tr>{_items('td', cells)}</tr>"


def _sentences(task: Task, outcome: Outcome) -> list[str]:
    said, flight = outcome.judgement, task.flight
    lines = [
        f"{part.capitalize()} {said[f'{part}_verdict']}: {said[f'{part}_reason']}." for part in ("position", "altitude")
    ]
    lines += ["Simulated data."] * flight.simulated + list(outcome.warnings)
    lines += [crossing_in_words(task.area, said, flight.datum)] if task.area else []
    lines += (
        [f"{counted(int(flight.excluded.sum()), 'detection')} left out by hand."] if flight.excluded is not None else []
    )
    if said.get("reviewer"):
        lines.append(
            f"{said['decision'].capitalize() or 'Seen'} by {said['reviewer']} at {said['reviewed']}. {said['note']}"
        )
    return [*lines, "Settings: " + ", ".join(f"{name} = {value}" for name, value in task.settings.as_dict().items())]


def _sources(dataset: Dataset) -> list[str]:
    read = (f"{file.name}, {file.size:,} bytes, SHA-256 {file.sha256 or 'not taken'}" for file in dataset.sources)
    return [*read, f"The detections and stations as used: checksum {dataset.key}"]


def write(tasks: Sequence[Task], outcomes: Sequence[Outcome], progress: Progress = unwatched) -> bytes:
    datasets = list(dict.fromkeys(task.flight.dataset for task in tasks if task.flight.dataset))
    tracked = [(task, outcome) for task, outcome in zip(tasks, outcomes, strict=True) if not outcome.failure]
    drawn = sorted(tracked, key=lambda pair: (-len(pair[0].flight.towers), -len(pair[0].flight)))[:MOST_DRAWN]
    flights: list[dict[str, Any]] = []
    coasts = {}
    for task, outcome in drawn:
        progress(len(flights) / len(drawn), "Drawing the report")
        scene = Scene(task.track(), area=task.area)
        figures = four_views(scene)
        coasts[figures["map"]["layout"]["map"]["style"]["id"]] = {
            name: orjson.Fragment(source(scene.region)) for name, (_, source) in SOURCES.items()
        }
        flights.append({"name": outcome.name, "lines": _sentences(task, outcome), "figures": figures})
    sources = [line for dataset in datasets for line in _sources(dataset)]
    page = Template(_asset("report.html")).substitute(
        title=html.escape(listed(dataset.name for dataset in datasets)),
        made_by=f"yagitrack {VERSION}",
        drawn=f"The {len(drawn)} flights that most towers heard are drawn." * (len(drawn) < len(tracked)),
        rows="".join(map(_row, outcomes)),
        remarks=_items("li", [remark for dataset in datasets for remark in dataset.remarks()] or ["Nothing."]),
        sources=_items("li", sources),
        style=_asset("base.css"),
        libraries=get_plotlyjs() + _asset("map.js"),
        content=_json({"flights": flights, "coasts": coasts, "config": GRAPH_CONFIG}),
    )
    return page.encode()

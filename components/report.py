"""One HTML file that opens offline, with the four views and what a reader needs to judge them."""

import html
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version
from importlib.resources import files
from string import Template
from typing import Any

import orjson
from plotly.offline import get_plotlyjs

from ..core import coast
from ..core.batch import Outcome, Task
from ..core.dataset import Dataset
from ..core.estimators import estimate
from ..core.progress import Progress, unwatched
from ..core.wording import counted, length_in_words, span_in_words
from .crossing import crossing_in_words
from .figures import Scene, four_views
from .figures.style import GRAPH_CONFIG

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
        f"{facts['altitude_m']:.0f} m ({facts['altitude_lo_m']:.0f} to {facts['altitude_hi_m']:.0f})",
        said["position_verdict"], said["altitude_verdict"], said.get("decision", ""),
    ]  # fmt: skip
    return f"<tr>{_items('td', cells)}</tr>"


def _sentences(task: Task, outcome: Outcome) -> list[str]:
    said, flight = outcome.judgement, task.flight
    lines = [
        f"{part.capitalize()} {said[f'{part}_verdict']}: {said[f'{part}_reason']}." for part in ("position", "altitude")
    ]
    lines += ["Simulated data."] * flight.simulated + list(outcome.warnings)
    lines += [crossing_in_words(task.area, said)] if task.area else []
    lines += (
        [f"{counted(int(flight.excluded.sum()), 'detection')} left out by hand."] if flight.excluded is not None else []
    )
    if said.get("reviewer"):
        lines.append(
            f"{said['decision'].capitalize() or 'Seen'} by {said['reviewer']} at {said['reviewed']}. {said['note']}"
        )
    return [*lines, "Settings: " + ", ".join(f"{name} = {value}" for name, value in task.settings.as_dict().items())]


def write(
    dataset: Dataset, tasks: Sequence[Task], outcomes: Sequence[Outcome], progress: Progress = unwatched
) -> bytes:
    tracked = [(task, outcome) for task, outcome in zip(tasks, outcomes, strict=True) if not outcome.failure]
    drawn = sorted(tracked, key=lambda pair: (-len(pair[0].flight.towers), -len(pair[0].flight)))[:MOST_DRAWN]
    flights: list[dict[str, Any]] = []
    coasts = {}
    for task, outcome in drawn:
        progress(len(flights) / len(drawn), "Drawing the report")
        scene = Scene(estimate(task.flight, task.settings), area=task.area)
        figures = four_views(scene)
        coasts[figures["map"]["layout"]["map"]["style"]["id"]] = orjson.Fragment(coast.land_geojson(scene.region))
        flights.append({"name": outcome.name, "lines": _sentences(task, outcome), "figures": figures})
    sources = [
        f"{source.name}, {source.size:,} bytes, SHA-256 {source.sha256 or 'not taken'}" for source in dataset.sources
    ]
    try:
        made_by = f"yagitrack {version('yagitrack')}"
    except PackageNotFoundError:  # run from a checkout
        made_by = "yagitrack"
    page = Template(_asset("report.html")).substitute(
        title=html.escape(dataset.name),
        made_by=made_by,
        drawn=f"The {len(drawn)} flights that most towers heard are drawn." * (len(drawn) < len(tracked)),
        rows="".join(map(_row, outcomes)),
        remarks=_items("li", dataset.remarks() or ["Nothing."]),
        sources=_items("li", [*sources, f"The detections and stations as used: checksum {dataset.key}"]),
        style=_asset("base.css"),
        libraries=get_plotlyjs() + _asset("map.js"),
        content=_json({"flights": flights, "coasts": coasts, "config": GRAPH_CONFIG}),
    )
    return page.encode()

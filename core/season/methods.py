"""What a reader needs to repeat a result: a paragraph of methods, and one command."""

import shlex
from collections.abc import Sequence

from ..observations import health
from ..observations.calibration import learned_in
from ..observations.species import name_of
from ..settings import METHODS, Settings
from ..support.version import VERSION
from ..support.wording import counted, listed
from ..tracks.areas import DRAWS, WANTED_SE
from .batch import Task
from .exports import EXPOSURE, FLIGHTS, usual_settings
from .exposure.seasons import COUNT

HOW = {
    "smoother": "drawn from the posterior of a state-space model of movement and signal strength, by tempered "
    "sequential Monte Carlo",
    "ekf": "estimated by an extended Kalman filter",
    "baseline": "placed at half range along each beam, after Baldwin et al. (2018)",
}


def paragraph(tasks: Sequence[Task]) -> str:
    settings, flights = usual_settings(tasks), [task.flight for task in tasks]
    towers, learned = {name for one in flights for name in one.towers}, learned_in(flights[0].calibration)
    taught = {name_of(one.context.bird.species) or "all birds": one.taught(settings) for one in flights}
    alike = len(set(taught.values())) == 1
    said = [
        f"We used yagitrack {VERSION} ({METHODS[settings.method].lower()}, random seed {settings.seed}) on "
        f"{counted(sum(map(len, flights)), 'detection')} of {counted(len({one.tag for one in flights}), 'tag')} at "
        f"{counted(len(towers), 'tower')}. They made {counted(len(flights), 'flight')}, each ended by a silence of "
        f"over {settings.flight_gap_h:g} h. Tracks were {HOW[settings.method]}, with a radio model after Janaswamy, "
        "Loring and McLaren (2018).",
        *(_movement("" if alike else f" for {name}", own) for name, own in [*taught.items()][: 1 if alike else None]),
    ]
    if own := sum(task.settings != settings for task in tasks):
        said.append(f"Other settings were used for {counted(own, 'flight')}.")
    if flights[0].calibration and flights[0].calibration.survey:
        said.append("Antennas were calibrated by a survey with GPS.")
    said.append(health.headline(learned) if learned and learned.passes else "Nothing was learned from the birds.")
    said += [flights[0].check.in_words()] if flights[0].check else []
    if area := next((task.area for task in tasks if task.area), None):
        said.append(
            f"A crossing is any time within {counted(len(area.polygons), 'polygon')} of {area.name} "
            f"({listed(area.polygons, 4)}), between a flight's first and last accepted detections. The band is "
            f"{area.low_m:g} to {area.high_m:g} m above {flights[0].datum}. Each flight's chance of crossing is the "
            f"share of its plausible tracks that do so, drawn {DRAWS} at a time until its standard error was "
            f"{WANTED_SE:g} or less. Intervals are over {COUNT:,} plausible seasons, within each of which the flights "
            "share the errors in the towers' clocks, aims and gains. Counts are not scaled up to a population."
        )
    return " ".join(said)


def _movement(whose: str, settings: Settings) -> str:
    return (
        f"Movement{whose} had β = {settings.beta:g} /s and σ = {settings.sigma:g} m/s¹·⁵ (a typical speed of "
        f"{settings.cruising_speed_m_s:.1f} m/s), a prior altitude of {settings.z0:g} m and a top speed of "
        f"{settings.v_max:g} m/s, with tags of {settings.gain_db:+g} dB."
    )


def command(tasks: Sequence[Task]) -> str:
    """Empty if the data came from no files."""
    datasets = {task.flight.dataset for task in tasks}
    if len(datasets) > 1 or (dataset := datasets.pop()) is None or not dataset.arguments:
        return ""
    settings, usual, words = usual_settings(tasks), Settings().as_dict(), ["yagitrack", "track", *dataset.arguments]
    words += [f"--set={name}={own}" for name, own in settings.as_dict().items() if own != usual[name] or name == "seed"]
    if {(task.flight.tag, task.flight.number) for task in tasks} != {
        (one.tag, one.number) for one in dataset.flights(settings)
    }:
        words += [f"--flight={task.flight.tag}/{task.flight.number}" for task in tasks]
    area = next((task.area for task in tasks if task.area), None)
    if area and area.arguments:
        words += [*area.arguments, *(f"--area-where={one}" for one in area.conditions)]
        words += ["--band", f"{area.low_m:.10g}", f"{area.high_m:.10g}"]
    table = EXPOSURE if area else FLIGHTS
    return shlex.join([*words, f"--table={table}", "-o", f"{table}.csv"])

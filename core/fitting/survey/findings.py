"""What a calibration found, and what the survey could not show, in words."""

import numpy as np

from ...observations.calibration import Antenna
from ...support.wording import length_in_words, listed
from .observations import Points

MISAIMED_DEG = 12.0
SECTORS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


def _apart(a: float, b: float) -> float:
    return (a - b + 180) % 360 - 180


def _name(antenna: Antenna) -> str:
    return f"{antenna.station} port {antenna.port}"


def judged(antennas: list[Antenna]) -> tuple[list[Antenna], list[str]]:
    """The antennas with misaimed and swapped ones marked, and a sentence for each fault."""
    aimed = [(n, a, a.measured) for n, a in enumerate(antennas) if a.measured]
    aims = {n: (own.bearing_deg, own.bearing_error_deg, own.bearing_sd_deg) for n, _, own in aimed}
    wrong = {
        n: (bearing, error) for n, (bearing, error, sd) in aims.items()
        if bearing is not None and error is not None and abs(error) > max(MISAIMED_DEG, 3 * sd)
    }  # fmt: skip
    listed_deg = {n: (bearing - error) % 360 for n, (bearing, error) in wrong.items()}

    def points_as_listed(one: int, other: int) -> bool:
        return abs(_apart(wrong[one][0], listed_deg[other])) < 20

    status, sentences = dict.fromkeys(wrong, "misaimed"), []
    for station in dict.fromkeys(antennas[n].station for n in wrong):
        own = [n for n in wrong if antennas[n].station == station]
        errors = [wrong[n][1] for n in own]
        directed = sum(antennas[n].station == station and aims[n][1] is not None for n in aims)
        if len(own) >= max(3, directed - 1) and max(abs(_apart(error, errors[0])) for error in errors) < 30:
            turn = np.degrees(np.angle(np.exp(1j * np.radians(errors)).mean()))
            sentences.append(
                f"{station} looks misaimed as a whole: its antennas point about {abs(turn):.0f}° "
                f"{'clockwise' if turn > 0 else 'anticlockwise'} of their listed bearings."
            )
            continue
        for n in own:
            bearing, name = wrong[n][0], _name(antennas[n])
            partners = [m for m in own if m != n and points_as_listed(n, m) and points_as_listed(m, n)]
            if not partners:
                sentences.append(f"{name} looks misaimed: it points to {bearing:.0f}°, not {listed_deg[n]:.0f}°.")
                continue
            status[n] = "swapped"
            if n < partners[0]:
                sentences.append(f"{name} and port {antennas[partners[0]].port} look swapped.")
    dead = [_name(antenna) for antenna in antennas if antenna.status == "dead"]
    sentences += [f"These look dead, having heard next to nothing where they should have: {listed(dead, 12)}."] * bool(
        dead
    )
    return [a.model_copy(update={"status": status[n]}) if n in status else a for n, a in enumerate(antennas)], sentences


def gaps(antennas: list[Antenna], readings: Points, windows: Points) -> list[str]:
    low, high = np.quantile(readings.altitude_m, [0.02, 0.98])
    near, far = map(length_in_words, np.quantile(readings.range_m, [0.01, 0.99]))
    sentences = [
        f"It was heard only from {near} to {far} away, at {low:.0f} to {high:.0f} m up.",
        "A bird's tag may differ in power from the test tag, so that is still estimated for each flight.",
    ]
    for station in dict.fromkeys(antenna.station for antenna in antennas if antenna.detections):
        own = np.array([antenna.station == station for antenna in antennas])[windows.antenna]
        seen = np.round(np.degrees(windows.bearing[own]) / 45).astype(int) % 8
        unseen = [name for number, name in enumerate(SECTORS) if number not in seen]
        sentences += [f"It never passed {listed(unseen, 8)} of {station}."] * bool(unseen)
    off_beam = [_name(a) for a in antennas if a.status == "not covered" and a.measured]
    unheard = [a.station for a in antennas if a.status == "not covered" and not a.measured]
    sentences += [
        f"It hardly entered these beams, whose figures lean on their neighbours': {listed(off_beam, 12)}."
    ] * bool(off_beam)
    return sentences + [f"Antennas that it never came near stay as listed, at: {listed(unheard, 12)}."] * bool(unheard)

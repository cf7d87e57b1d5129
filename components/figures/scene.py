"""Everything that the four views draw, prepared once."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core.geo import daylight
from ...core.geo.area import Area
from ...core.geo.coast import Region
from ...core.observations.flight import Flight
from ...core.support.arrays import Array
from ...core.support.times import to_iso
from ...core.tracks.path import Draws, Path
from ...core.tracks.track import Track
from .style import NIGHT, OVERLAY_COLOURS, TRUTH, axis, faded, thinned, time_values, tower_colours

PATH_POINTS, LINE_POINTS = 400, 150


Opening = tuple[str, tuple[float, float, float, float]]


class Line(NamedTuple):
    """A path to draw beside the main track."""

    label: str
    colour: str
    time_s: Array
    x: Array
    y: Array
    altitude_m: Array


def _sampled(draws: Draws) -> Draws:
    kept = thinned(len(draws.time_s), 90)
    return Draws(*(values[..., kept] for values in draws))


@dataclass(frozen=True)
class Scene:
    track: Track
    others: tuple[tuple[str, Track], ...] = ()
    """Labelled tracks of the same flight, for comparison."""
    signal_view: str = "time"
    plausible: int = 0
    """How many plausible tracks to draw."""
    opened: Opening | None = None
    """How the map was last framed. Plotly drops the user's zoom if a redraw frames it otherwise."""
    area: Area | None = None
    all_beams: bool = True
    """Or none: the page then lights those that hear the bird at its cursor."""
    local: bool = False
    """Whether times are by the clock where the flight began, and not UTC."""

    @property
    def flight(self) -> Flight:
        return self.track.flight

    @property
    def bounded(self) -> bool:
        """Whether the track's ellipses and band are worth drawing."""
        return not (self.track.pending or self.track.lost)

    @cached_property
    def revision(self) -> str:
        return f"{self.flight.tag} {self.flight.number} {self.flight.projection}"

    @property
    def opening(self) -> Opening:
        return self.opened if self.opened and self.opened[0] == self.revision else (self.revision, self.extent_m)

    @cached_property
    def colours(self) -> dict[str, str]:
        return tower_colours(self.flight)

    @cached_property
    def path(self) -> Path:
        """The track, sampled evenly in time and again in distance, so that a dash after a long sit shows."""
        path = self.track.path
        flown = np.append(0, np.hypot(np.diff(path.x), np.diff(path.y)).cumsum())
        share = np.linspace(0, 1, PATH_POINTS // 2)
        by_time = path.time_s[0] + share * (path.time_s[-1] - path.time_s[0])
        return path.at(np.union1d(by_time, np.interp(share * flown[-1], flown, path.time_s)))

    @cached_property
    def heard(self) -> Array:
        """For each point of ``path``, whether it lies outside the silences."""
        return self.track.heard(self.path.time_s)

    @cached_property
    def place(self) -> tuple[float, float]:
        """Of the first tower to hear the bird."""
        first = self.flight.network_row[0]
        return float(self.flight.network["lat"].iloc[first]), float(self.flight.network["lon"].iloc[first])

    @cached_property
    def zone(self) -> tuple[str, float]:
        """Its name, and how many seconds it is ahead of UTC."""
        if not self.local:
            return "UTC", 0.0
        start = daylight.local_time(self.flight.time_s[0], *self.place)
        return start.tzname() or "local", (start.utcoffset() or timedelta()).total_seconds()

    def times(self, time_s: Array) -> Array:
        """For a date axis."""
        return time_values(np.asarray(time_s) + self.zone[1])

    @cached_property
    def span_s(self) -> tuple[float, float]:
        margin = max(0.01 * self.flight.duration_s, 10)
        return float(self.flight.time_s[0] - margin), float(self.flight.time_s[-1] + margin)

    @property
    def time_axis(self) -> dict[str, Any]:
        return axis(
            type="date", range=self.times(np.array(self.span_s)).tolist(), hoverformat="%H:%M:%S",
            tickformat="%d %b" if self.flight.duration_s > 86400 else "%H:%M",
            uirevision=f"{self.revision} {self.zone}",
        )  # fmt: skip

    @property
    def nights(self) -> list[dict[str, Any]]:
        """As shapes behind a plot against time."""
        shade = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "fillcolor": faded(NIGHT, 0.09)}
        spans = self.times(daylight.nights(*self.span_s, *self.place))
        label = {"text": "night" * (len(spans) < 4), "textposition": "bottom right", "font": {"size": 10}}
        return [{**shade, "x0": start, "x1": end, "line": {"width": 0}, "label": label} for start, end in spans]

    @cached_property
    def clock(self) -> list[str]:
        return [stamp[11:19] for stamp in to_iso(self.path.time_s + self.zone[1])]

    @cached_property
    def lines(self) -> list[Line]:
        lines = []
        for (label, track), colour in zip(self.others, OVERLAY_COLOURS, strict=False):
            path = track.path.at(track.path.time_s[thinned(len(track.path.time_s), LINE_POINTS)])
            x, y = self.flight.projection.to_xy(*track.flight.projection.to_lat_lon(path.x, path.y))
            lines.append(Line(label, colour, path.time_s, x, y, path.altitude_m))
        if self.flight.truth is not None:
            fixes = self.flight.truth.iloc[thinned(len(self.flight.truth), PATH_POINTS)]
            x, y = self.flight.projection.to_xy(fixes["lat"], fixes["lon"])
            lines.append(Line("Truth", TRUTH, fixes["time_s"].to_numpy(), x, y, fixes["altitude_m"].to_numpy()))
        return lines

    @cached_property
    def rivals(self) -> Draws | None:
        rivals = self.track.ensemble and self.track.ensemble.rivals
        return _sampled(rivals) if rivals and len(rivals.x) else None

    @cached_property
    def draws(self) -> Draws | None:
        return (
            _sampled(self.track.plausible(self.plausible))
            if self.plausible and self.track.ensemble and not self.track.pending
            else None
        )

    @cached_property
    def masts(self) -> Array:
        """One antenna's position in the flight's table for each tower."""
        return np.unique(self.flight.antennas["tower"], return_index=True)[1]

    @cached_property
    def region(self) -> Region:
        heard = self.flight.stations.iloc[np.unique(self.flight.antenna)]
        return Region.around(heard["lat"].to_numpy(), heard["lon"].to_numpy())

    @cached_property
    def extent_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north of what is worth showing. A runaway track does not shrink the rest."""
        towers = self.flight.antennas[np.unique(self.flight.antenna)]
        paths: list[Path | Line] = [self.path, *(line for line in self.lines if line.colour == TRUTH)]
        sides = []
        for name in ("x", "y"):
            low, high = towers[name].min() - 60_000, towers[name].max() + 60_000
            seen = np.concatenate([towers[name], *(getattr(path, name) for path in paths)]).clip(low, high)
            margin = max(0.08 * np.ptp(seen), 1500)
            sides.append((seen.min() - margin, seen.max() + margin))
        return sides[0][0], sides[1][0], sides[0][1], sides[1][1]

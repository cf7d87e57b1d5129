"""What a saved picture says of the flight that it shows. assets/cards.js writes it on the picture and in its name."""

from ...core.settings import METHODS
from ...core.support.times import in_words
from ..figures import Scene


def subject(scene: Scene) -> dict[str, str]:
    """Return the ``caption``, and the ``name`` that the file's begins with, as plain text in the scene's time zone."""
    flight = scene.flight
    start = in_words(flight.time_s[0] + scene.zone_ahead_s)
    end = in_words(flight.time_s[-1] + scene.zone_ahead_s)
    method = "First guess" if scene.track.pending else METHODS[scene.track.settings.method]
    parts = [f"Bird {flight.tag}", f"{start} to {end} {scene.zone_name}", method]
    if scene.track.lost:
        parts.append("Lost: do not trust this track")
    if flight.simulated:
        parts.append("Simulated data")
    return {
        "caption": " · ".join(parts),
        "name": f"bird {flight.tag[:40]} {start.replace(':', '')} {scene.zone_name}",
    }

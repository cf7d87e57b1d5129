"""Users who move sliders, by posting what a browser would to a server of our own on loopback."""

import json
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from yagitrack import Settings
from yagitrack.components.figures import Scene, altitude_view
from yagitrack.core.estimators import preview
from yagitrack.data import demos


class Server:
    def __init__(self, url):
        self.url = url
        with urllib.request.urlopen(url + "_dash-dependencies") as response:
            self.callbacks = json.load(response)

    def call(self, output, values, *changed):
        callback = next(callback for callback in self.callbacks if output in callback["output"])
        outputs = [
            dict(zip(("id", "property"), name.split("."), strict=True))
            for name in callback["output"].strip(".").split("...")
        ]
        given = {
            kind: [{**link, "value": values.get(link["id"])} for link in callback[kind]] for kind in ("inputs", "state")
        }
        body = {"output": callback["output"], "outputs": outputs, "changedPropIds": changed, **given}
        request = urllib.request.Request(
            self.url + "_dash-update-component", json.dumps(body).encode(), {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=300) as response:
            return json.load(response)["response"] if response.status == 200 else None


def crowd(url, users, seconds, most_moves=2000):
    """Each move's settings, the altitudes that came back, and the seconds that it took."""
    server = Server(url)
    selection = server.call("selection.data", {"settings": Settings().as_dict()})["selection"]["data"]
    until_s = time.monotonic() + seconds

    def user(number):
        rng, moves = np.random.default_rng([users, number]), []  # a repeated move would get its full track
        while not moves or (time.monotonic() < until_s and len(moves) < most_moves):
            settings, start = Settings(z0=rng.uniform(20, 900), sigma=rng.uniform(0.1, 1)), time.perf_counter()
            values = {"selection": selection, "settings": settings.as_dict(), "pins": [], "tab-key": str(number)}
            values |= {"signal-view": "time", "map-extras": []}
            reply = server.call("map.figure", values)
            moves.append((settings, reply["altitude"]["figure"]["data"][-1]["y"], time.perf_counter() - start))
            if again := reply.get("views-unfinished"):  # as the page does after each first look
                background.submit(
                    server.call, "map.figure", values | {"views-again": again["data"]}, "views-again.data"
                )
        return moves

    with ThreadPoolExecutor(2 * users) as background, ThreadPoolExecutor(users) as pool:
        return [move for moves in pool.map(user, range(users)) for move in moves]


def wrong(moves):
    """How many replies differ from the track for their own settings, computed afresh."""
    flight = demos.departure().flights()[0]
    own = (altitude_view.figure(Scene(preview(flight, settings)))["data"][-1]["y"] for settings, _, _ in moves)
    return sum(expected.tolist() != got for expected, (_, got, _) in zip(own, moves, strict=True))

"""Builds the Dash app and serves it. ``python app.py`` takes the arguments of ``yagitrack serve``."""

import sys
from pathlib import Path

if not __package__:  # run as a script: make this folder the package, whatever it is called
    from importlib import import_module, util

    _spec = util.spec_from_file_location("yagitrack", Path(__file__).resolve().with_name("__init__.py"))
    assert _spec and _spec.loader
    sys.modules["yagitrack"] = util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["yagitrack"])
    if __name__ == "__main__":
        sys.exit(import_module("yagitrack.cli").main(["serve", *sys.argv[1:]]))
    __package__ = "yagitrack"  # a worker process runs the script again

import logging
import threading
import webbrowser
from collections.abc import Sequence

import waitress
from dash import Dash
from flask import Flask
from flask_compress import Compress

from .components import messages, page, report
from .components.server import guard, listening
from .components.server.jobs import Jobs
from .components.server.learner import Learner
from .components.server.results import Results
from .components.server.services import Services
from .components.server.summaries import FlightSummaries
from .components.server.warming import Warming
from .core.errors import InputError
from .core.season.catalog import Catalog
from .core.support import limits

THREADS = 24
"""How many requests are answered at once."""


def create_app(
    catalog: Catalog,
    jobs: Jobs,
    host: str,
    learner: Learner | None = None,
    allowed: Sequence[str] = (),
    tiles: str | None = None,
    warming: Warming | None = None,
    results: Results | None = None,
) -> Dash:
    """Build the page. ``allowed`` are a proxy's names for the host, and ``tiles`` is an online base map's address."""
    listening.state_the_types()
    server = Flask(__name__, static_folder=None)
    guard.protect(server, host, allowed, tiles)
    server.config.update(COMPRESS_ALGORITHM="gzip", COMPRESS_LEVEL=3, COMPRESS_MIMETYPES=["application/json"])
    Compress(server)
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        assets_folder=str(Path(__file__).with_name("assets")),
        title="yagitrack",
        update_title="",
        on_error=messages.on_error,
        health_endpoint=guard.HEALTH,
        add_log_handler=False,
    )
    app.index_string = app.index_string.replace("<html>", '<html lang="en">')
    app.layout = lambda: page.layout(tiles)
    results = results or Results(report.MOST_DRAWN)
    services = Services(
        catalog=catalog,
        results=results,
        summaries=FlightSummaries(catalog, results),
        jobs=jobs,
        learner=learner or Learner(catalog),
        warming=warming or Warming(),
        tiles=tiles,
    )
    page.register(app, services)
    return app


def warm_up() -> None:
    """Compile every kernel, or load it from disk."""
    Warming().run()


def serve(
    catalog: Catalog,
    host: str,
    port: int,
    open_browser: bool,
    learn: bool = True,
    allowed: Sequence[str] = (),
    tiles: str | None = None,
) -> None:
    """Serve until interrupted."""
    jobs = Jobs()
    learner = Learner(catalog, learn)
    warming = Warming()
    results = Results(report.MOST_DRAWN)
    application = create_app(catalog, jobs, host, learner, allowed, tiles, warming, results).server
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        sockets = listening.sockets(host, port)
        server = waitress.create_server(
            application,
            sockets=sockets,
            threads=THREADS,
            max_request_body_size=2 * limits.UPLOAD_BYTES,
        )
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"Cannot listen on {host} port {port}: {error}. Choose another --port or --host.") from None
    host_in_url = f"[{host}]" if ":" in host else host
    url = f"http://{host_in_url}:{listening.port_of(sockets[0])}/"
    learner.hold_until(warming.ended)
    try:
        warming.start()
        print(f"yagitrack is at {url}  (Ctrl+C stops it)", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        server.run()
    finally:
        jobs.close()
        learner.close()
        results.close()
        warming.ended.set()  # or the learner's thread would hold up the exit

"""Files dropped on the page. assets/upload.js posts them, and then names them in the ``ARRIVED`` store."""

import shutil
import tempfile
from pathlib import Path, PurePosixPath

from dash import Dash, Input, State, dcc, html
from flask import request

from ..core.progress import Progress
from ..core.readers import load
from . import jobs
from .services import Services
from .state import go_to

ARRIVED = "upload-arrived"
MOST_BYTES = 1 << 30


def layout() -> html.Div:
    button = html.Button(["Open files", html.Small(" or drop them anywhere")], "upload", className="drop")
    return html.Div([button, dcc.Store(ARRIVED)], **{"data-most-bytes": MOST_BYTES}, id="upload-area")  # type: ignore[arg-type]


def register(app: Dash, services: Services) -> None:
    waiting: dict[str, list[Path]] = {}

    @app.server.post("/upload")
    def receive() -> dict[str, str]:
        request.max_content_length = MOST_BYTES
        folder = Path(tempfile.mkdtemp(prefix="yagitrack-"))
        waiting[folder.name] = []
        for number, file in enumerate(request.files.getlist("files")):
            path = folder / str(number) / (PurePosixPath(file.filename or "").name.strip(".") or "file")
            path.parent.mkdir()
            file.save(path)
            waiting[folder.name].append(path)
        return {"key": folder.name}

    @app.callback(Input(ARRIVED, "data"), State(jobs.CURRENT, "data"), prevent_initial_call=True)
    def read(key: str, running: str | None) -> None:
        paths = waiting.pop(key)

        def work(_: Progress) -> str:
            try:
                return services.library.add(load(*paths))
            finally:
                shutil.rmtree(paths[0].parents[1])

        services.jobs.start(running, "Reading", work, lambda dataset: go_to({"dataset": dataset}))

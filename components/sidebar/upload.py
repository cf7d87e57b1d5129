"""Files dropped on the page. assets/upload.js posts them, and then names them in the ``ARRIVED`` store."""

import re
import secrets
import shutil
import time
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any, TypedDict

from dash import ALL, Dash, Input, State, ctx, dcc, html, set_props
from flask import Request, request
from werkzeug.exceptions import RequestEntityTooLarge

from ...core import documents
from ...core.errors import AmbiguousInput, InputError, MissingTable, NoDetections
from ...core.geo.area import Area
from ...core.observations import calibration
from ...core.readers import Contents
from ...core.readers.formats import gis
from ...core.readers.formats.motus_database import SIDECARS
from ...core.readers.linking import assembly
from ...core.readers.parsing.context import ReadOptions
from ...core.readers.tables import truth
from ...core.season.catalog import Catalog
from ...core.season.workspace import Workspace
from ...core.support import limits
from ...core.support.arrays import content_hash
from ...core.support.progress import Progress
from .. import messages
from ..server import jobs
from ..server.services import Services
from ..state import SELECTION, Selection, apply_settings, go_to
from . import file_dialog

ARRIVED, PENDING = "upload-arrived", "upload-pending"
KEPT_S = 86400
DATA, DOCUMENT, MAP = "data", "document", "map"


class Pending(TypedDict):
    """Uploads that could not be read yet, for want of an answer or of another file."""

    keys: list[str]
    options: dict[str, Any]


def layout() -> html.Div:
    button = html.Button(["Open files", html.Small(" or drop them anywhere")], "upload", className="drop opens-files")
    limit: dict[str, Any] = {"data-most-bytes": limits.UPLOAD_BYTES, "data-refusal": limits.TOO_LARGE_TO_UPLOAD}
    limit |= {"data-most-files": limits.UPLOAD_FILES, "data-too-many": limits.TOO_MANY_TO_UPLOAD}
    return html.Div([button, dcc.Store(ARRIVED), dcc.Store(PENDING), file_dialog.layout()], "upload-area", **limit)


def _kind(path: Path) -> str:
    if documents.recognises(path):
        return MAP if gis.is_json(documents.read(path)) else DOCUMENT
    return MAP if gis.recognises(path) else DATA


class _Upload(Request):
    def _get_file_stream(self, *_: Any, **__: Any) -> Any:
        """Each file that spills to disk stays open, and macOS allows only 256."""
        return SpooledTemporaryFile(limits.UPLOAD_BYTES // 128)


class Inbox:
    """Uploaded files, until they have been read into the workspace."""

    def __init__(self, workspace: Workspace) -> None:
        self.folder = workspace.folder / "uploads"

    def receive(self) -> str:
        for old in self.folder.glob("*"):
            if time.time() - old.stat().st_mtime > KEPT_S:
                shutil.rmtree(old, ignore_errors=True)
        key, folders = secrets.token_hex(16), dict[str, int]()
        for number, file in enumerate(request.files.getlist("files")):
            name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", file.filename or "").strip(". ")[-60:] or "file"
            database = re.sub(f"({'|'.join(SIDECARS)})$", "", name)  # which must lie beside its journal
            path = self.folder / key / f"{folders.setdefault(database, number):05}" / name
            path = path if not path.exists() else self.folder / key / f"{number:05}" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            file.save(path)
        return key

    def files(self, keys: list[str], kind: str = DATA) -> list[Path]:
        paths = (path for folder in self._folders(keys) for path in sorted(folder.glob("*/*")))
        return [path for path in paths if _kind(path) == kind]

    def discard(self, keys: list[str]) -> None:
        for folder in self._folders(keys):
            shutil.rmtree(folder, ignore_errors=True)

    def _folders(self, keys: list[str]) -> list[Path]:
        """Keys come back from the browser, so only those of our own making become paths."""
        return [self.folder / key for key in keys if re.fullmatch(r"[0-9a-f]{32}", key)]


def _options(answers: dict[str, Any]) -> ReadOptions:
    given = {name: value for name, value in answers.items() if name != "area_crs"}
    return replace(ReadOptions(**given), keep=tuple(answers.get("keep", ())))


def _added_to(catalog: Catalog, key: str, files: list[Path], options: ReadOptions) -> str:
    """A station table, GPS track or table of birds on its own makes a new version of the data set on view."""
    contents, records = Contents(files, [], options), catalog.records(key)
    table, fixes = contents.station_table(), truth.assigned(contents.truth(), records.hits["tag"].unique())
    if table is not None:
        records = assembly.with_station_table(records, table, files[0].name)
    records = replace(
        contents.described(records), name=f"{records.name} + {files[0].name}",
        sources=records.sources + contents.sources,
        truth=records.truth if fixes is None else fixes,
    )  # fmt: skip
    return catalog.add(content_hash(key, catalog.workspace.revision(key), contents.sources), records)


def _apply(catalog: Catalog, dataset: str, name: str, document: dict[str, Any]) -> None:
    if document.get("format") == calibration.FORMAT:
        measured = calibration.Calibration.of(document, name)
        catalog.edit(dataset, lambda records: replace(records, calibration=measured))
    else:
        apply_settings(documents.settings_of(document, name))


def _set_area(catalog: Catalog, dataset: str, area: Area) -> None:
    before = catalog.workspace.area(catalog.stored(dataset))
    catalog.workspace.set_area(dataset, replace(area, low_m=before.low_m, high_m=before.high_m) if before else area)
    if remarks := area.remarks(catalog.dataset(dataset).stations):
        messages.show(" ".join([*remarks, "Season has the list, under Polygons."]), "note")


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog
    inbox, app.server.request_class = Inbox(catalog.workspace), _Upload

    @app.server.post("/upload")
    def receive() -> tuple[dict[str, str], int]:
        request.max_content_length = limits.UPLOAD_BYTES + (1 << 20)
        if (request.content_length or 0) > request.max_content_length:
            return {"error": limits.TOO_LARGE_TO_UPLOAD}, 413
        request.max_form_parts = limits.UPLOAD_FILES
        try:
            return {"key": inbox.receive()}, 200
        except RequestEntityTooLarge:
            return {"error": limits.TOO_MANY_TO_UPLOAD}, 413

    @app.callback(
        Input(ARRIVED, "data"), Input(file_dialog.OPEN, "n_clicks"), State(file_dialog.answer_id(ALL, ALL), "value"),
        State(PENDING, "data"), State(SELECTION, "data"), State(jobs.CURRENT, "data"), prevent_initial_call=True,
    )  # fmt: skip
    def read(key: str, _: int, __: Any, waiting: Pending | None, shown: Selection, running: str | None) -> None:
        attempt = Pending(keys=[key], options={})
        if ctx.triggered_id == file_dialog.OPEN and waiting:
            attempt = Pending(
                keys=waiting["keys"], options=file_dialog.answered(waiting["options"], ctx.states_list[0])
            )
        file_dialog.close()

        found: list[tuple[str, dict[str, Any]]] = []
        areas: list[Area] = []

        def work(progress: Progress) -> str:
            found.extend((path.name, documents.read(path)) for path in inbox.files(attempt["keys"], DOCUMENT))
            if maps := inbox.files(attempt["keys"], MAP):
                areas.append(
                    gis.area(maps, crs=attempt["options"].get("area_crs"), encoding=attempt["options"].get("encoding"))
                )
            if (found or areas) and not inbox.files(attempt["keys"]):
                return shown["dataset"]
            try:
                return catalog.open(inbox.files(attempt["keys"]), [], _options(attempt["options"]), progress)
            except NoDetections:
                files = inbox.files(attempt["keys"])
                if not files:
                    raise InputError("The upload is no longer here. Drop the files again.") from None
                if not waiting or key in waiting["keys"]:
                    return _added_to(catalog, shown["dataset"], files, _options(attempt["options"]))
            attempt.update({"keys": [*waiting["keys"], key], "options": waiting["options"]})
            return catalog.open(inbox.files(attempt["keys"]), [], _options(attempt["options"]), progress)

        def done(dataset: str) -> None:
            inbox.discard([*attempt["keys"], *(waiting["keys"] if waiting else [])])
            set_props(PENDING, {"data": None})
            go_to(shown if dataset == shown["dataset"] else {"dataset": dataset})
            for area in areas:
                _set_area(catalog, dataset, area)
            for name, document in found:
                _apply(catalog, dataset, name, document)

        def failed(error: Exception) -> None:
            mendable = isinstance(error, AmbiguousInput | MissingTable)
            set_props(PENDING, {"data": attempt if mendable else None})
            if not mendable:
                inbox.discard(attempt["keys"])
            if isinstance(error, AmbiguousInput):
                file_dialog.ask(error)
            else:
                messages.on_error(error)

        services.jobs.start(running, "Reading", work, done, failed)

    file_dialog.register(app)

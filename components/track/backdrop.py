"""What lies under a map: the coast and landmarks, the user's own layer, and an online base map if that is allowed."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import orjson
import shapely
from dash import Dash, Input, Output, State, dcc, html
from flask import Response, abort

from ...core.errors import InputError
from ...core.geo import OPEN_STREET_MAP
from ...core.geo.area import MOST_VERTICES
from ...core.geo.coast import Region
from ...core.geo.features import Feature
from ...core.readers.formats import gis
from .. import messages
from ..figures.basemap import LAYER_ROUTE, REGION_ROUTE, SOURCES, add_underlays
from ..figures.style import Figure
from ..server.services import Services
from ..sidebar.upload import MAP, Inbox
from ..state import SELECTION, Selection, refresh
from ..widgets import CREDIT, options

OSM_LICENCE = "https://www.openstreetmap.org/copyright"
ARRIVED = "layer-arrived"
NAME = "layer-name"
REMOVE = "layer-remove"
ONLINE = "layer-online"


def layout(tiles: str | None) -> html.Details:
    to: dict[str, Any] = {"data-to": ARRIVED}
    reveals = (
        f"This tells {urlsplit(tiles).hostname} your computer's address and the places that you look at, which may "
        "give away a nest site."
        if tiles
        else "For an online base map, start yagitrack with --online-map."
    )
    online = dcc.Checklist(options({ONLINE: "Online base map"}), [], id=ONLINE, className="plain-ticks")
    parts = [
        html.Button("Add your own layer", className="opens-files", title="GeoJSON, or any GIS file of an area", **to),
        html.Div([html.Span(id=NAME, className="grow"), html.Button("Remove", REMOVE, hidden=True)], className="row"),
        html.Div(online, hidden=not tiles),
        html.P(reveals, className="hint"),
        dcc.Store(ARRIVED),
    ]
    return html.Details([html.Summary("Layers"), html.Div(parts, className="popup")], id="layers")


def under(figure: Figure, services: Services, selection: Selection, online: bool = False) -> Figure:
    layer = services.catalog.workspace.layer(selection["dataset"])
    return add_underlays(figure, layer[1] if layer else None, services.tiles if online else None)


def credit(tiles: str | None) -> Any:
    """The credit for whatever the base map is drawn from."""
    if tiles == OPEN_STREET_MAP:
        return html.A("© OpenStreetMap contributors", href=OSM_LICENCE, target="_blank", rel="noreferrer")
    return urlsplit(tiles or "").hostname or CREDIT


def _as_layer(name: str, shapes: list[Feature]) -> bytes:
    points = shapely.get_coordinates([feature.shape for feature in shapes]) if shapes else []
    if not 0 < len(points) <= MOST_VERTICES:
        raise InputError(f"{name} has {len(points):,} vertices. A layer may have from 1 to {MOST_VERTICES:,}.")
    features = [feature.geojson() for feature in shapes if not feature.shape.is_empty]
    return orjson.dumps({"type": "FeatureCollection", "features": features})


def _reply(geojson: str | bytes | None) -> Response:
    if geojson is None:
        abort(404)
    return Response(geojson, mimetype="application/json", headers={"Cache-Control": "private, max-age=3600"})


def register(app: Dash, services: Services) -> None:
    catalog = services.catalog
    sources: dict[str, Callable[[Region], Any]] = dict(SOURCES.values())
    sides = (f"<int(signed=True):{side}>" for side in Region._fields)

    @app.server.get(REGION_ROUTE.format(f"<any({', '.join(sources)}):route>", *sides))
    def geography(route: str, **sides: int) -> Response:
        region = Region(**sides).widened(0)
        return _reply(sources[route](region) if region.west < region.east and region.south < region.north else None)

    @app.server.get(LAYER_ROUTE.format("<digest>"))
    def own_layer(digest: str) -> Response:
        return _reply(catalog.workspace.layer_geojson(digest))

    @app.callback(Input(ARRIVED, "data"), State(SELECTION, "data"), prevent_initial_call=True)
    def add(key: str, selection: Selection) -> None:
        inbox = Inbox(catalog.workspace)
        try:
            if not (files := inbox.files([key], MAP)):
                raise InputError("That is not a map. Give GeoJSON, a zipped shapefile, KML, KMZ or GeoPackage.")
            name, shapes, notices = gis.shapes(files)
        finally:
            inbox.discard([key])
        catalog.workspace.set_layer(catalog.stored(selection["dataset"]), name, _as_layer(name, shapes))
        messages.show(" ".join(notices), "note")
        refresh()

    @app.callback(Input(REMOVE, "n_clicks"), State(SELECTION, "data"), prevent_initial_call=True)
    def remove(_: int, selection: Selection) -> None:
        catalog.workspace.set_layer(selection["dataset"])
        refresh()

    @app.callback(
        Output(NAME, "children"),
        Output(REMOVE, "hidden"),
        Output("map-credit", "children"),
        Input(SELECTION, "data"),
        Input(ONLINE, "value"),
        prevent_initial_call=True,
    )
    def show(selection: Selection, online: list[str]) -> tuple[str, bool, Any]:
        layer = catalog.workspace.layer(selection["dataset"])
        tiles = services.tiles if online else None
        return layer[0] if layer else "", not layer, credit(tiles)

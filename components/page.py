"""Where each panel sits."""

from dash import Dash, dcc, html

from . import export, messages, state, tabs
from .calibrate import calibrate_tab, health_report
from .data import data_tab
from .season import season_tab
from .server import jobs
from .server.services import Services
from .sidebar import controls, picker, review, sharing, upload
from .track import backdrop, caption, editing, headline, learning, pins, playback, views
from .tune import tune_tab
from .widgets import DOWNLOAD


def layout(tiles: str | None) -> html.Div:
    brand = html.H1([html.Img(src="/assets/logo.svg", alt=""), "yagitrack"])
    shows = (
        html.Button("Tour", "tour", title="How signals become a track"),
        html.Button("Present", "present", title="Hide the controls"),
    )
    header = html.Header(
        [
            brand,
            tabs.layout(),
            *caption.layout(),
            html.Div([review.name_box(), *shows, export.layout()], className="row push"),
        ]
    )
    sidebar = html.Aside([upload.layout(), picker.layout(), controls.layout(), data_tab.link(), review.layout()])
    track = tabs.pane(tabs.TRACK, headline.layout(), learning.layout(), views.layout(tiles), *pins.layout())
    main = html.Main([track, *(pane.layout() for pane in (season_tab, tune_tab, calibrate_tab, data_tab))])
    toasts = html.Div([messages.layout(), jobs.layout(), health_report.toast()], className="toasts")
    return html.Div([header, sidebar, main, toasts, dcc.Download(DOWNLOAD), *state.stores()], id="page")


def register(app: Dash, services: Services) -> None:
    jobs.register(app, services.jobs)
    for plain in (messages, controls, sharing, tabs, playback):
        plain.register(app)
    for panel in (
        picker,
        upload,
        views,
        backdrop,
        caption,
        headline,
        learning,
        pins,
        review,
        editing,
        export,
        season_tab,
        tune_tab,
        calibrate_tab,
        health_report,
        data_tab,
    ):
        panel.register(app, services)

"""Where each panel sits."""

from dash import Dash, dcc, html

from . import (
    calibrate_tab,
    controls,
    data_tab,
    headline,
    jobs,
    messages,
    picker,
    pins,
    sharing,
    state,
    tabs,
    tune_tab,
    upload,
    views,
)
from .services import Services
from .widgets import DOWNLOAD


def layout() -> html.Div:
    brand = html.H1([html.Img(src="/assets/logo.svg", alt=""), "yagitrack"])
    sidebar = html.Aside([upload.layout(), picker.layout(), controls.layout(), data_tab.link()])
    main = html.Main(
        [
            tabs.pane(tabs.TRACK, headline.layout(), views.layout(), pins.layout()),
            tune_tab.layout(),
            calibrate_tab.layout(),
            data_tab.layout(),
        ]
    )
    toasts = html.Div([messages.layout(), jobs.layout()], className="toasts")
    header = html.Header([brand, tabs.layout()])
    return html.Div([header, sidebar, main, toasts, dcc.Download(DOWNLOAD), *state.stores()], id="page")


def register(app: Dash, services: Services) -> None:
    jobs.register(app, services.jobs)
    for plain in (messages, controls, sharing, tabs):
        plain.register(app)
    for panel in (picker, upload, views, headline, pins, tune_tab, calibrate_tab, data_tab):
        panel.register(app, services)

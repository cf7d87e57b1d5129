"""Where each panel sits."""

from dash import Dash, html

from . import controls, headline, jobs, messages, notices, picker, state, upload, views
from .services import Services


def layout() -> html.Div:
    brand = html.H1([html.Img(src="/assets/logo.svg", alt=""), "yagitrack"])
    sidebar = html.Aside([upload.layout(), picker.layout(), controls.layout(), notices.layout()])
    main = html.Main([html.Div([headline.layout(), views.layout()], className="pane", id="pane-track")])
    toasts = html.Div([messages.layout(), jobs.layout()], className="toasts")
    return html.Div([html.Header([brand]), sidebar, main, toasts, *state.stores()], id="page")


def register(app: Dash, services: Services) -> None:
    messages.register(app)
    jobs.register(app, services.jobs)
    controls.register(app)
    for panel in (picker, upload, notices, views, headline):
        panel.register(app, services)

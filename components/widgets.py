"""Small pieces of layout that several panels use."""

from typing import Any

from dash import dcc, html


def field(label: str, control: Any, **more: Any) -> html.Div:
    return html.Div([html.Label(label, htmlFor=control.id), control], className="field", **more)


def menu(id: str, options: Any = (), value: Any = None, **more: Any) -> dcc.Dropdown:
    return dcc.Dropdown(options or [], value, id=id, **{"clearable": False, "searchable": False, **more})


def options(labels: dict[Any, str]) -> list[dict[str, Any]]:
    """As a list, since JavaScript would reorder keys that look like numbers."""
    return [{"label": label, "value": value} for value, label in labels.items()]


def switch(id: str, labels: dict[str, str]) -> dcc.RadioItems:
    return dcc.RadioItems(options(labels), next(iter(labels)), id=id, inline=True, className="switch")


def ticks(id: str, labels: dict[str, str], ticked: tuple[str, ...] = ()) -> dcc.Checklist:
    return dcc.Checklist(options(labels), list(ticked), id=id, inline=True, className="switch ticks")


def card(title: str, *children: Any, tools: Any = None, **more: Any) -> html.Section:
    head = html.Div([html.H2(title), tools], className="card-head")
    return html.Section([head, *children], className="card", **more)

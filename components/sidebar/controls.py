"""The presets, the four sliders and the folded panel, all made from ``core.settings``."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html, no_update

from ...core.settings import MAIN, METHODS, PRESETS, SPECS, Settings
from .. import messages
from ..state import OPENED_WITH, SETTINGS, settings_from
from ..widgets import field, menu, switch
from . import sharing

PRESET, METHOD = "preset", "method"
SLIDERS = {name: name.replace("_", "-") for name, spec in SPECS.items() if spec.group == MAIN}
BOXES = {name: f"set-{name}" for name in SPECS if name not in SLIDERS}
CONTROLS = SLIDERS | BOXES


def _position(name: str, value: float) -> float:
    """What a control shows for a value. A logarithmic slider holds the logarithm."""
    return round(math.log10(value), 2) if name in SLIDERS and SPECS[name].log else value


def _value(name: str, position: Any) -> Any:
    spec = SPECS[name]
    if name in SLIDERS and spec.log and isinstance(position, int | float) and abs(position) < 20:
        if _position(name, spec.low) <= position <= _position(name, spec.high):
            return min(max(float(f"{10**position:.3g}"), spec.low), spec.high)
        return 10**position
    return position


def _changed(settings: Settings, positions: dict[str, Any]) -> Settings:
    """Only a control that has moved counts, so a setting finer than a slider's step survives."""
    moved = {name: at for name, at in positions.items() if at != _position(name, getattr(settings, name))}
    return settings.updated({name: _value(name, at) for name, at in moved.items()})


def _slider(name: str) -> html.Div:
    spec, id = SPECS[name], SLIDERS[name]
    low, high, value = (_position(name, at) for at in (spec.low, spec.high, getattr(Settings(), name)))
    return html.Div([
        html.Div([
            html.Label(spec.label, htmlFor=id),
            html.Span(["?", html.Span(spec.help, role="tooltip")], className="help", tabIndex=0),
            html.Output(id=f"{id}-value"),
        ], className="slider-head"),
        dcc.Slider(low, high, 0.01 if spec.log else 1, value=value, id=id, marks=None, allow_direct_input=False),
        html.Div(id=f"{id}-meaning", className="meaning"),
    ], className="slider")  # fmt: skip


def _box(name: str) -> html.Div:
    spec = SPECS[name]
    box = dcc.Input(getattr(Settings(), name), "text", id=BOXES[name], debounce=True)
    hint = f"{spec.help} From {spec.low:g} to {spec.high:g}."
    return field(f"{spec.label} ({spec.unit})" if spec.unit else spec.label, box, title=hint)


def layout() -> html.Div:
    folded = [
        html.Fieldset([html.Legend(group), *map(_box, names)])
        for group, names in groupby(BOXES, lambda name: SPECS[name].group)
    ]
    return html.Div([
        field("Method", switch(METHOD, METHODS)),
        field("Preset", menu(PRESET, list(PRESETS), placeholder="Your own")),
        *map(_slider, SLIDERS),
        sharing.layout(),
        html.Details([html.Summary("More parameters"), *folded], id="more-parameters"),
    ], className="group")  # fmt: skip


def register(app: Dash) -> None:
    @app.callback(
        Output(SETTINGS, "data"), Output(PRESET, "value"), Output(METHOD, "value"),
        *(Output(id, "value") for id in CONTROLS.values()),
        Input(OPENED_WITH, "data"), Input(SETTINGS, "data"), Input(PRESET, "value"), Input(METHOD, "value"),
        *(Input(id, "value") for id in CONTROLS.values()),
    )  # fmt: skip
    def keep_in_step(
        query: dict[str, str], stored: dict[str, Any], preset: str | None, method: str, *positions: Any
    ) -> tuple[Any, ...]:
        before = settings = settings_from(stored)
        by_hand = ctx.triggered_id in (METHOD, *CONTROLS.values())
        if ctx.triggered_id in (None, OPENED_WITH):
            settings = sharing.settings_in(query)
        elif by_hand:
            settings = _changed(replace(settings, method=method), dict(zip(CONTROLS, positions, strict=True)))
            messages.clear()
        elif ctx.triggered_id == PRESET and preset in PRESETS:
            settings = replace(PRESETS[preset], method=settings.method, flight_gap_h=settings.flight_gap_h)
        named = (name for name, other in PRESETS.items() if replace(other, method=settings.method) == settings)
        shown = [no_update if by_hand else _position(name, getattr(settings, name)) for name in CONTROLS]
        return (
            no_update if settings == before else settings.as_dict(),
            next(named, None),
            no_update if by_hand else settings.method,
            *shown,
        )

    @app.callback(
        [Output(f"{id}-{part}", "children") for id in SLIDERS.values() for part in ("value", "meaning")],
        Input(SETTINGS, "data"), *(Input(id, "drag_value") for id in SLIDERS.values()),
    )  # fmt: skip
    def explain(stored: dict[str, Any], *dragged: float | None) -> list[str]:
        settings = settings_from(stored)
        for (name, id), position in zip(SLIDERS.items(), dragged, strict=True):
            if list(ctx.triggered_prop_ids.values()) == [id] and position is not None:
                settings = _changed(settings, {name: position})
        texts = []
        for name in SLIDERS:
            spec, value = SPECS[name], float(f"{getattr(settings, name):.3g}")
            texts += [f"{value:g} {spec.unit}", spec.meaning(settings) if spec.meaning else ""]
        return texts

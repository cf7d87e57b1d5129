"""The presets, the four sliders and the folded panel, all made from ``core.settings``."""

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from ...core.settings import MAIN, METHODS, PRESETS, SPECS, Settings
from .. import messages
from ..state import OPENED_WITH, SETTINGS, settings_from
from ..widgets import field, menu, options, switch
from . import sharing

PRESET, METHOD, LOCK = "preset", "method", "speed-lock"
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


def _at_the_same_speed(settings: Settings, before: Settings) -> Settings:
    """As far as σ's range allows."""
    sigma = settings.sigma * before.motion.typical_speed_m_s / settings.motion.typical_speed_m_s
    return replace(settings, sigma=min(max(float(f"{sigma:.4g}"), SPECS["sigma"].low), SPECS["sigma"].high))


def _in_words(settings: Settings) -> list[str]:
    """Each slider's value, and what it means."""
    texts = []
    for name in SLIDERS:
        spec, value = SPECS[name], float(f"{getattr(settings, name):.3g}")
        texts += [f"{value:g} {spec.unit}", spec.meaning(settings) if spec.meaning else ""]
    return texts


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
    hint = f"{spec.help} From {spec.bounds}."
    return field(f"{spec.label} ({spec.unit})" if spec.unit else spec.label, box, title=hint)


def layout(learned: html.P) -> html.Div:
    folded = [
        html.Fieldset([html.Legend(group), *map(_box, names)])
        for group, names in groupby(BOXES, lambda name: SPECS[name].group)
    ]
    sliders = [*map(_slider, SLIDERS)]
    lock = dcc.Checklist(options({LOCK: "Hold this speed when β moves"}), [LOCK], id=LOCK, className="plain-ticks")
    return html.Div([
        field("Method", switch(METHOD, METHODS)),
        field("Preset", menu(PRESET, list(PRESETS), placeholder="Your own")),
        *sliders[:2],
        html.Div(lock, title="Moving β then moves σ with it. Otherwise a more restless bird is also a slower one."),
        *sliders[2:],
        learned,
        sharing.layout(),
        html.Details([html.Summary("More parameters"), *folded], id="more-parameters"),
    ], "controls", className="group")  # fmt: skip


def register(app: Dash) -> None:
    @app.callback(
        Output(SETTINGS, "data"), Output(PRESET, "value"), Output(METHOD, "value"),
        *(Output(id, "value") for id in CONTROLS.values()),
        *(Output(f"{id}-{part}", "children") for id in SLIDERS.values() for part in ("value", "meaning")),
        Input(OPENED_WITH, "data"), Input(SETTINGS, "data"), Input(PRESET, "value"), Input(METHOD, "value"),
        *(Input(id, "value") for id in CONTROLS.values()), State(LOCK, "value"),
    )  # fmt: skip
    def keep_in_step(
        query: dict[str, str], stored: dict[str, Any], preset: str | None, method: str, *values: Any
    ) -> tuple[Any, ...]:
        *positions, locked = values
        before = settings = settings_from(stored)
        follows = ""
        by_hand = ctx.triggered_id in (METHOD, *CONTROLS.values())
        if ctx.triggered_id in (None, OPENED_WITH):
            settings = sharing.settings_in(query)
        elif by_hand:
            settings = _changed(replace(settings, method=method), dict(zip(CONTROLS, positions, strict=True)))
            if locked and settings.beta != before.beta and ctx.triggered_id == SLIDERS["beta"]:
                settings, follows = _at_the_same_speed(settings, before), "sigma"
            messages.clear()
        elif ctx.triggered_id == PRESET and preset in PRESETS:
            settings = replace(PRESETS[preset], method=settings.method, flight_gap_h=settings.flight_gap_h)
        named = (name for name, other in PRESETS.items() if replace(other, method=settings.method) == settings)
        shown = [
            no_update if by_hand and name not in (follows, "use_learned") else _position(name, getattr(settings, name))
            for name in CONTROLS
        ]
        return (
            no_update if settings == before else settings.as_dict(),
            next(named, None),
            no_update if by_hand else settings.method,
            *shown,
            *_in_words(settings),
        )

    for name, id in SLIDERS.items():  # while it is dragged, at no cost in requests
        value = "Number((10 ** at).toPrecision(3))" if SPECS[name].log else "at"
        app.clientside_callback(
            f"(at, now) => at == null || at === now ? dash_clientside.no_update : `${{{value}}} {SPECS[name].unit}`",
            Output(f"{id}-value", "children", allow_duplicate=True), Input(id, "drag_value"), State(id, "value"),
            prevent_initial_call=True,
        )  # fmt: skip

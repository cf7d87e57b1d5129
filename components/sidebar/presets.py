"""What carries over when the user turns to another preset, method or data set.

A method that the user chose stays. The paper's filter and the known start, which a "Paper" preset brings, go with it.
"""

from dataclasses import replace

from ...core.settings import PRESETS, Settings
from ...data.demos import DEMOS

PAPER = "paper"
CROSS_TERMS = "sigma_xy_ratio", "sigma_yx_ratio", "sigma_zx_ratio", "sigma_zy_ratio"
"""Only the "Paper" presets set these, so they tell where settings came from even after the sliders have moved."""


def _cross_terms(settings: Settings) -> list[float]:
    return [getattr(settings, name) for name in CROSS_TERMS]


def _is_from_the_paper(settings: Settings) -> bool:
    return _cross_terms(settings) in [_cross_terms(preset) for preset in PRESETS.values() if preset.method == PAPER]


def title_of(used: Settings, learned: dict[str, float]) -> str | None:
    """Return the name of the preset that these settings are, if any. A "Paper" preset includes its method."""
    for title, preset in PRESETS.items():
        method = PAPER if preset.method == PAPER else used.method
        if replace(preset, method=method).filled(learned) == used:
            return title
    return None


def with_preset(before: Settings, preset: Settings) -> Settings:
    """Return the settings after a preset is chosen. It does not change how flights are cut."""
    came_with_a_preset = before.method == PAPER and _is_from_the_paper(before)
    method = preset.method if preset.method == PAPER or came_with_a_preset else before.method
    return replace(preset, method=method, flight_gap_h=before.flight_gap_h)


def with_method(before: Settings, method: str) -> Settings:
    """Return the settings after a method is chosen."""
    after = before.updated({"method": method})
    if before.method == PAPER and after.method != PAPER and _is_from_the_paper(before):
        return replace(after, known_start=0)
    return after


def for_dataset(before: Settings, key: str) -> Settings:
    """Return the settings on entering a data set. It brings its own, unless the user has tuned something."""
    stock = [*PRESETS.values(), *(demo.settings for demo in DEMOS.values())]
    is_stock = any(replace(settings, method=before.method) == before for settings in stock)
    if is_stock or _is_from_the_paper(before):
        return with_preset(before, DEMOS[key].settings if key in DEMOS else Settings())
    return replace(before, known_start=0)

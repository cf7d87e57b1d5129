"""What the scoreboard loses without each term of the model.

Each site has the parameters that were estimated without it. Arrays are learned once, with the whole model, and each
set gets one run of its first test. The first row changes only the seed, and so shows what chance does.
"""

import sys

from measure import row, run, shared, table
from scoreboard import comparison, figures, report, sets, store

from yagitrack.core.model.parameters import MODEL

TERMS: dict[str, dict[str, float]] = {
    "Nothing, but another seed": {"seed": 1},
    "Silences": {"silence": 0},
    "Slow fading": {"fading_db": 0},
    "Antennas' gains": {"antenna_db": 0},
    "Towers' turns": {"turn_deg": 0},
    "The receivers' slope": {"slope_log_sd": 0},
    "The beams' contrast": {"contrast_log_sd": 0},
    "The flight's own noise": {"noise_log_sd": 0},
    "The flight's own blur": {"phase_blur_sd": 0},
    "The least misfit, and false hits": {"misfit_db": 0, "false_per_db": 0},
    "A beam's fill by its length": {"long_fill_db": MODEL.fill_db, "shoulder": 0},
    "Dead towers": {"dead_tower": 0, "dead_while_logging": 0},
    "The error in the signals' height": {"height_log_sd": 0},
    "The doubt in flat receivers' level": {"flat_level_db": 0},
    "Clutter, and what the season says of a stay": {"clutter_db": 0, "resident_stays": 0.5, "vanishes": 1},
}
SETTINGS = "seed", "silence"
"""These are settings. The other names in ``TERMS`` are parameters of the model."""
BY_NAME = ["simulated/ideal", "simulated/sensorgnome", "scenarios/coast", "scenarios/grid"]
"""Their ground mirrors well or their receivers are dead, as in few of the usual sets."""
SKIPPED = ("plovers", "seasons/slow")
"""The plovers are there with their stored clocks, and the other would add a fifth to the time."""
SETS = [spec for spec in sets.chosen(["real", "simulated", *BY_NAME]) if spec.name not in SKIPPED]
MEASURES = {"score": "log score", "outside": "outside the ellipse", "off_band": "outside the band"}


def jobs(changes: dict[str, float]) -> list[sets.Job]:
    settings = tuple((name, str(value)) for name, value in changes.items() if name in SETTINGS)
    later = tuple((name, value) for name, value in changes.items() if name not in SETTINGS)
    return [
        sets.Job(spec.name, settings, methods=(sets.OURS,), model=sets.left_out(spec), later=later, once=True)
        for spec in SETS
    ]


def main() -> None:
    shared("turnstones/*")
    every_job = [job for changes in ({}, *TERMS.values()) for job in jobs(changes)]
    store.minutes(every_job)  # at once, so that they share what is learned
    whole_model = figures.by_flight(store.minutes(jobs({})))

    table("Without", *(f"{kind}: {name}" for kind in ("Real", "Simulated") for name in MEASURES.values()))
    for term, changes in TERMS.items():
        rows = comparison.paired(figures.by_flight(store.minutes(jobs(changes))), whole_model)
        simulated = comparison.sites(rows) == sets.SIMULATED
        real_cells = [report.change(rows[~simulated], measure) for measure in MEASURES]
        simulated_cells = [report.change(rows[simulated], measure) for measure in MEASURES]
        row(term, *real_cells, *simulated_cells)


if __name__ == "__main__":
    sys.exit(run(main))

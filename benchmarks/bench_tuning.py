"""Fitting: its speed, whether it recovers known parameters, and what it does to the error."""

import numpy as np
import own_model
import scenarios
from measure import plover_485, report, require, row, seconds, shared, table, targets

from yagitrack import Settings, estimate, load
from yagitrack.core.fitting.scores import CRITERIA
from yagitrack.core.fitting.tuning import PRIOR_SDS, tune
from yagitrack.core.tracks.scoring import score

SEEDS = range(100, 120)
KNOWN = {
    "Wandering": Settings(beta=2e-3, sigma=0.6, sigma_z=0.1, noise_db=2.5),
    "Steady": Settings(beta=1e-4, sigma=0.12, sigma_z=0.1, noise_db=3.5),
}


def recovery() -> None:
    table(f"Fitted over true, median of {len(SEEDS)} single flights (intervals that cover)", *PRIOR_SDS)
    for name, true in KNOWN.items():
        fits = [tune(scenarios.of_the_model(true, true.noise_db, seed).flights(), Settings(v_max=45)) for seed in SEEDS]
        cells = []
        for parameter in PRIOR_SDS:
            value, low, high, _ = np.array([fit.estimates[parameter] for fit in fits]).T / getattr(true, parameter)
            cells.append(f"{np.median(value):.2f} ({np.mean((low <= 1) & (high >= 1)):.0%})")
        row(name, *cells)


def noise_of_the_model() -> None:
    """Here the noise means just what the smoother takes it to mean, so a bias is the fault of Fit."""
    table("Flights drawn from the whole model", "Flights", "Fitted noise over true", "Intervals that cover")
    grid_km = [(x, y) for x in (-20, 0, 20) for y in (-20, 0, 20)]
    for true in (1.5, 3.5):
        drawn = own_model.flights(40, minutes=60, towers_km=grid_km, settings=Settings(noise_db=true))
        fits = [tune([flight], Settings()).estimates["noise_db"] for flight in drawn if len(flight) >= 60]
        value, low, high, _ = np.array(fits).T / true
        row(f"{true} dB", len(fits), f"{np.median(value):.2f}", f"{np.mean((low <= 1) & (high >= 1)):.0%}")


def pooled() -> None:
    true = KNOWN["Wandering"].updated({"v_max": 45})
    result = tune(scenarios.of_the_model(true, true.noise_db, seed=0, count=6).flights(), Settings(v_max=45))
    table("Six flights pooled", "True", "90% interval")
    for name, found in result.estimates.items():
        row(name, getattr(true, name), f"{found.low:.2g} to {found.high:.2g}")
        recovered = found.low <= getattr(true, name) <= found.high and getattr(result.settings, name) == found.value
        require(found.pinned_down and recovered, f"{name} is recovered")


def effect() -> None:
    table("Default → fitted on all 20", "Median m", "90% m", "In ellipse", "Altitude factor")
    for name in ("ideal", "field", "departure", "sensorgnome"):
        flights = load(*shared(f"simulated/{name}/*.csv")).flights()
        a, b = (
            score([estimate(f, settings) for f in flights])
            for settings in (Settings(), tune(flights, Settings()).settings)
        )
        styles = {"median_m": ",.0f", "p90_m": ",.0f", "inside_90": ".0%", "altitude_factor": ".2f"}
        row(name, *(f"{a[key]:{style}} → {b[key]:{style}}" for key, style in styles.items()))


def speed() -> None:
    targets()
    flight = plover_485()
    once = seconds(lambda: estimate(flight))
    for criterion in CRITERIA:
        time_s = seconds(lambda criterion=criterion: tune([flight], Settings(), criterion), 1)  # type: ignore[misc]
        report(f"Fit plover 485 by {criterion}", time_s, "s", f"{time_s / once:.0f} times one track", most=10)


if __name__ == "__main__":
    for part in (pooled, recovery, noise_of_the_model, effect, speed):
        part()
        print()

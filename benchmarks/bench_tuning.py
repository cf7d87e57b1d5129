"""Fitting: its speed, whether it recovers known parameters, and what it does to the error."""

import sys
from functools import partial

import numpy as np
import own_model
import scenarios
from measure import TIMED_HEADERS, gate, plover_485, report, row, run, seconds, shared, table
from samples import as_listed

from yagitrack import Settings, estimate
from yagitrack.core.fitting.noise import measure_noise
from yagitrack.core.fitting.scores import CRITERIA
from yagitrack.core.fitting.tuning import PRIOR_SDS, tune
from yagitrack.core.model.observation import SCALE_PER_SD
from yagitrack.core.model.parameters import MODEL
from yagitrack.core.tracks.scoring import score

SEEDS = range(100, 120)
KNOWN = {
    "Wandering": Settings(beta=2e-3, sigma=0.6, sigma_z=0.1, noise_db=2.5),
    "Steady": Settings(beta=1e-4, sigma=0.12, sigma_z=0.1, noise_db=3.5),
}


def recovery() -> None:
    table(f"Fitted over true, median of {len(SEEDS)} single flights (intervals that cover)", *PRIOR_SDS)
    for name, true in KNOWN.items():
        seasons = [scenarios.of_the_model(true, true.noise_db, seed) for seed in SEEDS]
        fits = [tune(season.flights(), Settings(v_max=45)) for season in seasons]
        cells = []
        for parameter in PRIOR_SDS:
            true_value = getattr(true, parameter)
            estimates = [fit.estimates[parameter] for fit in fits]
            ratio = np.median([fitted.value / true_value for fitted in estimates])
            covered = np.mean([fitted.low <= true_value <= fitted.high for fitted in estimates])
            cells.append(f"{ratio:.2f} ({covered:.0%})")
        row(name, *cells)


def noise_of_the_model() -> None:
    """The model's own flights have one reading in each cell, which scatters by the noise and the misfit together."""
    table("Noise of flights drawn from the model", "Scatter", "Pinned down", "Fitted over scatter", "Covered")
    grid_km = [(x, y) for x in (-20, 0, 20) for y in (-20, 0, 20)]
    for noise_db in (1.5, 3.5):
        scatter_db = np.hypot(noise_db, MODEL.misfit_db / SCALE_PER_SD)
        drawn = own_model.flights(40, minutes=60, towers_km=grid_km, settings=Settings(noise_db=noise_db))
        fits = [tune([flight], Settings()).estimates["noise_db"] for flight in drawn if len(flight) >= 60]
        pinned = [fit for fit in fits if fit.pinned_down]
        ratio = np.median([fit.value for fit in pinned]) / scatter_db
        covered = np.mean([fit.low <= scatter_db <= fit.high for fit in pinned])
        row(f"{noise_db} dB", f"{scatter_db:.2f} dB", f"{len(pinned)} of {len(fits)}", f"{ratio:.2f}", f"{covered:.0%}")


def noise_by_size() -> None:
    """The measurement needs no track, so it can be tried on many more flights than a whole fit."""
    table("True noise", "Measured over true, median of 100 single flights", "Covered")
    for true_db in (1.0, 2.5, 6.0):
        seasons = [scenarios.of_the_model(KNOWN["Wandering"], true_db, seed) for seed in range(100)]
        attempts = [measure_noise(season.flights()) for season in seasons]
        measured = [noise for noise in attempts if noise]
        gate(len(measured) == len(seasons), f"Every flight with {true_db:g} dB of noise is measured")
        log_ratios = np.log([noise.sd_db / true_db for noise in measured])
        covered = np.abs(log_ratios) <= [noise.log_margin for noise in measured]
        row(f"{true_db:g} dB", f"{np.exp(np.median(log_ratios)):.2f}", f"{covered.mean():.0%}")


def noise_of_real_flights() -> None:
    table("Real flights", "Flights", "Noise, dB", "90% interval", "In ellipse, noise 0 → measured", "Median m")
    datasets = {
        "plovers": as_listed(*shared("plovers/*.csv"), stations="atlantic"),
        "turnstones": as_listed(*shared("turnstones/*.rds")),
        "tomales/test": as_listed(*shared("tomales/test/*.csv")),
        "lone-drone": as_listed(*shared("lone-drone/*.csv")),
    }
    for name, dataset in datasets.items():
        flights = dataset.flights()
        result = tune(flights, Settings())
        noise = result.estimates["noise_db"]
        cells = [name, result.flights, noise.value, f"{noise.low} to {noise.high}"]
        if flights[0].truth is None:
            row(*cells, "no truth", "")
            continue
        before = score([estimate(flight, Settings()) for flight in flights])
        after = score([estimate(flight, Settings(noise_db=noise.value)) for flight in flights])
        inside = f"{before['inside_90']:.0%} → {after['inside_90']:.0%}"
        row(*cells, inside, f"{before['median_m']:,.0f} → {after['median_m']:,.0f}")


def pooled() -> None:
    true = KNOWN["Wandering"].updated({"v_max": 45})
    result = tune(scenarios.of_the_model(true, true.noise_db, seed=0, count=6).flights(), Settings(v_max=45))
    table("Six flights pooled", "True", "90% interval")
    for name, fitted in result.estimates.items():
        row(name, getattr(true, name), f"{fitted.low:.2g} to {fitted.high:.2g}")
        covers = fitted.low <= getattr(true, name) <= fitted.high
        is_applied = getattr(result.settings, name) == fitted.value
        gate(fitted.pinned_down and covers and is_applied, f"Six flights pooled recover `{name}`")


def effect_on_tracks() -> None:
    styles = {"median_m": ",.0f", "p90_m": ",.0f", "inside_90": ".0%", "altitude_factor": ".2f"}
    table("Default → fitted on all 20", "Median m", "90% m", "In ellipse", "Altitude factor")
    for name in ("ideal", "field", "departure", "sensorgnome"):
        flights = as_listed(*shared(f"simulated/{name}/*.csv")).flights()
        fitted = tune(flights, Settings()).settings
        before = score([estimate(flight, Settings()) for flight in flights])
        after = score([estimate(flight, fitted) for flight in flights])
        row(name, *(f"{before[key]:{style}} → {after[key]:{style}}" for key, style in styles.items()))


def bank_recovery() -> None:
    table("The bank's σ, from two flights", "Start", "Fitted", "90% interval", "Median m", "In ellipse")
    for name, true in KNOWN.items():
        flights = scenarios.of_the_model(true, 2.5, SEEDS[0], count=2).flights()
        for factor in (0.25, 4):
            start = true.updated({"method": "ekf", "v_max": 45, "noise_db": 0, "sigma": factor * true.sigma})
            result = tune(flights, start)
            sigma = result.estimates["sigma"]
            before = score([estimate(flight, start) for flight in flights])
            after = score([estimate(flight, result.settings) for flight in flights])
            row(
                f"{name}, {true.sigma:g}",
                start.sigma,
                result.settings.sigma,
                f"{sigma.low:g} to {sigma.high:g}",
                f"{before['median_m']:,.0f} → {after['median_m']:,.0f}",
                f"{before['inside_90']:.0%} → {after['inside_90']:.0%}",
            )


def speed() -> None:
    flight = plover_485()
    track_s = seconds(partial(estimate, flight))
    table(*TIMED_HEADERS)
    for criterion in CRITERIA:
        fit_s = seconds(partial(tune, [flight], Settings(), criterion), repeats=1)
        report(f"Fit plover 485 by {criterion}", fit_s, "s", f"{fit_s / track_s:.0f} times one track", most=10)


def main() -> None:
    pooled()
    recovery()
    bank_recovery()
    noise_of_the_model()
    noise_by_size()
    noise_of_real_flights()
    effect_on_tracks()
    speed()


if __name__ == "__main__":
    sys.exit(run(main))

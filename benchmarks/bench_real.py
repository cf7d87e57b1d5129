"""Real signals: against GPS and known places, and by the halves test. Each set is first learned, as by the command."""

import pandas as pd
from measure import ACCURACY, accuracy, row, shared, table, taught

import yagitrack
from yagitrack import Settings, estimate, load
from yagitrack.core.observations.dataset import Dataset

SPLITS = {
    "first half → second": ((0, 1 / 2), (1 / 2, 1)),
    "second half → first": ((1 / 2, 1), (0, 1 / 2)),
    "first third → the rest": ((0, 1 / 3), (1 / 3, 1)),
    "last third → the rest": ((2 / 3, 1), (0, 2 / 3)),
}


def scored(name: str, dataset: Dataset, settings: Settings) -> None:
    row(name, *accuracy([estimate(flight, settings) for flight in dataset.flights() if flight.truth is not None]))


def with_truth() -> None:
    table("Set", *ACCURACY)
    for site, preset, parts in (("tomales", "Migrating", ["test"]), ("monarch", "Local", ["test", "moving"])):
        for part in parts:
            scored(f"{site}/{part}", taught(load(*shared(f"{site}/{part}/*.csv"))), Settings.preset(preset))
        survey = yagitrack.calibrate(load(*shared(f"{site}/calibration/*.csv")))
        scored(
            f"{site}/test, calibrated", load(*shared(f"{site}/test/*.csv"), calibration=survey), Settings.preset(preset)
        )
    dataset = load(*shared("aircraft/*.csv"))
    scored("aircraft", taught(dataset), Settings.preset("Aircraft"))
    start_s, end_s = dataset.detections["time_s"].agg(["min", "max"])
    for name, spans in SPLITS.items():
        known, other = (dataset.select(None, *(start_s + at * (end_s - start_s) for at in span)) for span in spans)
        scored(
            f"aircraft, calibrated: {name}", other.calibrated(yagitrack.calibrate(known)), Settings.preset("Aircraft")
        )


def by_halves() -> None:
    table("Birds", "Passes", "Median distance km", "Inside the joint 90%")
    plovers = load(*shared("plovers/*.csv"))
    sets = {"Plovers, as listed": plovers, "Plovers, learned": taught(plovers)}
    for name, dataset in (sets | {"North-sea songbirds": taught(load(*shared("north-sea/motusData.csv")))}).items():
        rows: pd.DataFrame = yagitrack.halves(dataset)
        passes = rows.groupby(["tag", "flight", "pass"]).ngroups
        row(name, passes, f"{rows['apart_m'].median() / 1000:.1f}", f"{rows['inside'].mean():.0%}")


if __name__ == "__main__":
    with_truth()
    print()
    by_halves()

"""What each command does with its parsed arguments."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .components.formats import ENDINGS, rendered
from .core import batch, documents
from .core.areas import USUAL_BAND_M, Area
from .core.calibration import Calibration
from .core.dataset import Dataset
from .core.errors import InputError
from .core.files import write_atomically
from .core.fitting import survey, tuning
from .core.readers import Contents, dates
from .core.readers.context import ReadOptions
from .core.settings import Settings
from .core.times import in_words
from .core.wording import counted
from .core.workspace import Workspace, default_folder
from .terminal import progress_bar, say


def _options(args: argparse.Namespace) -> ReadOptions:
    given = {name: getattr(args, name) for name in ("date_order", "time_zone", "encoding", "declination", "tag")}
    return ReadOptions(columns=dict(args.column), keep=tuple(args.keep), **given)


def _calibration(args: argparse.Namespace) -> Calibration | None:
    path = getattr(args, "calibration", None)
    return Calibration.of(documents.read(path), path.name) if path else None


def _settings(args: argparse.Namespace) -> Settings:
    saved = documents.settings_of(documents.read(args.settings), args.settings.name) if args.settings else Settings()
    return saved.updated(dict(args.set) | ({"method": args.method} if getattr(args, "method", None) else {}))


def _load(args: argparse.Namespace, *more_files: Path) -> Dataset:
    options, calibration = _options(args), _calibration(args)
    window = [
        None if (text := getattr(args, name, None)) is None else dates.one_time(text, options, flag)
        for name, flag in (("start", "--from"), ("end", "--to"))
    ]
    with progress_bar() as progress:
        dataset = Contents([*args.files, *more_files], args.stations, options, progress).records().screened()
    return dataset.select(None, *window).calibrated(calibration)


def _check_output(args: argparse.Namespace) -> None:
    """Before the work, and not after it."""
    given = [*args.files, *args.stations, *(getattr(args, name, None) for name in ("truth", "calibration", "area"))]
    if args.output.resolve() in {Path(file).resolve() for file in given if file}:
        raise InputError(f"{args.output} is one of the input files. Choose another name for the output.")
    if args.output.is_dir() or not args.output.parent.is_dir():
        raise InputError(f"Cannot write {args.output}: it must be a file in a folder that exists.")


def serve(args: argparse.Namespace) -> None:
    from . import app  # Dash takes a second to import, which the other commands are spared
    from .components.guard import password_for
    from .components.library import Library

    password_for(args.host)  # before a long read
    library = Library(Workspace(args.workspace or default_folder()))
    if args.files:
        with progress_bar() as progress:
            library.opening = library.open(args.files, args.stations, _options(args), progress)
    if calibration := _calibration(args):
        library.edit(library.opening, lambda records: replace(records, calibration=calibration))
    app.serve(library, args.host, args.port, not args.no_browser)


def inspect(args: argparse.Namespace) -> None:
    dataset = _load(args)
    account = dataset.account()
    if args.json:
        print(json.dumps(account, indent=1))
        return
    print(
        f"Read {counted(account['rows_read'], 'row')}, and kept {account['rows_kept']:,}.", *dataset.remarks(), sep="\n"
    )
    print("", pd.DataFrame(account["birds"]).T.rename_axis(columns="tag").to_string(), "", _timeline(dataset), sep="\n")


def _timeline(dataset: Dataset, width: int = 60) -> str:
    """A line for each tower, with a mark where it heard any bird."""
    time_s, lines = dataset.detections["time_s"], []
    station = dataset.stations["station"].to_numpy()[dataset.detections["network_row"]]
    for name, own in time_s.sort_values().groupby(pd.Series(station), sort=False):
        counts = np.histogram(own, width, (time_s.min(), time_s.max() + 1))[0]
        lines.append(f"{name[:28]:28} {len(own):9,} " + "".join(np.where(counts, "#", ".")))
    return "\n".join(
        [f"{'tower':28} {'rows':>9} {in_words(time_s.min()):{width - 16}}{in_words(time_s.max())}", *lines]
    )


def _area(args: argparse.Namespace, settings: Settings) -> Area | None:
    if args.area is None:
        if args.band:
            raise InputError("--band needs an --area.")
        return None
    if settings.method != "smoother":
        raise InputError("Only the smoother can say whether a bird crossed an area.")
    low_m, high_m = args.band or USUAL_BAND_M
    if not args.band:
        say(f"No --band was given, so it is {low_m:g} to {high_m:g} m above sea level.")
    return replace(Area.of(documents.read(args.area), args.area.name), low_m=low_m, high_m=high_m)


def track(args: argparse.Namespace) -> None:
    ending = next((ending for ending in ENDINGS if args.output.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"Cannot tell the format from {args.output.name}. End it in one of: {', '.join(ENDINGS)}.")
    _check_output(args)
    settings = _settings(args)
    area, dataset = _area(args, settings), _load(args)
    tasks = [batch.Task(flight, settings, args.step, area) for flight in dataset.flights(settings)]
    with progress_bar() as progress:
        outcomes = batch.run(tasks, args.jobs, args.scheduler, progress)
        write_atomically(args.output, rendered(ending, dataset, tasks, outcomes, progress))
    say(*dataset.remarks())
    for outcome in outcomes:
        say(*(f"{outcome.name}: {warning}" for warning in outcome.warnings))
        say(*[f"{outcome.name} has no track. {outcome.failure}"] * bool(outcome.failure))
    failed = sum(bool(outcome.failure) for outcome in outcomes)
    say(f"Wrote {counted(len(outcomes) - failed, 'flight')} to {args.output}." + f" Failed: {failed:,}." * bool(failed))


def tune(args: argparse.Namespace) -> None:
    settings = _settings(args)
    _check_output(args)
    dataset = _load(args)
    with progress_bar() as progress:
        result = tuning.tune(dataset.flights(settings), settings, args.by, progress)
    write_atomically(args.output, documents.dumps(result.document()))
    say(*dataset.remarks())
    print(result.scope())
    for name, found in result.estimates.items():
        doubt = "" if found.pinned_down else ", which the data cannot pin down"
        print(f"{name} = {found.value:g} (90%: {found.low:g} to {found.high:g}){doubt}")


def calibrate(args: argparse.Namespace) -> None:
    _check_output(args)
    dataset = _load(args, args.truth)
    with progress_bar() as progress:
        calibration = survey.calibrate(dataset, args.gps_offset, progress).calibration
    write_atomically(args.output, documents.dumps(calibration.document()))
    say(*dataset.remarks())
    print(calibration.table().to_string(index=False, na_rep=""), "", sep="\n")
    print(*calibration.curves_in_words(), *calibration.findings, "Not covered:", *calibration.not_covered, sep="\n")

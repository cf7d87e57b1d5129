"""What each command does with its parsed arguments."""

import argparse
import json
import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from . import api
from .core import coverage as array_coverage
from .core import documents
from .core.compiled import one_core
from .core.coverage.towers import Towers
from .core.errors import InputError
from .core.fitting import halves, survey, tuning
from .core.geo.area import USUAL_BAND_M, Area
from .core.observations import health
from .core.observations.calibration import Calibration
from .core.observations.dataset import Dataset
from .core.observations.stations import assumptions
from .core.readers import Contents
from .core.readers.formats import gis
from .core.readers.parsing import dates
from .core.readers.parsing.context import ReadOptions
from .core.season import batch, corrections, exports
from .core.season.catalog import Catalog
from .core.season.workspace import Workspace, default_folder
from .core.settings import Settings
from .core.support.files import write_atomically
from .core.support.times import in_words
from .core.support.wording import counted, listed
from .core.writers import visit_list
from .core.writers.csv_table import csv_bytes
from .terminal import progress_bar, say

T = TypeVar("T")


def _options(args: argparse.Namespace) -> ReadOptions:
    given = {
        name: getattr(args, name) for name in ("date_order", "time_zone", "encoding", "declination", "tag", "logged_at")
    }
    return ReadOptions(columns=dict(args.column), keep=tuple(args.keep), tags=tuple(args.tags), **given)


def _settings(args: argparse.Namespace) -> Settings:
    saved = Settings.preset(args.preset)
    if args.settings:
        saved = documents.settings_of(documents.read(args.settings), args.settings.name)
    return saved.updated(dict(args.set) | ({"method": args.method} if getattr(args, "method", None) else {}))


def _window(args: argparse.Namespace) -> tuple[float | None, float | None]:
    start_s, end_s = (
        None if (text := getattr(args, name, None)) is None else dates.one_time(text, _options(args), flag)
        for name, flag in (("start", "--from"), ("end", "--to"))
    )
    return start_s, end_s


def _contents(args: argparse.Namespace, *more_files: Path) -> Contents:
    with progress_bar() as progress:
        return Contents([*args.files, *more_files], args.stations, _options(args), progress)


def _load(args: argparse.Namespace, contents: Contents | None = None) -> Dataset:
    window, calibration = _window(args), Calibration.read(getattr(args, "calibration", None))
    contents = contents or _contents(args)
    with progress_bar() as progress:
        contents.log.progress = progress
        dataset = contents.records().screened()
    if calibration is None and not getattr(args, "no_learn", True):
        dataset.select(None, *window)  # an empty window is refused before the work
        calibration = _learned_if_possible(args, dataset)
    arguments = *contents.arguments, *_repeated(args)
    return replace(dataset.calibrated(calibration).select(None, *window), arguments=arguments)


def _repeated(args: argparse.Namespace) -> list[str]:
    """The flags, beyond those for reading, that shape a data set."""
    flags = {"start": "from", "end": "to", "calibration": "calibration"}
    given = [f"--{flag}={value}" for name, flag in flags.items() if (value := getattr(args, name, None))]
    given += [f"--trust={name}" for name in getattr(args, "trust", ())]
    return given + ["--no-learn"] * getattr(args, "no_learn", False)


def _on_cores(args: argparse.Namespace, work: Callable[..., T], *given: object) -> T:
    with progress_bar() as progress, one_core() if args.jobs == 1 else nullcontext():
        return work(*given, progress, args.scheduler)


def _learned_if_possible(args: argparse.Namespace, dataset: Dataset) -> Calibration | None:
    """From all the birds in the files, even if one was asked for. It says why, if that cannot be done."""
    teachers = dataset
    if args.tag is not None:
        with progress_bar() as progress:
            contents = Contents(args.files, args.stations, replace(_options(args), tag=None), progress, sample=True)
            teachers = contents.records().screened()
    found = _on_cores(args, corrections.attempt, teachers, args.trust)
    if found.learned and not found.learned.passes and not any(found.learned.rows(dataset.stations)):
        found = corrections.Attempt(failure=found.failure)
    say(*filter(None, [found.failure]))
    return Calibration.combined(None, found.learned)


def _check_output(args: argparse.Namespace) -> None:
    """Before the work, and not after it."""
    given = [*args.files, *args.stations, *(getattr(args, name, None) for name in ("truth", "calibration", "area"))]
    if args.output.resolve() in {Path(file).resolve() for file in given if file}:
        raise InputError(f"{args.output} is one of the input files. Choose another name for the output.")
    if args.output.is_dir() or not args.output.parent.is_dir():
        raise InputError(f"Cannot write {args.output}: it must be a file in a folder that exists.")


def serve(args: argparse.Namespace) -> None:
    from . import app  # Dash takes a second to import, which the other commands are spared
    from .components.server.guard import HOSTS_VARIABLE, password_for
    from .data.demos import DEMOS

    allowed = [*args.allow_host, *os.environ.get(HOSTS_VARIABLE, "").replace(",", " ").split()]
    password_for(args.host, allowed)  # before a long read
    catalog = Catalog(Workspace(args.workspace or default_folder()), DEMOS)
    if args.files:
        with progress_bar() as progress:
            catalog.opening = catalog.open(args.files, args.stations, _options(args), progress)
    if calibration := Calibration.read(args.calibration):
        catalog.edit(catalog.opening, lambda records: replace(records, calibration=calibration))
    app.serve(catalog, args.host, args.port, not args.no_browser, not args.no_learn, allowed, args.online_map)


def inspect(args: argparse.Namespace) -> None:
    if not (args.files or args.area):
        raise InputError("Give the files of detections, or an --area.")
    area, dataset = _area(args), _load(args) if args.files else None
    account = dataset.account() if dataset else {}
    if area:
        notices = area.remarks(dataset.stations) if dataset else area.notices
        account |= {"polygons": area.table().to_dict("records"), "area_notices": notices}
    if args.json:
        print(json.dumps(account, indent=1))
        return
    if area:
        print(area.table().to_string(index=False, max_colwidth=28), *account["area_notices"], sep="\n")
    if not dataset:
        return
    print(
        f"Read {counted(account['rows_read'], 'row')}, and kept {account['rows_kept']:,}.", *dataset.remarks(), sep="\n"
    )
    print("", pd.DataFrame(account["birds"]).T.rename_axis(columns="tag").to_string(), "", _timeline(dataset), sep="\n")


def _timeline(dataset: Dataset, width: int = 60) -> str:
    """A line for each tower, with a mark where it heard any bird."""
    time_s, lines = dataset.detections["time_s"], []
    station = pd.Categorical(dataset.stations["station"])[dataset.detections["network_row"].to_numpy()]
    span_s = time_s.min(), time_s.max() + 1
    for name, own in sorted(time_s.groupby(station), key=lambda tower: tower[1].min()):
        counts = np.histogram(own, width, span_s)[0]
        lines.append(f"{name[:28]:28} {len(own):9,} " + "".join(np.where(counts, "#", ".")))
    return "\n".join(
        [f"{'tower':28} {'rows':>9} {in_words(time_s.min()):{width - 16}}{in_words(time_s.max())}", *lines]
    )


def _area(args: argparse.Namespace) -> Area | None:
    if args.area is None:
        if given := [flag for flag in ("band", "area_where") if getattr(args, flag, None)]:
            raise InputError(f"--{given[0].replace('_', '-')} needs an --area.")
        return None
    band_m = getattr(args, "band", None) or USUAL_BAND_M
    return gis.area([args.area], band_m, args.area_crs, args.encoding).where(args.area_where)


def _chosen(args: argparse.Namespace, tasks: list[batch.Task]) -> list[batch.Task]:
    tasks, wanted = batch.accepted(tasks) if args.accepted else tasks, {name.strip() for name in args.flight}
    names = [f"{task.flight.tag}/{task.flight.number}" for task in tasks]
    if unknown := sorted(wanted - set(names)):
        raise InputError(f"No flight {unknown[0]!r}. The flights are: {listed(names, 12)}.")
    return [task for task, name in zip(tasks, names, strict=True) if name in wanted or not wanted]


def _season(args: argparse.Namespace, settings: Settings) -> tuple[Dataset, list[batch.Task]]:
    """The flights of the files, or those of a workspace as they were reviewed."""
    if not args.workspace:
        if args.dataset or not args.files:
            raise InputError("Give the files of detections, or a --workspace.")
        dataset = _load(args)
        dataset = dataset.checked(_on_cores(args, corrections.check, dataset, settings))
        return dataset, [batch.Task(flight, settings) for flight in dataset.flights(settings)]
    if (
        args.files
        or args.stations
        or args.calibration
        or replace(_options(args), tag=None, encoding=None) != ReadOptions()
    ):
        raise InputError("A --workspace has its own files, stations and calibration, so give none with it.")
    catalog = Catalog(Workspace.existing(args.workspace))
    key = catalog.named(args.dataset)
    catalog.keep_check(key, _on_cores(args, corrections.check, catalog.dataset(key), settings))
    dataset = catalog.dataset(key).select(args.tag, *_window(args))
    wanted = pd.Index(dataset.detections["id"])
    chosen = ((task, wanted.get_indexer(task.flight.ids) >= 0) for task in catalog.reviewed(key, settings))
    dataset = replace(dataset, arguments=(*dataset.arguments, *_options(args).arguments(), *_repeated(args)))
    return dataset, [
        replace(task, flight=replace(task.flight, dataset=dataset).within(rows))
        for task, rows in chosen
        if (rows & task.flight.included).any()
    ]


def track(args: argparse.Namespace) -> None:
    exports.ending_of(args.output, args.table)
    _check_output(args)
    settings = _settings(args)
    if args.area and settings.method != "smoother":
        raise InputError("Only the smoother can say whether a bird crossed an area.")
    if args.area and not args.band:
        say("No --band was given, so it is {:g} to {:g} m above sea level.".format(*USUAL_BAND_M))
    area, (dataset, tasks) = _area(args), _season(args, settings)
    tasks = _chosen(args, tasks)
    if args.table == exports.EXPOSURE and not (area or any(task.area for task in tasks)):
        raise InputError("Exposure needs an --area.")
    tasks = [
        replace(task, step_s=args.step, area=area or task.area, halves=args.table == exports.FLIGHTS) for task in tasks
    ]
    with progress_bar() as progress:
        outcomes = batch.run(tasks, args.jobs, args.scheduler, progress)
        api.write_tracks(args.output, args.table, tasks, outcomes, progress)
        exposure = exports.exposure_of(tasks, outcomes).sentences if args.table == exports.EXPOSURE else None
    say(*dataset.remarks())
    for outcome in outcomes:
        say(*(f"{outcome.name}: {warning}" for warning in outcome.warnings))
        say(*[f"{outcome.name} has no track. {outcome.failure}"] * bool(outcome.failure))
    if args.table == exports.FLIGHTS:
        say(halves.of_season(outcome.halves for outcome in outcomes))
    say(*exposure or next((task.area.remarks(dataset.stations) for task in tasks if task.area), ()))
    failed = sum(bool(outcome.failure) for outcome in outcomes)
    what = f"the {args.table} table of " * (args.table != exports.TRACKS) + counted(len(outcomes) - failed, "flight")
    say(f"Wrote {what} to {args.output}." + f" Failed: {failed:,}." * bool(failed))


def events(args: argparse.Namespace) -> None:
    track(argparse.Namespace(**vars(args), table=exports.EVENTS, step=None, area=None, band=None))


def coverage(args: argparse.Namespace) -> None:
    _check_output(args)
    settings, area, contents = _settings(args), _area(args), _contents(args)
    assert area
    if contents.found["detections"]:
        dataset = _load(args, contents)
        towers, said = Towers.heard(dataset, settings), dataset.remarks()
    else:
        stations, calibration = contents.only_stations(), Calibration.read(args.calibration)
        towers = Towers.listed(stations, settings, next(filter(None, _window(args)), None), calibration)
        said = [*contents.log.notices, *assumptions(towers.stations)]
    with progress_bar() as progress:
        table = array_coverage.table(area, towers, args.altitudes, progress)
    write_atomically(args.output, csv_bytes(table))
    say(*said, *array_coverage.remarks(area, towers, args.altitudes))
    say(f"Wrote the coverage of {counted(len(area.polygons), 'polygon')} to {args.output}.")


def tune(args: argparse.Namespace) -> None:
    settings = _settings(args)
    _check_output(args)
    dataset = _load(args)
    with progress_bar() as progress:
        result = tuning.tune(dataset.flights(settings), settings, args.by, progress)
    api.write(result, args.output)
    say(*dataset.remarks())
    print(result.scope(), result.improved)
    for name, found in result.estimates.items():
        doubt = "" if found.pinned_down else ", which the data cannot pin down"
        print(f"{name} = {found.value:g} (90%: {found.low:g} to {found.high:g}){doubt}")


def learn(args: argparse.Namespace) -> None:
    _check_output(args)
    if args.report:
        _check_output(argparse.Namespace(**vars(args) | {"output": args.report}))
    dataset = _load(args)
    calibration = _on_cores(args, corrections.calibration, dataset, args.trust)
    assert calibration.learned
    api.write(calibration, args.output)
    if args.report:
        printed, learned = args.report.suffix.lower() in (".html", ".htm"), calibration.learned
        write_atomically(args.report, visit_list.html_bytes(learned) if printed else csv_bytes(health.table(learned)))
    say(*dataset.remarks())
    print(*health.findings(calibration.learned), sep="\n")


def calibrate(args: argparse.Namespace) -> None:
    _check_output(args)
    dataset = _load(args, _contents(args, args.truth))
    with progress_bar() as progress:
        calibration = survey.calibrate(dataset, args.gps_offset, progress).calibration
    api.write(calibration, args.output)
    say(*dataset.remarks())
    print(calibration.table().to_string(index=False, na_rep=""), "", sep="\n")
    print(*calibration.curves_in_words(), *calibration.findings, "Not covered:", *calibration.not_covered, sep="\n")

"""The ``yagitrack`` command: it parses, calls the core and prints."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from .core.dataset import Dataset
from .core.errors import InputError
from .core.estimators import estimate
from .core.files import write_atomically
from .core.readers import Contents, dates
from .core.readers.context import ReadOptions
from .core.screening import SCREENS
from .core.settings import METHODS, Settings
from .core.times import in_words
from .core.wording import counted
from .core.workspace import Workspace, default_folder
from .core.writers import csv_table
from .terminal import progress_bar, say


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value.strip()


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return float(text)


def _add_inputs(parser: argparse.ArgumentParser, files: str = "+") -> None:
    add = parser.add_argument_group("input").add_argument
    add("files", nargs=files, metavar="FILE", help="detections, and any station table or GPS truth")
    add("--stations", action="append", default=[], metavar="S", help="a station table or 'atlantic'; may be repeated")
    add("--tag", metavar="ID", help="only this bird")
    add("--column", type=_pair, action="append", default=[], metavar="OURS=YOURS", help="as in signal=Pwr")
    add("--date-order", choices=dates.DATE_ORDERS, help="for dates such as 03/04/2021")
    add("--time-zone", metavar="ZONE", help="of times that carry none (default UTC)")
    add("--encoding", help="of text that is neither Unicode nor Western")
    add("--declination", type=float, default=0.0, metavar="DEG", help="east positive, for magnetic Motus bearings")
    add("--keep", choices=SCREENS, action="append", default=[], help="undo a screen")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="yagitrack", description="Flight tracks from radio-tower detections.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="open the dashboard")
    serve.set_defaults(run=_serve)
    _add_inputs(serve, "*")
    serve.add_argument("--port", type=int, default=8050, metavar="N", help="default %(default)s")
    serve.add_argument("--host", default="127.0.0.1", metavar="H", help="default %(default)s")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")

    serve.add_argument("--workspace", type=Path, metavar="DIR", help="where uploads and edits are kept")

    inspect = commands.add_parser("inspect", help="account for every row, and list what is assumed")
    inspect.set_defaults(run=_inspect)
    _add_inputs(inspect)
    inspect.add_argument("--json", action="store_true")

    track = commands.add_parser("track", help="estimate every flight and write the tracks")
    track.set_defaults(run=_track)
    _add_inputs(track)
    track.add_argument("--from", dest="start", metavar="TIME", help="only detections from this time")
    track.add_argument("--to", dest="end", metavar="TIME", help="only detections up to this time")
    track.add_argument("--method", choices=METHODS, help=f"default {Settings().method}")
    track.add_argument("--set", type=_pair, action="append", default=[], metavar="NAME=VALUE", help="a setting")
    track.add_argument("--step", type=_positive, metavar="SECONDS", help="a row per time step, not per detection")
    track.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    return parser


def _options(args: argparse.Namespace) -> ReadOptions:
    given = {name: getattr(args, name) for name in ("date_order", "time_zone", "encoding", "declination", "tag")}
    return ReadOptions(columns=dict(args.column), keep=tuple(args.keep), **given)


def _load(args: argparse.Namespace) -> Dataset:
    with progress_bar() as progress:
        return Contents(args.files, args.stations, _options(args), progress).records().screened()


def _serve(args: argparse.Namespace) -> None:
    from .app import serve  # Dash takes a second to import, which the other commands are spared
    from .components.library import Library

    library = Library(Workspace(args.workspace or default_folder()))
    if args.files:
        with progress_bar() as progress:
            library.opening = library.open(args.files, args.stations, _options(args), progress)
    serve(library, args.host, args.port, not args.no_browser)


def _inspect(args: argparse.Namespace) -> None:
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


def _track(args: argparse.Namespace) -> None:
    settings = Settings().updated(dict(args.set) | ({"method": args.method} if args.method else {}))
    window = [
        None if text is None else dates.one_time(text, ReadOptions(), flag)
        for text, flag in ((args.start, "--from"), (args.end, "--to"))
    ]
    dataset = _load(args).select(None, *window)
    say(*dataset.remarks())
    tables = []
    for flight in dataset.flights(settings):
        try:
            track = estimate(flight, settings)
        except InputError as error:
            say(f"Tag {flight.tag}, flight {flight.number} has no track. {error}")
            continue
        say(*(f"Tag {flight.tag}, flight {flight.number}: {warning}" for warning in track.warnings))
        tables.append(track.to_frame(args.step).assign(**track.verdict.columns()))
    if not tables:
        raise InputError("No flight gave a track.")
    write_atomically(args.output, csv_table.write(pd.concat(tables)))
    say(f"Wrote {counted(len(tables), 'flight')} to {args.output}.")


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for a user's error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may not know a station's letters
    try:
        args = _parser().parse_args(argv)
        args.run(args)
    except InputError as error:
        say(f"yagitrack: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0

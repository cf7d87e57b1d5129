"""The ``yagitrack`` command: it parses, calls the core and prints."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import pandas as pd

from .core.dataset import Dataset
from .core.errors import InputError
from .core.estimators import estimate
from .core.files import write_atomically
from .core.readers import dates, load
from .core.readers.context import ReadOptions
from .core.settings import METHODS, Settings
from .core.wording import counted
from .core.writers import csv_table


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
    add("--stations", metavar="S", help="a station table, or 'atlantic' for the built-in one")
    add("--column", type=_pair, action="append", default=[], metavar="OURS=YOURS", help="as in signal=Pwr")
    add("--date-order", choices=dates.DATE_ORDERS, help="for dates such as 03/04/2021")
    add("--time-zone", metavar="ZONE", help="of times that carry none (default UTC)")
    add("--encoding", help="of text that is neither Unicode nor Western")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="yagitrack", description="Flight tracks from radio-tower detections.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    serve = commands.add_parser("serve", help="open the dashboard")
    serve.set_defaults(run=_serve)
    _add_inputs(serve, "*")
    serve.add_argument("--port", type=int, default=8050, metavar="N", help="default %(default)s")
    serve.add_argument("--host", default="127.0.0.1", metavar="H", help="default %(default)s")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")

    track = commands.add_parser("track", help="estimate every flight and write the tracks")
    track.set_defaults(run=_track)
    _add_inputs(track)
    track.add_argument("--tag", metavar="ID", help="only this bird")
    track.add_argument("--from", dest="start", metavar="TIME", help="only detections from this time")
    track.add_argument("--to", dest="end", metavar="TIME", help="only detections up to this time")
    track.add_argument("--method", choices=METHODS, help=f"default {Settings().method}")
    track.add_argument("--set", type=_pair, action="append", default=[], metavar="NAME=VALUE", help="a setting")
    track.add_argument("--step", type=_positive, metavar="SECONDS", help="a row per time step, not per detection")
    track.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    return parser


def _say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def _load(args: argparse.Namespace) -> Dataset:
    return load(
        *args.files, stations=args.stations, columns=dict(args.column),
        date_order=args.date_order, time_zone=args.time_zone, encoding=args.encoding,
    )  # fmt: skip


def _serve(args: argparse.Namespace) -> None:
    from .app import serve  # Dash takes a second to import, which the other commands are spared
    from .components.library import Library

    library = Library()
    if args.files:
        library.opening = library.add(_load(args))
    serve(library, args.host, args.port, not args.no_browser)


def _track(args: argparse.Namespace) -> None:
    settings = Settings().updated(dict(args.set) | ({"method": args.method} if args.method else {}))
    window = [
        None if text is None else dates.one_time(text, ReadOptions(), flag)
        for text, flag in ((args.start, "--from"), (args.end, "--to"))
    ]
    dataset = _load(args).select(args.tag, *window)
    _say(*dataset.remarks())
    tables = []
    for flight in dataset.flights(settings):
        try:
            track = estimate(flight, settings)
        except InputError as error:
            _say(f"Tag {flight.tag}, flight {flight.number} has no track. {error}")
            continue
        _say(*(f"Tag {flight.tag}, flight {flight.number}: {warning}" for warning in track.warnings))
        tables.append(track.to_frame(args.step).assign(**track.verdict.columns()))
    if not tables:
        raise InputError("No flight gave a track.")
    write_atomically(args.output, csv_table.write(pd.concat(tables)))
    _say(f"Wrote {counted(len(tables), 'flight')} to {args.output}.")


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for a user's error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may not know a station's letters
    try:
        args = _parser().parse_args(argv)
        args.run(args)
    except InputError as error:
        _say(f"yagitrack: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0

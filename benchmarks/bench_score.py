"""The scoreboard: the smoother on every real set and some simulated ones. benchmarks/scoreboard.md is its manual."""

import argparse
import sys
from pathlib import Path

import pandas as pd
from measure import row, table
from scoreboard import comparison, figures, gates, report, sets, small_model, store

from yagitrack import InputError, Settings
from yagitrack.core.model.parameters import MODEL


def _setting(text: str) -> tuple[str, str]:
    name, _, values = text.partition("=")
    try:
        for value in values.split(","):
            Settings().updated({name: value})
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return name, values


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if name not in vars(MODEL):
        raise argparse.ArgumentTypeError(f"Unknown parameter {name!r}. Choose from: {', '.join(vars(MODEL))}.")
    return name, type(getattr(MODEL, name))(value)


def _arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python run.py bench score", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help="a set, a folder of sets, a site, real or simulated")
    add("--all", action="store_true", help="every set and every simulated flight")
    add("--without", action="append", default=[], choices=sets.SITES, metavar="SITE", help="leave out a site")
    add("--set", action="append", default=[], type=_setting, metavar="NAME=VALUE", help="change a setting")
    add("--model", action="append", default=[], type=_parameter, metavar="NAME=VALUE", help="change the model")
    add("--left-out", action="store_true", help="give each site the parameters that were estimated without it")
    add("--no-learn", action="store_true", help="take the arrays as listed")
    add("--commit", metavar="REV", help="score this commit in place of the working tree")
    add("--against", metavar="REV", help="compare with this commit on its defaults; . is the working tree")
    add("--fit", type=_setting, metavar="NAME=A,B", help="choose among values with each site left out in turn")
    add("--minutes", type=Path, metavar="CSV", help="also save every minute that was scored")
    add("--small-model", action="store_true", help="only measure the small model afresh")
    return parser


def _print(rows: report.Rows) -> None:
    table(*next(rows))
    for cells in rows:
        row(*cells)
    print()


def _code(revision: str | None) -> Path:
    return store.ROOT if revision in (None, ".") else store.checkout(str(revision))


def _present(chosen: list[sets.Set]) -> list[sets.Set]:
    """If there is a ../shared, a set that is missing from it is an error."""
    if not sets.SHARED.is_dir():
        print("There is no ../shared, so only the sets that are made here are scored.\n")
        return [one for one in chosen if not one.files]
    if absent := [one.name for one in chosen if one.files and not sets.paths(one)]:
        raise LookupError(f"../shared lacks the files of {', '.join(absent)}.")
    return chosen


def _fit(jobs: list[sets.Job], code: Path, own: pd.DataFrame, name: str, values: str) -> None:
    candidates = {"unchanged": comparison.paired(own, own)}
    for value in values.split(","):
        minutes = store.minutes((job._replace(settings=(*job.settings, (name, value))) for job in jobs), code)
        candidates[f"{name}={value}"] = comparison.paired(figures.by_flight(minutes), own)
    chosen, rows = comparison.held_out(candidates)
    groups = {f"{site}: {choice}": comparison.sites(rows) == site for site, choice in chosen.items()}
    _print(report.compared(rows, groups | {"Each site left out": rows["set"].notna()}))
    print(f"On sites left out of its fit, a fitted {name} is: {comparison.in_words(rows)}.")


def _compare(own: pd.DataFrame, other: pd.DataFrame) -> None:
    rows = comparison.paired(own, other)
    simulated = comparison.sites(rows) == sets.SIMULATED
    kinds = {"Real signals": ~simulated, "Simulated flights": simulated}
    groups = {name: rows["set"] == name for name in own["set"].unique()}
    _print(report.compared(rows, groups | kinds))
    for kind, marks in kinds.items():
        if marks.any():
            print(f"{kind}: {comparison.in_words(rows[marks])}.")


def main(args: argparse.Namespace) -> bool:
    """Whether a gate is broken."""
    if args.small_model:
        small_model.measure()
        return False
    chosen = _present([one for one in sets.chosen(args.parts, args.all) if one.site not in args.without])
    if not chosen:
        raise LookupError("That leaves no set to score.")
    usual, code, old = [sets.Job(one.name, whole=args.all) for one in chosen], _code(args.commit), _code(args.against)
    models = (sets.left_out(one) * args.left_out + tuple(args.model) for one in chosen)
    jobs = [job._replace(settings=tuple(args.set), learn=not args.no_learn, model=next(models)) for job in usual]
    minutes = store.minutes(jobs, code)
    flights, checks = figures.by_flight(minutes), list(gates.checks(minutes))
    if args.minutes:
        minutes.to_csv(args.minutes, index=False)
    _print(report.scoreboard(minutes, pd.concat([flights, small_model.beside(flights)])))
    _print(report.verdicts(minutes))
    states = [one.state for one in checks if not one.is_goal]
    print(f"Gates: {states.count(gates.MET)} of {len(states)} are met, and {states.count(gates.BROKEN)} broken.\n")
    if any(one.state != gates.MET for one in checks):
        _print(report.limits(checks))
    if args.against:
        _compare(flights, figures.by_flight(store.minutes(usual, old)))
    if args.fit:
        _fit([job for job in jobs if sets.SETS[job.set].site != sets.SIMULATED], code, flights, *args.fit)
    return gates.BROKEN in states


if __name__ == "__main__":
    try:
        sys.exit(main(_arguments().parse_args()))
    except LookupError as error:
        _arguments().error(str(error))

"""The scoreboard: the smoother on every real set and some simulated ones. benchmarks/scoreboard.md is its manual."""

import argparse
import sys
from pathlib import Path

import pandas as pd
from measure import MissingDataError, gate, row, run, table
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


def _parser() -> argparse.ArgumentParser:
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


def _code(revision: str | None) -> Path:
    """Return the folder of a commit's code, or of the working tree."""
    return store.ROOT if revision in (None, ".") else store.checkout(str(revision))


def _available(chosen: list[sets.Set]) -> list[sets.Set]:
    """Return the sets that can be scored here. If there is a ../shared, a set that is missing from it is an error."""
    if not sets.SHARED.is_dir():
        return [spec for spec in chosen if not spec.files]
    if absent := [spec.name for spec in chosen if spec.files and not sets.paths(spec)]:
        raise LookupError(f"../shared lacks the files of {', '.join(absent)}.")
    return chosen


def _job(spec: sets.Set, args: argparse.Namespace) -> sets.Job:
    left_out = sets.left_out(spec) if args.left_out else ()
    model = (*left_out, *args.model)
    return sets.Job(spec.name, settings=tuple(args.set), learn=not args.no_learn, whole=args.all, model=model)


def _check_limits(minutes: pd.DataFrame) -> None:
    checks = list(gates.checks(minutes))
    states = [check.state for check in checks if not check.is_goal]
    print(f"\nOf {len(states)} gates, {states.count(gates.MET)} are met and {states.count(gates.BROKEN)} broken.")
    if any(check.is_goal or check.state != gates.MET for check in checks):
        _print(report.limits(checks))
    gate(gates.BROKEN not in states, "No figure is past its gate by over two standard errors")


def _fit(jobs: list[sets.Job], code: Path, unchanged: pd.DataFrame, name: str, values: str) -> None:
    """Choose among a setting's values with each site left out in turn, and compare that with the unchanged flights."""
    candidates = {"unchanged": comparison.paired(unchanged, unchanged)}
    for value in values.split(","):
        changed_jobs = [job._replace(settings=(*job.settings, (name, value))) for job in jobs]
        changed = figures.by_flight(store.minutes(changed_jobs, code))
        candidates[f"{name}={value}"] = comparison.paired(changed, unchanged)
    chosen, rows = comparison.held_out(candidates)
    groups = {f"{site}: {choice}": comparison.sites(rows) == site for site, choice in chosen.items()}
    _print(report.compared(rows, groups | {"Each site left out": rows["set"].notna()}))
    print(f"\nOn sites left out of its fit, a fitted {name} is: {comparison.in_words(rows)}.")


def _compare(new: pd.DataFrame, old: pd.DataFrame) -> None:
    rows = comparison.paired(new, old)
    simulated = comparison.sites(rows) == sets.SIMULATED
    kinds = {"Real signals": ~simulated, "Simulated flights": simulated}
    groups = {name: rows["set"] == name for name in new["set"].unique()}
    _print(report.compared(rows, groups | kinds))
    print()
    for kind, marks in kinds.items():
        if marks.any():
            print(f"{kind}: {comparison.in_words(rows[marks])}.")


def _score(args: argparse.Namespace) -> None:
    chosen = [spec for spec in sets.chosen(args.parts, args.all) if spec.site not in args.without]
    available = _available(chosen)
    if not available:
        raise LookupError("That leaves no set to score.")
    code = _code(args.commit)
    old_code = _code(args.against)
    jobs = [_job(spec, args) for spec in available]
    minutes = store.minutes(jobs, code)
    if args.minutes:
        minutes.to_csv(args.minutes, index=False)

    flights = figures.by_flight(minutes)
    _print(report.scoreboard(minutes, pd.concat([flights, small_model.beside(flights)])))
    _print(report.verdicts(minutes))
    _check_limits(minutes)
    if args.against:
        default_jobs = [sets.Job(spec.name, whole=args.all) for spec in available]
        _compare(flights, figures.by_flight(store.minutes(default_jobs, old_code)))
    if args.fit:
        real_jobs = [job for job in jobs if sets.SETS[job.set].site != sets.SIMULATED]
        name, values = args.fit
        _fit(real_jobs, code, flights, name, values)
    if available != chosen:
        raise MissingDataError("there is no ../shared, so only the sets that are made here were scored")


def main() -> None:
    parser = _parser()
    args = parser.parse_args()
    try:
        if args.small_model:
            small_model.measure()
        else:
            _score(args)
    except LookupError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(run(main))

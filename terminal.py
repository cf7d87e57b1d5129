"""What the command prints besides its results."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from .core.support.progress import Progress

QUIET_S = 1.0


def say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Appears after a second, and keeps its clock running through steps that cannot report."""
    style = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    pace_s = 0.2 if sys.stderr.isatty() else 2.0  # a log file keeps every redraw
    bar = tqdm(total=1, delay=QUIET_S, leave=False, bar_format=style, mininterval=0, miniters=0)
    ended = threading.Event()

    def report(share: float, step: str) -> None:
        bar.n, bar.desc = min(share, 1), step

    def tick() -> None:
        wait_s = QUIET_S
        while not ended.wait(wait_s):
            bar.update(0)
            wait_s = pace_s

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield report
    finally:
        ended.set()
        ticker.join()
        bar.close()

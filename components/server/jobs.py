"""Long work: it runs on a thread, shows a progress bar, and can be cancelled."""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update, set_props

from ...core.errors import InputError
from ...core.support.progress import Cancelled, Progress, Watched
from .. import messages
from ..widgets import progress_toast
from .workers import Work, Workers

CURRENT = "job-id"
"""The store with the key of the job that this tab follows."""
POLL = "job-poll"
BOX = "job-box"
LABEL = "job-label"
BAR = "job-bar"
CANCEL = "job-cancel"
ENDED = "job-ended"
"""The store that gets a job's key from every poll that sees its end."""
ENDED_ONCE = "job-ended-once"
"""The store that gets that key only the first time."""
FORGOTTEN_AFTER_S = 600
"""A job that no tab has polled for this long is cancelled when another starts."""
MOST_RUNNING = 4
"""Further jobs wait their turn."""


@dataclass(kw_only=True)
class _Job:
    work: Work[Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    polled_s: float = field(default_factory=time.monotonic)


class Jobs:
    """Each browser tab follows one job at a time, by a key that only it knows."""

    def __init__(self) -> None:
        self._jobs: dict[str, _Job] = {}
        self._lock = threading.Lock()
        self._workers = Workers(MOST_RUNNING, "job")

    def start(
        self,
        running: str | None,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        failed: Callable[[Exception], None] = messages.on_error,
    ) -> None:
        """Start ``work`` on a thread, unless the tab's job with the key ``running`` is still there.

        Call from a callback. ``done`` and ``failed`` run in a later one, so they may set properties.
        """
        with self._lock:
            if running in self._jobs:
                raise InputError("Other work is still running in this tab. Wait for it, or cancel it.")
            for key, job in list(self._jobs.items()):
                if time.monotonic() - job.polled_s > FORGOTTEN_AFTER_S:
                    self._jobs.pop(key).work.cancel()
            key = secrets.token_hex(16)
            self._jobs[key] = _Job(work=self._workers.start(key, work, title), done=done, failed=failed)
        messages.clear()
        set_props(CURRENT, {"data": key})

    def cancel(self, key: str | None) -> None:
        self._workers.cancel(key or "")

    def close(self) -> None:
        self._workers.cancel()

    def poll(self, key: str) -> Watched | None:
        """Return the job's progress while it runs, and note that its tab still follows it."""
        job = self._jobs.get(key)
        if job is None or job.work.future.done():
            return None
        job.polled_s = time.monotonic()
        return job.work.progress

    def hand_on(self, key: str) -> None:
        """Give an ended job's result to its ``done``, or its error to its ``failed``. Call from a callback."""
        with self._lock:
            job = self._jobs.pop(key, None)
        if job is None:
            return
        try:
            job.done(job.work.result())
        except Cancelled:
            messages.show("Cancelled. Nothing was changed.", "note")
        except Exception as error:
            job.failed(error)


def layout() -> html.Div:
    timer = dcc.Interval(POLL, interval=300, disabled=True)
    return progress_toast(BOX, LABEL, BAR, CANCEL, timer, dcc.Store(CURRENT), dcc.Store(ENDED), dcc.Store(ENDED_ONCE))


def register(app: Dash, jobs: Jobs) -> None:
    app.clientside_callback(
        "key => [!key, !key]", Output(POLL, "disabled"), Output(BOX, "hidden"), Input(CURRENT, "data")
    )

    @app.callback(
        Output(LABEL, "children"), Output(BAR, "value"),
        Input(POLL, "n_intervals"), State(CURRENT, "data"), prevent_initial_call=True,
    )  # fmt: skip
    def follow(_: int, key: str | None) -> tuple[Any, Any]:
        if not key:
            return no_update, no_update
        progress = jobs.poll(key)
        if progress is None:
            set_props(ENDED, {"data": key})
            return no_update, "1"
        label = "Cancelling…" if progress.cancelled else progress.step
        return label, f"{progress.share:.3f}"

    # Several polls may see the end. Dash discards a reply that a newer call overtakes, so only the first may ask.
    app.clientside_callback(
        "(key, last) => key === last ? dash_clientside.no_update : key", Output(ENDED_ONCE, "data"),
        Input(ENDED, "data"), State(ENDED_ONCE, "data"), prevent_initial_call=True,
    )  # fmt: skip

    @app.callback(Input(ENDED_ONCE, "data"), prevent_initial_call=True)
    def finish(key: str) -> None:
        set_props(CURRENT, {"data": None})
        set_props(LABEL, {"children": ""})
        jobs.hand_on(key)

    @app.callback(Input(CANCEL, "n_clicks"), State(CURRENT, "data"), prevent_initial_call=True)
    def cancel(_: int, key: str | None) -> None:
        jobs.cancel(key)

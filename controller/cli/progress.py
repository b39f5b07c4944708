"""Progress on standard error: a bar on a terminal, and otherwise a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from .options import warn

_LINE_EVERY_S = 2.0


@contextmanager
def showing_progress(verb: str, things: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with how many are done, and of how many."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(verb, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    start_s = time.monotonic()
    due_s = start_s + _LINE_EVERY_S

    def tell(done: int, total: int) -> None:
        nonlocal due_s
        if (now_s := time.monotonic()) >= due_s:
            warn(f"{verb} {done:,} of {total:,} {things}.")
            due_s = now_s + max(_LINE_EVERY_S, (now_s - start_s) / 4)

    yield tell

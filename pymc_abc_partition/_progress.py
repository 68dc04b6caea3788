"""Telling the user what a run is doing, and how long that will take."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

_log = logging.getLogger("pymc")
_REFRESH, _MEASURED = 0.2, 1.0  # seconds between redrawings, and before a pace is known
_DOUBLING = 2  # Where no bar can be redrawn, a line is logged each time the wait has grown so much.


_Item = TypeVar("_Item")


class Narrator:
    """Logs each stage, and shows a bar for it. It has no thread, so processes may fork."""

    def __init__(self, is_silent: bool) -> None:
        self._is_silent = is_silent
        self._bar: Progress | None = None

    def __enter__(self) -> "Narrator":
        return self

    def __exit__(self, *error: Any) -> None:
        self.end()

    def say(self, text: str) -> None:
        """Log a line."""
        if not self._is_silent:
            _log.info(text)

    def begin(self, title: str) -> None:
        """Start a stage."""
        self.end()
        if self._is_silent:
            return
        self.say(title)
        columns = BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}")
        self._bar = Progress(
            *columns, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )
        self._task = self._bar.add_task("starting", total=1)
        self._first: tuple[float, float] | None = None
        self._drawn, self._next_line, self._detail = 0.0, _MEASURED, ""
        self._bar.start()

    def advance(self, share: float, detail: str = "") -> None:
        """Show how much of the stage is done."""
        if self._bar is None:
            return
        now, self._detail = time.monotonic(), detail
        # The pace is measured from the first report, since compiling comes before that.
        start, first_share = self._first = self._first or (now, share)
        parts = [detail]
        if now - start >= _MEASURED and first_share < share < 1:
            parts.append(
                f"about {duration((now - start) * (1 - share) / (share - first_share))} left"
            )
        text, console = ", ".join(filter(None, parts)), self._bar.console
        self._bar.update(self._task, completed=share, description=text)
        if console.is_terminal or console.is_jupyter:
            if now - self._drawn >= _REFRESH:
                self._drawn = now
                self._bar.refresh()
        elif len(parts) > 1 and now - start >= self._next_line:
            self._next_line = _DOUBLING * max(now - start, 10)
            self.say(f"{share:.0%} done, {text}")

    def end(self) -> None:
        """Leave the stage's bar where it got to."""
        if self._bar is not None:
            self._bar.update(self._task, description=self._detail)
            self._bar.stop()
            self._bar = None


def duration(seconds: float) -> str:
    """Return a time in words."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 1.5 else "a second"


@contextmanager
def show(title: str, done: int, total: int, is_shown: bool) -> Iterator[Callable[..., None]]:
    """Yield a function that advances a bar, by 1 unless it is given a number."""

    def advance(count: int = 1) -> None:
        nonlocal done
        done += count
        narrator.advance(done / total, f"{done:,} of {total:,}")

    with Narrator(is_silent=not is_shown) as narrator:
        narrator.begin(title)
        yield advance


def counted(items: Sequence[_Item], title: str, is_shown: bool) -> Iterator[_Item]:
    """Yield the items, with a bar once they have taken a second."""
    start, is_begun = time.monotonic(), False
    with Narrator(is_silent=not is_shown) as narrator:
        for done, item in enumerate(items, 1):
            yield item
            if not is_begun and (is_begun := time.monotonic() > start + 1):
                narrator.begin(title)
            if is_begun:
                narrator.advance(done / len(items), f"{done:,} of {len(items):,}")

"""Showing how far simulating and training have come, and the time left."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn


@contextmanager
def show(label: str, done: int, total: int, is_shown: bool) -> Iterator[Callable[..., None]]:
    """Yield a function that advances a bar, by 1 unless it is given a number."""
    if not is_shown:
        yield lambda count=1: None
        return
    left = TimeRemainingColumn(elapsed_when_finished=True)
    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), left
    options = {"refresh_per_second": 4, "speed_estimate_period": 3600}
    with Progress(*columns, console=Console(stderr=True), **options) as progress:  # type: ignore[arg-type]
        task = progress.add_task(f"{label:<10}", total=total, completed=done)
        yield lambda count=1: progress.advance(task, count)

"""Showing how far simulating and training have come, and the time left."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pymc_abc_partition._progress import Narrator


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

"""A trained reader, and how a file keeps it."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._methods.learned.archive import Arrays, prefixed
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.reader import network
from pymc_abc_partition._methods.learned.reader.channels import Channels
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.rows import Windows
from pymc_abc_partition._methods.learned.reader.views import Arrangement, View

#: A batch is always cut into so many parts, so the result does not depend on the number of cores.
N_PARTS = 4
_ROWS_AT_ONCE, _N_LAYERS = 2000, 4
#: `map`, or the same on threads.
Map = Callable[..., Iterator[Any]]


@contextmanager
def threads() -> Iterator[Map]:
    """Yield a `map` that uses the cores. Its threads end with it, so chains may be forked later."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, N_PARTS))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


class Reader(NamedTuple):
    """Turns an observation into `network.N_OUTPUTS` features."""

    channels: Channels
    layers: Layers

    def __call__(self, raw: RawData, windows: Windows | None = None, each: Map = map) -> Singles:
        """Return the features of whole observations, or of their windows."""
        view = self.channels.view
        if windows is None:
            windows = Windows(np.zeros_like(raw.sizes), view.count_lines(raw.sizes))
        turns = windows.lengths.cumsum() * view.rows_in_line // _ROWS_AT_ONCE
        parts = np.split(np.arange(len(turns)), np.flatnonzero(np.diff(turns)) + 1)
        return np.concatenate(list(each(lambda rows: self.run(raw, windows, rows)[0], parts)))

    def run(self, raw: RawData, windows: Windows, rows: Any) -> tuple[Singles, network.Tape]:
        """Return the features of some of the windows, and what their gradient needs."""
        some = Windows(windows.firsts[rows], windows.lengths[rows])
        return network.forward(self.layers, *self.channels.read(raw.take(rows), some))

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Return the text and the arrays of an archive."""
        view, table, n_local = self.channels
        arrays = {"table": table} | {str(at): layer for at, layer in enumerate(self.layers)}
        return {"reader": view._asdict() | {"n_local": n_local}}, prefixed("reader", arrays)

    @classmethod
    def restore(cls, text: dict[str, Any], arrays: Arrays) -> "Reader | None":
        """Undo `stored`, if the archive has a reader."""
        if (own := text.get("reader")) is None:
            return None
        view = View(Arrangement(own["arrangement"]), own["n_columns"], tuple(own["across"]))
        layers = [arrays[f"reader/{at}"] for at in range(_N_LAYERS)]
        return cls(Channels(view, arrays["reader/table"], own["n_local"]), layers)

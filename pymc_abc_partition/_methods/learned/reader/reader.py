"""The two kinds of trained reader, and how a file keeps them."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.archive import Arrays, prefixed
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.reader import network, next_row
from pymc_abc_partition._methods.learned.reader.channels import Channels
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.rows import Windows
from pymc_abc_partition._methods.learned.reader.views import Arrangement, View

#: A batch is always cut into so many parts, so the result does not depend on the number of cores.
N_PARTS = 4
_ROWS_AT_ONCE = 2000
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


@dataclass(frozen=True)
class Reader(ABC):
    """Turns an observation into features."""

    channels: Channels
    layers: Layers
    #: Files hold this word.
    kind: ClassVar[str]

    def __call__(self, raw: RawData, windows: Windows | None = None, each: Map = map) -> Singles:
        """Return the features of whole observations, or of their windows."""
        view = self.channels.view
        if windows is None:
            windows = Windows(np.zeros_like(raw.sizes), view.count_lines(raw.sizes))
        turns = windows.lengths.cumsum() * view.rows_in_line // _ROWS_AT_ONCE
        parts = np.split(np.arange(len(turns)), np.flatnonzero(np.diff(turns)) + 1)

        def run(rows: Ints) -> Singles:
            return self._features(*self.channels.read(raw.take(rows), windows.take(rows)))

        return np.concatenate(list(each(run, parts)))

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Return the text and the arrays of an archive."""
        view, table, n_local = self.channels
        arrays = {"table": table} | {str(at): layer for at, layer in enumerate(self.layers)}
        text = view._asdict() | {"n_local": n_local, "kind": self.kind, "depth": len(self.layers)}
        return {"reader": text}, prefixed("reader", arrays)

    @staticmethod
    def restore(text: dict[str, Any], arrays: Arrays) -> "Reader | None":
        """Undo `stored`, if the archive has a reader. In format 2 all were of one kind."""
        if text.get("reader") is None:
            return None
        own = {"kind": AveragingReader.kind, "depth": 4, "n_before": 1} | text["reader"]
        arrangement, across = Arrangement(own["arrangement"]), tuple(own["across"])
        view = View(arrangement, own["n_columns"], across, own["n_before"])
        layers = [arrays[f"reader/{at}"] for at in range(own["depth"])]
        channels = Channels(view, arrays["reader/table"], own["n_local"])
        if own["kind"] == PredictingReader.kind:
            return PredictingReader(channels, layers, tuple(own.get("idle", ())))
        return AveragingReader(channels, layers)

    @abstractmethod
    def _features(self, inputs: Singles, starts: Ints) -> Singles:
        """Return each window's, given where its rows begin among the `inputs`."""


class AveragingReader(Reader):
    """Its features are the means over the rows that `network.py` describes."""

    kind = "averaging"

    def _features(self, inputs: Singles, starts: Ints) -> Singles:
        return network.forward(self.layers, inputs, starts)[0]


@dataclass(frozen=True)
class PredictingReader(Reader):
    """Its features are combinations of how well the rows are predicted, under some fixed atoms.

    The layers are those of `next_row.py`, then the atoms' coefficients, then the combinations.
    The `idle` columns are read, but not predicted.
    """

    idle: tuple[int, ...] = ()
    kind = "predicting"

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        text, arrays = super().stored()
        return {"reader": text["reader"] | {"idle": self.idle}}, arrays

    def _features(self, inputs: Singles, starts: Ints) -> Singles:
        *layers, coefficients, axes = self.layers
        logs = next_row.log_likelihoods(layers, self._targets, inputs, starts, coefficients)
        return logs / np.diff(starts).astype(logs.dtype)[:, None] @ axes

    @cached_property
    def _targets(self) -> list[next_row.Target]:
        return next_row.targets_of(self.channels, self.idle)

"""What a kernel's file says of its training. `diagnose` reads this part alone."""

from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.archive import Arrays, FileKind, prefixed

KERNEL_FILE = FileKind("learned kernel", 4)
_MATTERS = 0.05  # nats


class ReaderRecord(NamedTuple):
    """What a reader gained over the features.

    Attributes
    ----------
    nats, error, by_column
        For a simulation's own atom; its standard error; and for each of the atom's columns.
    progress
        The nats that its last stage of training added; 0 if it had only a trial.
    is_used
        Whether it is part of the kernel.
    """

    nats: float
    error: float
    by_column: Floats
    progress: float
    is_used: bool

    @property
    def matters(self) -> bool:
        """Whether the features alone would give a posterior that is noticeably off."""
        return bool(self.nats > max(_MATTERS, 2 * self.error))

    @property
    def harms(self) -> bool:
        """Whether the reader would."""
        return bool(-self.nats > max(_MATTERS, 2 * self.error))


class TrainingRecord(NamedTuple):
    """What the simulations were like.

    Attributes
    ----------
    counts
        How many were made in each round, and below, how many of those failed.
    inner_bounds
        Few simulations lie outside them.
    ranks
        Of the simulations that no network saw; see `posterior_ranks`.
    design_bounds
        The least and the greatest of each of the designs' features.
    reader
        Only formats 2 and 3 have one.
    unlearned
        With a model of values: the nats that the features still know, and their standard error.
    """

    counts: Floats
    inner_bounds: Floats
    ranks: Floats
    design_bounds: Floats
    reader: ReaderRecord | None = None
    unlearned: Floats | None = None

    def stored(self) -> Arrays:
        """Return the arrays of an archive."""
        arrays = {key: item for key, item in self._asdict().items() if item is not None}
        if (reader := arrays.pop("reader", None)) is not None:
            arrays |= {f"reader/{key}": np.array(item) for key, item in reader._asdict().items()}
        return prefixed("record", arrays)

    @classmethod
    def restore(cls, arrays: Arrays) -> "TrainingRecord":
        """Undo `stored`. Some kernels without designs lack their bounds."""
        found = (arrays[f"record/{key}"] for key in ("counts", "inner_bounds", "ranks"))
        counts, inner_bounds, ranks = found
        design_bounds, reader = arrays.get("record/design_bounds", np.empty((2, 0))), None
        if "record/reader/nats" in arrays:
            fields: list[Any] = [arrays[f"record/reader/{key}"][()] for key in ReaderRecord._fields]
            reader = ReaderRecord(*fields)
        return cls(
            counts, inner_bounds, ranks, design_bounds, reader, arrays.get("record/unlearned")
        )

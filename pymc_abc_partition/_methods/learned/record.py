"""What a kernel's file says of its training. `diagnose` reads this part alone."""

from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.archive import Arrays, FileKind, prefixed

KERNEL_FILE = FileKind("learned kernel", 3)
_MATTERS = 0.05  # nats


class ReaderRecord(NamedTuple):
    """What the reader gains over the features. The first three are a `Gain`.

    Attributes
    ----------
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
        None if none was tried, as in format 1.
    """

    counts: Floats
    inner_bounds: Floats
    ranks: Floats
    design_bounds: Floats
    reader: ReaderRecord | None = None

    def stored(self) -> Arrays:
        """Return the arrays of an archive."""
        arrays = self._asdict()
        if (reader := arrays.pop("reader")) is not None:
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
        return cls(counts, inner_bounds, ranks, design_bounds, reader)

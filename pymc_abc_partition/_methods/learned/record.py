"""What a kernel's file says of its training. `diagnose` reads this part alone."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.archive import Arrays, FileKind

KERNEL_FILE = FileKind("learned kernel", 1)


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
    """

    counts: Floats
    inner_bounds: Floats
    ranks: Floats
    design_bounds: Floats

    @classmethod
    def restore(cls, arrays: Arrays) -> "TrainingRecord":
        """Read a kernel's archive. Some without designs lack their bounds."""
        found = (arrays[f"record/{key}"] for key in ("counts", "inner_bounds", "ranks"))
        counts, inner_bounds, ranks = found
        return cls(
            counts, inner_bounds, ranks, arrays.get("record/design_bounds", np.empty((2, 0)))
        )

"""A partition prior in the form that the compiled moves use."""

import math
from typing import NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._jit import inlined


class Urn(NamedTuple):
    """The weights with which the last of n items is placed, given the others.

    It joins a cluster of m items with weight `m - discount`, and opens a new one beside k
    clusters with weight `opening[k]`. Every Gibbs-type prior has this form.
    """

    discount: float
    opening: Floats


@inlined
def log_split_ratio(urn: Urn, n_clusters: int, first: int, second: int) -> float:
    """Return the change in log probability when one of `n_clusters` splits into these sizes."""
    return (
        math.log(urn.opening[n_clusters])
        + math.lgamma(first - urn.discount)
        + math.lgamma(second - urn.discount)
        - math.lgamma(first + second - urn.discount)
        - math.lgamma(1 - urn.discount)
    )

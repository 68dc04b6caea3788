"""Distances between partitions.

Both losses are F(a) + F(b) - 2 F(a and b), where F adds up a function of the sizes of a
partition's clusters, and "a and b" is the partition into their intersections.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import xlogy

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._trace.partitions import (
    Labels,
    index_of,
    read_draws,
    read_known,
    read_partition,
)


def expected_loss(x: Any, labels: Any, loss: str = "vi", *, var_name: str | None = None) -> float:
    r"""Return the mean loss between one partition and the draws.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    labels
        An integer for each observation.
    loss
        ``"vi"``: the variation of information :math:`2 H(a, b) - H(a) - H(b)`, in bits.
        ``"binder"``: the number of pairs that one partition joins and the other parts.
    var_name
        Which mixture, if the trace has several.

    See Also
    --------
    point_estimate, compare_partitions

    Examples
    --------
    >>> expected_loss([[0, 0, 1], [0, 0, 0]], [0, 0, 1], loss="binder")  # of 0 and 2 pairs
    1.0
    """
    draws = read_draws(x, var_name)
    partition = read_partition(labels, "labels", draws.n, draws.data_index)
    return float(losses(draws.labels, partition.codes, loss).mean())


def compare_partitions(a: Any, b: Any) -> pd.Series:
    """Measure how far apart two partitions of the same observations are.

    Parameters
    ----------
    a, b
        A label for each observation: integers or text. Two Series are lined up by their index.

    Returns
    -------
    pandas.Series
        ``vi``, in bits; ``normalized_vi``, which is that over log n and so at most 1;
        ``adjusted_rand_index`` (Hubert and Arabie 1985), 1 if they are equal and about 0 if
        they are unrelated; and ``binder``, the number of pairs on which they disagree.

    See Also
    --------
    point_estimate, expected_loss

    Examples
    --------
    >>> print(compare_partitions([0, 0, 1], ["a", "a", "b"])["adjusted_rand_index"])
    1.0
    """
    first = read_known(a, "a", None, None)
    n = len(first.codes)
    second = read_known(b, "b", n, index_of(a))
    vi, binder = (losses(first.codes[None], second.codes, loss)[0] for loss in ("vi", "binder"))
    pairs = size_terms("binder", n)
    in_a, in_b = pairs[first.sizes].sum(), pairs[second.sizes].sum()
    by_chance = in_a + in_b - 2 * in_a * in_b / max(pairs[n], 1)
    measures = {
        "vi": vi,
        "normalized_vi": vi / math.log2(n) if n > 1 else 0.0,
        "adjusted_rand_index": 1 - binder / by_chance if binder else 1.0,
        "binder": binder,
    }
    return pd.Series(measures)


def size_terms(loss: str, n: int) -> Floats:
    """Return what a cluster of each size 0, ..., n adds to F."""
    sizes = np.arange(n + 1.0)
    if not isinstance(loss, str) or loss.lower() not in ("vi", "binder"):
        raise ValueError(f'loss must be "vi" or "binder", got {loss!r}')
    if loss.lower() == "vi":
        return xlogy(sizes, sizes) / (n * math.log(2))
    return sizes * (sizes - 1) / 2


def losses(draws: Labels | Ints, codes: Ints, loss: str) -> Floats:
    """Return the loss between a partition and each draw."""
    terms, width = size_terms(loss, len(codes)), np.int64(codes.max() + 1)

    def total(labels: NDArray[Any]) -> float:
        # Numbered alike, equal partitions are added up alike, and so are exactly 0 apart.
        return terms[np.bincount(pd.factorize(labels)[0])].sum()

    own = total(codes)
    return np.array([own + total(draw) - 2 * total(draw * width + codes) for draw in draws])


def cross_table(draw: Labels, codes: Ints) -> Ints:
    """Count the observations in each cluster of a draw (rows) and of a partition (columns)."""
    height, width = int(draw.max()) + 1, np.int64(codes.max() + 1)
    return np.bincount(draw * width + codes, minlength=height * width).reshape(height, width)

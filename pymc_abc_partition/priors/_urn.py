"""A partition prior in the form that the compiled moves use."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._numba.callback import call_python
from pymc_abc_partition._numba.decorators import inlined


class Urn(NamedTuple):
    """The weights with which one more item is placed.

    Under a Gibbs-type prior it joins a cluster of m items with weight `m - discount`, and
    opens one beside k clusters with weight `opening[items seated - fewest, k]`; the last row
    serves for any more items. Other priors answer in Python.
    """

    discount: float
    opening: Floats
    fewest: int
    address: int  # of the Python function, or 0
    sizes: Ints  # written by the caller
    weights: Floats
    question: Ints  # how many sizes there are; then 0, 0 or the two parts of a split


def gibbs_urn(discount: float, opening: Floats, fewest: int, most: int) -> Urn:
    """Return an urn for placing an item when `fewest` to `most` are seated."""
    scratch = np.zeros(most + 2, np.int64), np.zeros(most + 2), np.zeros(3, np.int64)
    return Urn(float(discount), opening, fewest, 0, *scratch)


def python_urn(
    weights_of: Callable[[Ints], Floats], log_probability: Callable[[Ints], float], most: int
) -> tuple[Urn, object]:
    """Return an urn that asks these functions, and what must stay alive for it."""
    urn = gibbs_urn(0, np.zeros((1, 1)), 0, most)

    @lru_cache(maxsize=2**15)
    def answer(sizes: bytes, first: int, second: int) -> Floats:
        others = np.frombuffer(sizes, np.int64).copy()
        if first == 0:
            return weights_of(others)
        apart, joined = (np.append(others, last) for last in ([first, second], first + second))
        return np.array([log_probability(apart) - log_probability(joined)])

    def respond() -> None:
        length, first, second = urn.question.tolist()
        values = answer(urn.sizes[:length].tobytes(), first, second)
        urn.weights[: len(values)] = values

    return urn._replace(address=id(respond)), respond


@inlined
def weigh(urn: Urn, n_clusters: int, n_seated: int) -> float:
    """Write the weight of each of `urn.sizes[:n_clusters]`, then a new one's; return their sum."""
    if n_clusters == 0:
        urn.weights[0] = 1.0
    elif urn.address:
        _ask(urn, n_clusters, 0, 0)
    else:
        for index in range(n_clusters):
            urn.weights[index] = urn.sizes[index] - urn.discount
        urn.weights[n_clusters] = opening_weight(urn, n_clusters, n_seated)
    total = 0.0
    for index in range(n_clusters + 1):
        total += urn.weights[index]
    return total


@inlined
def pick(weights: Floats, total: float, rng: np.random.Generator) -> int:
    """Draw an index in proportion to `weights`, which add up to `total`."""
    remaining, chosen = rng.random() * total, 0
    for index in range(weights.size):
        if weights[index] > 0:
            chosen, remaining = index, remaining - weights[index]
            if remaining < 0:
                break
    return chosen


@inlined
def log_split_ratio(urn: Urn, n_others: int, first: int, second: int, n: int) -> float:
    """Return the change in log probability when a cluster splits into these two sizes.

    The other clusters of the `n` items are `urn.sizes[:n_others]`.
    """
    if urn.address:
        _ask(urn, n_others, first, second)
        return urn.weights[0]
    return (
        math.log(opening_weight(urn, n_others + 1, n - 1))
        + math.lgamma(first - urn.discount)
        + math.lgamma(second - urn.discount)
        - math.lgamma(first + second - urn.discount)
        - math.lgamma(1 - urn.discount)
    )


@inlined
def opening_weight(urn: Urn, n_clusters: int, n_seated: int) -> float:
    """Return a new cluster's weight, under a prior of Gibbs type."""
    return urn.opening[min(n_seated - urn.fewest, urn.opening.shape[0] - 1), n_clusters]


@inlined
def _ask(urn: Urn, length: int, first: int, second: int) -> None:
    urn.question[0], urn.question[1], urn.question[2] = length, first, second
    call_python(urn.address)

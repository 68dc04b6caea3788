"""Time and memory of `point_estimate` on 4,000 draws, beside one `expected_loss`.

Each row runs in a process of its own, which has already compiled or loaded the search.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pymc_abc_partition as pap

DRAWS = 4000


def posterior_like(n, rng):
    """Five overlapping groups on a line, with moving boundaries and ten small stray clusters."""
    position = rng.normal(3.0 * rng.integers(5, size=n))
    labels = np.empty((DRAWS, n), np.int64)
    for row in labels:
        boundaries = 3.0 * np.arange(4) + rng.normal(1.5, 0.2, 4)
        row[:] = np.searchsorted(boundaries, position + rng.logistic(0, 0.33, n))
        strays = rng.random(n) < 0.03
        row[strays] = 5 + rng.integers(10, size=strays.sum())
    return labels


def noise(n, rng):
    """No structure, so that Binder's loss wants n clusters: the hardest case for the search."""
    return rng.integers(5, size=(DRAWS, n))


def measure(make, n, loss):
    labels = make(n, np.random.default_rng(0))
    pap.point_estimate(labels[:10, :10])
    start = time.perf_counter()
    estimate = pap.point_estimate(labels, loss)
    middle = time.perf_counter()
    pap.expected_loss(labels, estimate, loss)
    search, once = middle - start, time.perf_counter() - middle
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{estimate.max() + 1} | {search:.1f} s | {search / once:.0f} | {peak:.2f} GB"


def main():
    print("| Draws | n | Loss | Clusters | Time | Over one `expected_loss` | Peak memory |")
    print("|---" * 7 + "|")
    context = multiprocessing.get_context("spawn")
    for make in (posterior_like, noise):
        for n in (250, 10_000):
            for loss in ("vi", "binder"):
                with ProcessPoolExecutor(1, context) as pool:
                    cells = pool.submit(measure, make, n, loss).result()
                name = make.__name__.replace("_", "-")
                print(f"| {name} | {n:,} | {loss} | {cells} |", flush=True)


if __name__ == "__main__":
    main()

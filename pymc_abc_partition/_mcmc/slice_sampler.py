"""Slice sampling along a line, by stepping out and shrinking (Neal 2003)."""

from collections.abc import Callable
from typing import Any

import numpy as np

_MOST_STEPS, _MOST_SHRINKINGS = 16, 100


def slice_sampler(height_at: Callable[..., float]) -> Callable[..., tuple[float, float]]:
    """Return a sampler of the log density `height_at(step, *line)`.

    If that is compiled, numba can compile the sampler too.
    """

    def sample(
        rng: np.random.Generator, width: float, height: float, *line: Any
    ) -> tuple[float, float]:
        """Return a step from 0, where the log density is `height`, and the log density there.

        Unless the step is 0, it is the last that `height_at` was given.
        """
        level = height - rng.standard_exponential()
        low, n_down = -width * rng.random(), int(rng.random() * _MOST_STEPS)
        high = low + width
        for _ in range(n_down):
            if not height_at(low, *line) > level:
                break
            low -= width
        for _ in range(_MOST_STEPS - 1 - n_down):
            if not height_at(high, *line) > level:
                break
            high += width
        for _ in range(_MOST_SHRINKINGS):
            step = low + (high - low) * rng.random()
            found = height_at(step, *line)
            if found > level:
                return step, found
            low, high = (step, high) if step < 0 else (low, step)
        return 0.0, height

    return sample

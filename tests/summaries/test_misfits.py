"""Planted misfits are named, and clean residuals are left alone."""

import numpy as np
import pytest
from scipy.special import ndtr

from pymc_abc_partition._summaries.misfits import Column, find_misfits, normal_scores

N, LENGTH = 40, 50
ROWS, OWNERS = np.arange(N * LENGTH), np.arange(N).repeat(LENGTH)
HOURS, ARM = np.tile(np.linspace(0, 10, LENGTH), N), 1.0 * (ROWS % 2)
PLANTED = {
    "far out, mostly high": lambda rng, z: np.where(rng.random(len(z)) < 0.02, z + 6, z),
    "where arm is": lambda rng, z: z + 0.5 * (ARM - 0.5),
    "correlates with the last": lambda rng, z: (z + 0.25 * np.roll(z, 1)) / 1.03,
    "where hours is": lambda rng, z: z + 0.35 * np.cos(HOURS * 0.6),
}


def texts(rng, times, chances=0.1):
    """The model has standard normal times, and 10% of errors."""
    errors = 1.0 * (rng.random(len(ROWS)) < chances)
    laws = {
        "time": (times, ndtr([times, times])),
        "error": (errors, np.array([0.9 * errors, 0.9 + 0.1 * errors])),
    }
    columns = [
        Column(name, values, shares, normal_scores(shares, rng), OWNERS, ROWS, ROWS)
        for name, (values, shares) in laws.items()
    ]
    return [item.text for item in find_misfits(columns, {"hours": HOURS, "arm": ARM})]


def test_clean_residuals_have_none():
    rngs = map(np.random.default_rng, range(40))
    assert sum(bool(texts(rng, rng.standard_normal(len(ROWS)))) for rng in rngs) <= 1


@pytest.mark.parametrize("words", PLANTED)
def test_a_planted_one_is_named_first(words):
    rngs = map(np.random.default_rng, range(10))
    found = [texts(rng, PLANTED[words](rng, rng.standard_normal(len(ROWS)))) for rng in rngs]
    assert sum(any(words in text for text in each[:1]) for each in found) >= 9


def test_fast_errors_are_named_in_the_datas_units():
    times = (rng := np.random.default_rng(0)).standard_normal(len(ROWS))
    first, *_ = texts(rng, times, np.where(times < -1.3, 0.3, 0.08))
    assert first.startswith("where time is -2.")
    assert first.endswith("of rows, not 10.0%")

import numpy as np
import pytest

from pymc_abc_partition._summaries.valleys import join_clusters


def join_by_every_pass(centres, sizes, widths):
    def density(points):
        return np.exp(-((points[:, None] - centres) ** 2).sum(axis=2) / (2 * widths**2)) @ (
            sizes / widths
        )

    peaks, groups = density(centres), np.arange(len(sizes))
    pairs = zip(*np.triu_indices(len(sizes), 1), strict=True)
    passes = {pair: density(np.linspace(*centres[list(pair)], 33)).min() for pair in pairs}
    for pair in sorted(passes, key=passes.get, reverse=True):
        first, second = groups[list(pair)]
        if first != second and passes[pair] > 0.4 * min(peaks[first], peaks[second]):
            groups[groups == second], peaks[first] = first, max(peaks[first], peaks[second])
    return groups


@pytest.mark.parametrize(
    ("count", "n_axes", "width"), [(1, 1, 1), (30, 1, 25), (25, 3, 3), (6, 0, 1)]
)
def test_the_groups_are_those_of_working_out_every_pass(count, n_axes, width):
    for rng in map(np.random.default_rng, range(5)):
        centres, sizes = rng.normal(0, width, (count, n_axes)), rng.geometric(0.15, count)
        sizes, widths = sizes.astype(float), rng.lognormal(0, 0.4, count)
        found, expected = (
            join_clusters(centres, sizes, widths),
            join_by_every_pass(centres, sizes, widths),
        )
        np.testing.assert_array_equal(found[:, None] == found, expected[:, None] == expected)

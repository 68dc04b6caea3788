"""Joining the clusters of one draw, from the posterior or the prior, into subgroups."""

import numpy as np
from scipy.stats import median_abs_deviation

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._summaries.valleys import join_clusters
from pymc_abc_partition._trace.members import MemberDraws
from pymc_abc_partition._trace.partitions import Labels, spread_out

_MOST_DRAWS, _MOST_MEMBERS = 200, 200


class Joiner:
    """Clusters that differ in a discrete entry never join.

    A continuous entry that does not vary has no spread. Its *unit* is how closely one member's data
    tell it, since the slices of a continuum lie two or three of those apart.
    """

    def __init__(self, members: MemberDraws, labels: Labels) -> None:
        self._members, self._columns = members, list(members.fixed_columns.values())
        kept, rows = spread_out(len(labels), _MOST_DRAWS), spread_out(members.n, _MOST_MEMBERS)
        atoms = members.atoms(kept.repeat(len(rows)), np.tile(rows, len(kept)))
        self._is_positive = (atoms[:, self._columns] > 0).all(axis=0)
        if (sample := members.prior_sample()) is not None:
            self._is_positive &= (sample[1][..., self._columns] >= 0).all(axis=(0, 1))
        places = self.fixed_places(atoms).reshape(len(kept), len(rows), -1)
        sizes = np.median([np.bincount(draw)[draw[rows]] for draw in labels[kept]], axis=0)
        errors = median_abs_deviation(places, scale="normal") * np.sqrt(sizes)[:, None]
        is_used = members.used(atoms)[:, self._columns].reshape(places.shape).mean(axis=0) > 0.5
        units = np.ma.median(np.ma.array(errors, mask=~is_used), axis=0).filled(np.inf)
        self.units: Floats = np.where(units > 0, units, np.inf)

    def fixed_places(self, atoms: Floats) -> Floats:
        """Return those entries, on the log scale if they are positive."""
        values = atoms[:, self._columns]
        return np.where(self._is_positive, np.log(values.clip(1e-300)), values)

    def __call__(self, atoms: Floats, sizes: Floats | Ints) -> Ints:
        """Return a group for each cluster."""
        members, effects, groups = (
            self._members,
            self._members.random_effects,
            np.arange(len(sizes)),
        )
        if len(sizes) == 1:
            return groups
        factor, centres = effects.factors(atoms[:1])[0], effects.coordinates(atoms)
        widths, alike = effects.spread_factors(atoms), 0 * groups
        fixed = self.fixed_places(atoms) / self.units * members.used(atoms)[:, self._columns]
        if (kinds := members.discrete_values(atoms)).size:
            alike = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
        for kind in range(alike.max() + 1):
            some = np.flatnonzero(alike == kind)
            [axes] = members.used_axes(atoms[some[:1]])
            root = factor if axes.all() else np.linalg.qr(factor[axes].T).R.T
            white = np.linalg.solve(root, centres[some][:, axes].T).T
            white = np.array(np.hstack([white, fixed[some] * np.median(widths)]), float, order="C")
            groups[some] = some[join_clusters(white, sizes[some].astype(float), widths[some])]
        return groups

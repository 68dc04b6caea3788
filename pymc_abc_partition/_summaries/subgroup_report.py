"""What `subgroups` returns, and how it is printed."""

import itertools
import textwrap
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._random_effects.links import moved_to
from pymc_abc_partition._trace.members import UNUSED, MemberDraws
from pymc_abc_partition._trace.partitions import Labels, spread_out

#: Subgroups are claimed when there are several with more than this probability.
_CLAIM = 0.9
_MOST_DRAWS, _MOST_PAIRS, _MOST_COLUMNS, _WIDTH = 500, 6, 6, 88


class GroupSummaries(NamedTuple):
    """The estimated groups. Arrays have a row for each.

    Attributes
    ----------
    presence
        The share of draws in which it is a group of its own.
    shares
        Of the population: the mean and a 90% interval.
    centres, values
        The mean of its clusters' atoms: as coordinates, and on the parameters' own scales.
    kinds
        The commonest value of each discrete entry, as text.
    fixed
        The continuous entries of base that do not vary.
    """

    sizes: Ints
    presence: Floats
    shares: Floats
    centres: Floats
    values: pd.DataFrame
    covariance: Floats
    titles: list[str]
    fixed: list[str]
    kinds: pd.DataFrame


def describe_groups(members: MemberDraws, estimate: Ints, merged: Labels) -> GroupSummaries:
    """`merged` has each draw's groups, under the estimated labels that are most like them."""
    random_effects, sizes, everyone = (
        members.random_effects,
        np.bincount(estimate),
        np.arange(members.n),
    )
    kept, layout = spread_out(members.n_draws, _MOST_DRAWS), random_effects.layout
    counts = np.array([np.bincount(draw, minlength=len(sizes)) for draw in merged])
    sums, weights = np.zeros((2, len(sizes), len(random_effects.scales)))
    discrete = []
    for draw in kept:
        # A group that this draw lacks is described by its own members.
        labels = np.where(counts[draw, estimate] > 0, merged[draw], estimate)
        atoms = members.atoms(np.full(members.n, draw), everyone)
        used = members.used_axes(atoms)
        np.add.at(sums, labels, random_effects.coordinates(atoms) * used)
        np.add.at(weights, labels, used)
        discrete.append(members.discrete_values(atoms))
    is_used, factors = weights > len(kept) * sizes[:, None] / 2, members.factors(kept)
    centres = np.where(is_used, sums / weights.clip(1), np.nan)
    typical = moved_to(random_effects.effect_arrays.links, atoms[:1].repeat(len(sizes), 0), centres)
    values = {
        f"{name}{list(entry) or ''}": array[:, *entry]
        for name, array in random_effects.own_values(typical).items()
        for entry in np.ndindex(array.shape[1:])
    }
    shares = np.random.default_rng(0).beta(counts + 0.5, members.n - counts + 0.5)
    fixed = [
        name
        for name in layout.names(Scope.CLUSTER)
        if name not in random_effects.axes
        and layout.columns[name].start not in members.discrete_columns
    ]
    return GroupSummaries(
        sizes=sizes,
        presence=(counts > 0).mean(axis=0),
        shares=np.column_stack([shares.mean(axis=0), *np.quantile(shares, [0.05, 0.95], axis=0)]),
        centres=centres,
        values=pd.DataFrame(values),
        covariance=(factors @ factors.mT).mean(axis=0),
        titles=random_effects.axis_titles,
        fixed=fixed,
        kinds=_commonest(members, np.array(discrete), estimate),
    )


def _commonest(members: MemberDraws, values: Ints, estimate: Ints) -> pd.DataFrame:
    """`values` are by draw, member and discrete column."""
    titles, models = members.random_effects.layout.titles, members.trace.models
    table = pd.DataFrame(index=range(estimate.max() + 1))
    for at, column in enumerate(members.discrete_columns):
        modes = [stats.mode(values[:, estimate == label, at], None).mode for label in table.index]
        is_model = models is not None and titles[column] == MODEL
        names = dict(enumerate(models.names)) if models and is_model else {UNUSED: ""}
        table[titles[column]] = [names.get(int(mode), str(mode)) for mode in modes]
    return table


@dataclass(frozen=True, repr=False, eq=False)
class Subgroups:
    """The posterior of the subgroups.

    Attributes
    ----------
    probabilities
        By number of subgroups.
    draws
        Labels by chain, draw and observation.
    labels
        Their point estimate.
    min_size
        Smaller groups have labels, and are not counted.
    """

    probabilities: pd.Series
    draws: xr.DataArray
    labels: Any
    min_size: int
    _groups: GroupSummaries
    _n_large_clusters: float
    _error: float  # the Monte Carlo error in the probability of several

    @property
    def verdict(self) -> str:
        """The answer, in a sentence."""
        several, best = 1 - self.probabilities[1], self.probabilities.idxmax()
        if several > _CLAIM:
            exact = f"{best} subgroups, with probability {self.probabilities[best]:.2f}"
            if several - self.probabilities[best] < 0.01:
                return f"{exact}."
            return f"{exact}; more than one with {several:.2f}."
        if several >= 0.5:
            return f"Perhaps subgroups: their probability is {several:.2f}, too little to claim."
        return f"No subgroups were found: one population has probability {1 - several:.2f}."

    def __repr__(self) -> str:
        groups, order = self._groups, np.argsort(-self._groups.sizes, kind="stable")
        large = order[groups.sizes[order] >= self.min_size].tolist() or order[:1].tolist()
        notes = [self._difference(*pair) for pair in itertools.combinations(large, 2)][:_MOST_PAIRS]
        if small := [at for at in order if at not in large and groups.presence[at] > 0.5]:
            listed = ", ".join(f"{at} ({groups.sizes[at]} of them)" for at in small)
            notes.append(
                "Some members stand apart in most draws, but are too few to count (min_size is "
                f"{self.min_size}): those with the label {listed}. A rare kind may matter most."
            )
        if groups.fixed:
            notes.append(f"Valleys were not sought in {', '.join(groups.fixed)}: not in vary.")
        notes.append(
            f"A draw has {self._n_large_clusters:.1f} large clusters on average. A subgroup needs "
            "a deep valley, so groups 3.5 spreads apart or less count as one."
        )
        likely = self.probabilities[self.probabilities >= 0.005]
        chances = ", ".join(f"{key}: {value:.2f}" for key, value in likely.items())
        verdict = self.verdict
        if abs(1 - self.probabilities[1] - _CLAIM) < 2 * self._error:
            verdict += (
                f" This is a close call: a claim needs {_CLAIM}, and the chains' own error is "
                f"{self._error:.2f}. Another run may say otherwise."
            )
        head = [verdict, f"Probabilities by number of subgroups: {chances}"]
        lines = [textwrap.fill(line, _WIDTH) for line in (*head, "", *notes)]
        return "\n".join([*lines[:3], self._table(large + small), "", *lines[3:]])

    def _table(self, shown: list[int]) -> str:
        groups = self._groups
        values = groups.values.iloc[shown, :_MOST_COLUMNS].map("{:.3g}".format).replace("nan", "")
        table = pd.concat([groups.kinds.iloc[shown], values], axis=1)
        shares = ["{:.0%} ({:.0%} to {:.0%})".format(*groups.shares[at]) for at in shown]
        first = {"label": shown, "members": groups.sizes[shown], "share (90% interval)": shares}
        return pd.concat([pd.DataFrame(first, table.index), table], axis=1).to_string(index=False)

    def _difference(self, first: int, second: int) -> str:
        groups = self._groups
        if (is_other := groups.kinds.iloc[first] != groups.kinds.iloc[second]).any():
            return f"{first} and {second} differ in their {is_other.idxmax()}."
        gap = groups.centres[second] - groups.centres[first]
        if not (axes := np.flatnonzero(~np.isnan(gap))).size:
            return f"{first} and {second} have no varying parameter in common."
        gap, covariance = gap[axes], groups.covariance[np.ix_(axes, axes)]
        apart, gaps = (
            np.sqrt(gap @ np.linalg.solve(covariance, gap)),
            gap / np.sqrt(np.diag(covariance)),
        )
        most = np.abs(gaps).argmax()
        return (
            f"{first} and {second} are {apart:.1f} spreads apart, most in "
            f"{groups.titles[axes[most]]}, which is {'higher' if gaps[most] > 0 else 'lower'} in "
            f"{second} by {abs(gaps[most]):.1f}."
        )

"""What `subgroups` returns, and how it is printed."""

import itertools
import math
import textwrap
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._random_effects.links import moved_to
from pymc_abc_partition._summaries.joining import Joiner
from pymc_abc_partition._trace.members import UNUSED, MemberDraws
from pymc_abc_partition._trace.partitions import Labels, spread_out

#: Subgroups are claimed when there are several with more than this probability and Bayes factor.
#: They are denied when they are less likely than not, and the factor is as strong against them.
_CLAIM, LEAST_FACTOR = 0.9, 3.0
#: One normal population does not suffice if a single large cluster is less probable.
_LEAST_FOR_ONE = 0.1
_NOTABLY_WIDER, _FARTHEST = 1.5, 20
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
    widths
        Its members' usual spread factor.
    fixed
        The continuous entries of base that do not vary, in the units of `Joiner`.
    """

    sizes: Ints
    presence: Floats
    shares: Floats
    centres: Floats
    values: pd.DataFrame
    covariance: Floats
    titles: list[str]
    widths: Floats
    fixed: pd.DataFrame
    kinds: pd.DataFrame


def describe_groups(
    members: MemberDraws, join: Joiner, estimate: Ints, merged: Labels
) -> GroupSummaries:
    """`merged` has each draw's groups, under the estimated labels that are most like them."""
    random_effects, sizes, everyone = (
        members.random_effects,
        np.bincount(estimate),
        np.arange(members.n),
    )
    kept, columns = spread_out(members.n_draws, _MOST_DRAWS), members.fixed_columns
    counts = np.array([np.bincount(draw, minlength=len(sizes)) for draw in merged])
    sums, weights = np.zeros((2, len(sizes), len(random_effects.scales)))
    discrete, others = [], []
    for draw in kept:
        # A group that this draw lacks is described by its own members.
        labels = np.where(counts[draw, estimate] > 0, merged[draw], estimate)
        atoms = members.atoms(np.full(members.n, draw), everyone)
        used = members.used_axes(atoms)
        np.add.at(sums, labels, random_effects.coordinates(atoms) * used)
        np.add.at(weights, labels, used)
        discrete.append(members.discrete_values(atoms))
        fixed = np.hstack([atoms[:, [*columns.values()]], join.fixed_places(atoms) / join.units])
        fixed[~np.tile(members.used(atoms)[:, [*columns.values()]], 2)] = np.nan
        others.append(np.column_stack([np.log(random_effects.spread_factors(atoms)), fixed]))
    by_group = pd.DataFrame(np.vstack(others)).groupby(np.tile(estimate, len(kept))).median()
    logs, fixed_values, fixed_places = np.split(by_group.to_numpy(), [1, 1 + len(columns)], axis=1)
    is_used, factors = weights > len(kept) * sizes[:, None] / 2, members.factors(kept)
    centres = np.where(is_used, sums / weights.clip(1), np.nan)
    typical = moved_to(random_effects.effect_arrays.links, atoms[:1].repeat(len(sizes), 0), centres)
    values = {
        f"{name}{list(entry) or ''}": array[:, *entry]
        for name, array in random_effects.own_values(typical).items()
        for entry in np.ndindex(array.shape[1:])
    }
    shares = np.random.default_rng(0).beta(counts + 0.5, members.n - counts + 0.5)
    return GroupSummaries(
        sizes=sizes,
        presence=(counts > 0).mean(axis=0),
        shares=np.column_stack([shares.mean(axis=0), *np.quantile(shares, [0.05, 0.95], axis=0)]),
        centres=centres,
        values=pd.DataFrame(values | dict(zip(columns, fixed_values.T, strict=True))),
        covariance=(factors @ factors.mT).mean(axis=0),
        titles=random_effects.axis_titles,
        widths=np.exp(logs[:, 0]),
        fixed=pd.DataFrame(fixed_places, columns=list(columns)),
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
        By number of subgroups. There are 0 if no group has `min_size` members.
    prior_probability
        That of several, before the data. It is NaN for a trace of format 3.
    bayes_factor
        Of several, against fewer. Counting draws cannot show one beyond about 1,000.
    draws
        Labels by chain, draw and observation.
    labels
        Their point estimate.
    min_size
        Smaller groups have labels, and are not counted.
    """

    probabilities: pd.Series
    prior_probability: float
    bayes_factor: float
    draws: xr.DataArray
    labels: Any
    min_size: int
    _groups: GroupSummaries
    _one_cluster: float  # the probability that just one cluster is large
    _least_gap: float  # that these data would show, in spreads
    _error: float  # the Monte Carlo error in the probability of several

    @property
    def verdict(self) -> str:
        """The answer. Its first sentence can stand alone."""
        chances, several, best = self.probabilities, self._several, self.probabilities.idxmax()
        if self._are_claimed:
            exact = f"{best} subgroups, with probability {chances[best]:.2f}"
            if several - chances[best] < 0.01:
                return f"{exact}."
            return f"{exact}; more than one with {several:.2f}."
        if best == 0:
            return f"The data do not say: no group has the {self.min_size} members of min_size."
        if several >= 0.5 or self.bayes_factor > 1 / LEAST_FACTOR:
            return f"The data do not say: subgroups have probability {several:.2f}."
        shape = "One normal population suffices"
        if self._one_cluster < _LEAST_FOR_ONE:
            shape = "The population is skewed or heavy-tailed, or has groups that overlap"
        gap = f"about {self._least_gap:.1f}" if self._least_gap < _FARTHEST else f"over {_FARTHEST}"
        return (
            f"No valley parts the members, with probability {chances[1]:.2f}. {shape}. For these "
            f"data to show two equal groups, they would have to be {gap} spreads apart."
        )

    @property
    def _several(self) -> float:
        return float(self.probabilities.loc[2:].sum())

    @property
    def _are_claimed(self) -> bool:
        return self._several > _CLAIM and not self.bayes_factor <= LEAST_FACTOR

    def __repr__(self) -> str:
        groups, order = self._groups, np.argsort(-self._groups.sizes, kind="stable")
        large = order[groups.sizes[order] >= self.min_size].tolist() or order[:1].tolist()
        pairs = itertools.combinations(() if self.bayes_factor <= LEAST_FACTOR else large, 2)
        notes = [self._difference(*pair) for pair in itertools.islice(pairs, _MOST_PAIRS)]
        if small := [at for at in order if at not in large and groups.presence[at] > 0.5]:
            listed = ", ".join(f"{at} ({groups.sizes[at]} of them)" for at in small)
            notes.append(
                "Some members stand apart in most draws, but are too few to count (min_size is "
                f"{self.min_size}): those with the label {listed}. A rare kind may matter most."
            )
        likely = self.probabilities[self.probabilities >= 0.005]
        chances = ", ".join(f"{key}: {value:.2f}" for key, value in likely.items())
        head = [
            self.verdict + self._doubt(),
            self._evidence(),
            f"By number of subgroups: {chances}",
        ]
        lines = [textwrap.fill(line, _WIDTH) for line in (*head, "", *notes)]
        return "\n".join([*lines[:4], self._table(large + small), "", *lines[4:]]).rstrip()

    def _evidence(self) -> str:
        if math.isnan(factor := self.bayes_factor):
            return (
                "This trace does not record the prior probability of several, which is often high."
            )
        size = np.format_float_positional(max(factor, 1 / factor), 2, fractional=False, trim="-")
        size = f"over {size}" if not 0 < self._several < 1 - 1e-9 else size
        return (
            f"Several had the prior probability {self.prior_probability:.2f}. The Bayes factor is "
            f"{size}" + ("." if size == "1" else " for them." if factor > 1 else " against them.")
        )

    def _doubt(self) -> str:
        odds = LEAST_FACTOR * self.prior_probability / (1.0001 - self.prior_probability)
        needed = np.fmax(_CLAIM, odds / (1 + odds))
        if not abs(self._several - needed) < 2 * self._error:
            return ""
        return (
            f" This is a close call: a claim needs {needed:.2f}, and the chains' own error is "
            f"{self._error:.2f}. Another run may say otherwise."
        )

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
        gap, widths = groups.centres[second] - groups.centres[first], groups.widths[[first, second]]
        axes, fixed = (
            np.flatnonzero(~np.isnan(gap)),
            groups.fixed.iloc[second] - groups.fixed.iloc[first],
        )
        gap, covariance = gap[axes] / widths.mean(), groups.covariance[np.ix_(axes, axes)]
        apart = np.sqrt(gap @ np.linalg.solve(covariance, gap))
        if fixed.abs().max() > apart:
            name = fixed.abs().idxmax()
            side = "higher" if fixed[name] > 0 else "lower"
            return f"{first} and {second} differ most in {name}, which is {side} in {second}."
        if not axes.size:
            return f"{first} and {second} have no varying parameter in common."
        gaps = gap / np.sqrt(np.diag(covariance))
        most, ratio = np.abs(gaps).argmax(), widths.max() / widths.min()
        wider = f" {(first, second)[widths.argmax()]} varies {ratio:.1f} times as widely."
        return (
            f"{first} and {second} are {apart:.1f} spreads apart, most in "
            f"{groups.titles[axes[most]]}, which is {'higher' if gaps[most] > 0 else 'lower'} in "
            f"{second} by {abs(gaps[most]):.1f}.{wider if ratio > _NOTABLY_WIDER else ''}"
        )

"""The likelihood of real observations, a share of whose rows may come from anywhere.

A row has the density (1 - share) q + share g. q is the model's. Under g each class of a column is
possible, and its numbers have a Student law with 2 degrees of freedom, twice as wide as the data's.
If an observation is one row, each of its values is taken by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, logsumexp

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._methods.learned.network.form import MISSING, NUMBER
from pymc_abc_partition._methods.learned.network.layout import Table, count_rows, read_table
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._surrogates.locating import Sample
from pymc_abc_partition._trace.partitions import spread_out

#: What is assumed until the share has been estimated.
USUAL_SHARE = 0.01
_SHARES = np.array([1e-4, 3e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.015, 0.02, 0.03, 0.04, 0.06, 0.1, 0.15])
#: With so many, the model is told that the past has outliers.
_NOTICEABLE = 2e-3
#: In nats: what outliers must gain for the data to be taken to have any.
_LEAST_GAIN = 4.0
_WIDENING, _MOST_POOLED = 2.0, 200


@dataclass(frozen=True)
class DataLikelihood:
    """A `Teacher`. `wide` has the centre and the scale of g in each column."""

    model: ValueModel
    raw: RawData
    wide: Floats
    share: float

    @classmethod
    def of(cls, model: ValueModel, raw: RawData, share: float) -> "DataLikelihood":
        """Return that of observations, with a g that is fitted to them."""
        view, columns = model.layout.view, model.layout.values
        some = raw.take(spread_out(len(raw.sizes), _MOST_POOLED))
        values = read_table(view, some, np.arange(count_rows(view, some).max())).values
        places, are_numbers = columns.measure(values, None)[0][:, 0], ~np.isnan(values)
        are_numbers &= (columns.classify(values) == NUMBER) | (columns.steps > 0)[:, None, None]
        wide = [
            locate(own[where]) if where.sum() > 1 else (0, 1)
            for own, where in zip(places, are_numbers, strict=True)
        ]
        return cls(model, raw, np.array(wide, float) * [1, _WIDENING], share)

    @property
    def has_outliers(self) -> bool:
        """Whether the model is told that the past has some."""
        return self.share >= _NOTICEABLE

    def __call__(self, atoms: Floats, members: Ints) -> Floats:
        return self._totals(atoms, members, np.array([self.share]))[0]

    def with_best_share(self, sample: Sample, members: Ints) -> "DataLikelihood":
        """Return it with the likeliest share, given a sample for each of some members.

        The share is chosen with their posteriors held fixed. If those could move, it would make up
        for the prior's faults wherever the parameters can do its work, as for choices. But fixed
        ones flatter the present share, so it must gain with them free too.
        """
        few = _SHARES < _NOTICEABLE
        parts = np.append(0, _SHARES[few]), _SHARES[~few]
        totals = np.concatenate([self._totals(sample.atoms, members, shares) for shares in parts])
        fixed = (totals.clip(-1e9) * sample.weights).sum(axis=(1, 2))
        free = logsumexp(totals + sample.log_weights, axis=2).clip(-1e9).sum(axis=1)
        best = fixed.argmax()
        gains = min(fixed[best] - fixed[0], free[best] - free[0]) > _LEAST_GAIN
        return replace(self, share=float(np.concatenate(parts)[best * gains]))

    def chances(self, atoms: Floats) -> Floats:
        """Return the chance that each row is an outlier, end to end, at its member's atoms."""
        members, view = np.arange(len(atoms)), self.model.layout.view
        counts = count_rows(view, self.raw) if self.model.layout.length > 1 else self.raw.sizes
        found = [np.zeros(count) for count in counts]
        for which, usual, wild, _ in self._parts(atoms, members, self.share) if self.share else ():
            each = expit(wild - usual + logit(self.share)).mean(axis=2) * usual.any(axis=2)
            for member, column in zip(which, each.T, strict=True):
                found[member] = column[: counts[member]]
        return np.concatenate(found)

    def _totals(self, atoms: Floats, members: Ints, shares: Floats) -> Floats:
        totals = np.empty((len(shares), *atoms.shape[:2]))
        for which, usual, wild, successes in self._parts(atoms, members, shares[-1]):
            for total, share in zip(totals, shares, strict=True):
                logs = usual
                if share:
                    weights = np.log([1 - share, share], dtype=np.float32)
                    logs = np.logaddexp(usual + weights[0], wild + weights[1])
                total[which] = logs.sum(axis=0, dtype=float) + successes
        return np.nan_to_num(totals, nan=-np.inf, neginf=-np.inf)

    def _parts(
        self, atoms: Floats, members: Ints, share: float
    ) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield log q and log g by row, observation and atom."""
        axis = 0 if self.model.layout.length > 1 else 1
        for which, table, logs, successes in self.model.scores(
            self.raw.take(members), atoms, share >= _NOTICEABLE
        ):
            wild = self._log_wide(table).sum(axis, dtype=np.float32)[..., None]
            yield which, logs.sum(axis), wild, successes

    def _log_wide(self, table: Table) -> Floats:
        layout, (centres, scales) = self.model.layout, self.wide.T[..., None, None]
        places, widths = (item[:, 0] for item in layout.values.measure(table.values, None))
        classes, has_class = layout.values.classify(table.values), layout.values.has_class
        n_others = has_class[:, MISSING + 1 :].sum(axis=1) + layout.has_simulated_gaps
        half = np.log(0.5) * (has_class[:, NUMBER] & (n_others > 0))[:, None, None]
        student = np.log(widths / scales) - 1.5 * np.log(2 + ((places - centres) / scales) ** 2)
        others = -np.log(n_others.clip(1))[:, None, None]
        is_present = table.is_row & ((classes != MISSING) | layout.has_simulated_gaps)
        return np.where(is_present, half + np.where(classes == NUMBER, student, others), 0)

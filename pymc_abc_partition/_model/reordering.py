"""Putting a trace's draws in the order of a mixture that differs from its own only in order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.models import MODEL, Models
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._random_effects.laws import vine_of
from pymc_abc_partition._random_effects.random_effects import VINE, RandomEffects, Varying
from pymc_abc_partition._trace.chains import SAMPLE_DIMS


@dataclass(frozen=True)
class Reordering:
    """Parameters are found by name. This converts what is stored by position.

    Attributes
    ----------
    codes
        The mixture's code for each of the trace's models; None if they are the same.
    effects
        By variable: the matrix that makes its effects of the trace's, and their axis.
    axes
        The trace's place for each of the mixture's varying coordinates; None if it is the same.
    factor
        The name of a spread factor that the mixture has and the trace lacks, and is given as 1.
    """

    name: str
    codes: Ints | None = None
    effects: dict[str, tuple[Floats, int]] = field(default_factory=dict)
    axes: Ints | None = None
    factor: str | None = None

    @classmethod
    def between(
        cls, models: Models | None, random_effects: RandomEffects | None, mixture: Mixture
    ) -> "Reordering":
        """Return the one from a trace with these models and random effects."""
        codes, effects, axes, factor = None, {}, None, None
        if models is not None and (ours := mixture.component.models) is not None:
            codes = _places(models.names, ours.names)
        if (old := random_effects) is not None and (new := mixture.random_effects) is not None:
            axes, entries = (
                _places(new.axis_titles, old.axis_titles),
                {e.name: e for e in old.entries},
            )
            factor = None if old.factor else new.factor
            for entry in new.entries:
                if _terms(old, entries[entry.name]) != _terms(new, entry):
                    matrix = _contrasts(_terms(old, entries[entry.name]), _terms(new, entry))
                    effects[f"effect_{entry.name}"] = matrix, -1 - len(entry.free_shape)
        return cls(mixture.name, codes, effects, axes, factor)

    @property
    def changes_nothing(self) -> bool:
        """Whether the trace is in the mixture's order already."""
        return self.codes is None and self.axes is None and not (self.effects or self.factor)

    def undone(self) -> "Reordering":
        """Return the one from the mixture's order to the trace's."""
        codes, axes = (None if item is None else item.argsort() for item in (self.codes, self.axes))
        effects = {
            key: (np.linalg.inv(item).astype(float), axis)
            for key, (item, axis) in self.effects.items()
        }
        return Reordering(self.name, codes, effects, axes)

    def of_values(self, values: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
        """Return those of the variables that change, given one draw or arrays of many."""
        found, prefix = dict[str, NDArray[Any]](), f"{self.name}_"
        if self.factor is not None and self.name in values:
            found[prefix + self.factor] = np.ones(np.shape(values[self.name]))
        if self.codes is not None and (key := prefix + MODEL) in values:
            found[key] = self.codes[np.asarray(values[key], np.int64)]
        for suffix, (matrix, axis) in self.effects.items():
            if (key := prefix + suffix) in values:
                found[key] = np.moveaxis(np.moveaxis(values[key], axis, -1) @ matrix.T, -1, axis)
        if self.axes is not None and (key := prefix + VINE) in values:
            found[key] = _reordered_vine(np.asarray(values[key]), self.axes)
        if self.axes is not None and (key := prefix + "correlation") in values:
            found[key] = np.asarray(values[key])[..., self.axes[:, None], self.axes]
        return found

    def of_groups(self, groups: dict[str, xr.Dataset], model: pm.Model) -> dict[str, xr.Dataset]:
        """Do the same for a trace's draws. Its constants go on describing what was sampled."""
        if self.changes_nothing:
            return groups
        found = dict(groups)
        for name in groups.keys() & {"posterior", "warmup_posterior"}:
            draws = groups[name].transpose(*SAMPLE_DIMS, ...)
            changed = self.of_values({str(key): item.values for key, item in draws.items()})
            draws = draws.assign(
                {
                    key: draws.get(key, draws[self.name]).copy(data=item)
                    for key, item in changed.items()
                }
            )
            unmoved = {f"{self.name}_{suffix}" for suffix in (MODEL, self.factor)}
            dims = {dim for key in changed.keys() - unmoved for dim in draws[key].dims}
            named = {
                dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None
            }
            found[name] = draws.assign_coords(named)
        return found


def _places(names: list[str], among: list[str]) -> Ints | None:
    return None if names == among else np.array([among.index(name) for name in names])


def _terms(
    random_effects: RandomEffects, entry: Varying
) -> list[tuple[str, str | None, str | None]]:
    """Return each effect's covariate, its level, and the level that it is measured from."""
    every = [
        (name, level, levels and levels[0])
        for name, levels, _ in random_effects.coding
        for level in (levels[1:] if levels else [None])
    ]
    return [every[term] for term in entry.terms]


def _contrasts(old: list[Any], new: list[Any]) -> Floats:
    """An effect is the old one of its level, less the old one of its first level."""
    matrix = np.zeros((len(new), len(old)))
    for row, (name, level, first) in enumerate(new):
        for column, (old_name, old_level, _) in enumerate(old):
            if name == old_name:
                matrix[row, column] = (old_level == level) - (
                    first is not None and old_level == first
                )
    return matrix


def _reordered_vine(vine: Floats, axes: Ints) -> Floats:
    """Go by way of the correlations' factor, whose rows may be put in any order."""
    size, lower = len(axes), np.tril_indices(len(axes), -1)
    partials = np.zeros((*vine.shape[:-1], size, size))
    partials[..., *lower] = 2 * vine - 1
    rests = np.sqrt(1 - partials**2)
    rows = ((partials + np.eye(size)) * rests.cumprod(axis=-1) / rests)[..., axes, :]
    return vine_of(np.linalg.cholesky(rows @ rows.mT))

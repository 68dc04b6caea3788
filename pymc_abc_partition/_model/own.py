"""The members' own parameters, as variables of the model."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pymc_abc_partition._model.dims import axis_names
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.variables import MixtureRV, NoGradient
from pymc_abc_partition._random_effects import links
from pymc_abc_partition._random_effects.random_effects import VINE, RandomEffects, Varying


class OwnRV(MixtureRV):
    """Each member's own value of a parameter, given all the parameters and the earlier own ones."""

    name = "own_parameter"
    reads_all = True
    _print_name = ("OwnParameter", r"\operatorname{OwnParameter}")

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        return ("n", *mixture.base.layout.shapes[parameter.name]), parameter.symbol.dtype

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        random_effects, entry, given, earlier = self._sort(inputs)
        atoms, axes = random_effects.layout.atoms_of(given), random_effects.axes[entry.name]
        means = random_effects.coordinates(atoms) + random_effects.shifts(
            atoms, np.arange(len(atoms))
        )
        factor, noise = random_effects.factors(atoms[:1])[0], rng.standard_normal(means.shape)
        noise *= random_effects.spread_factors(atoms)[:, None]
        known = random_effects.coordinates(random_effects.with_own(atoms, earlier)) - means
        first = slice(axes.start)
        noise[:, first] = np.linalg.solve(factor[first, first], known[:, first].T).T
        moved = links.moved_to(random_effects.effect_arrays.links, atoms, means + noise @ factor.T)
        return random_effects.own_values(moved)[entry.name]

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the log density of the values, given the earlier own ones."""
        random_effects, entry, given, earlier = self._sort(inputs)
        own, axes = earlier | {entry.name: NoGradient()(value)}, random_effects.axes[entry.name]
        entries = random_effects.entries[: len(own)]
        centres = {
            name: given[name]
            if given[name].ndim == item.ndim
            else pt.broadcast_to(given[name], item.shape)
            for name, item in own.items()
        }
        residuals = _coordinates(entries, own) - _coordinates(entries, centres)
        for item in entries:
            if item.terms:
                effects = given[f"effect_{item.name}"].reshape((len(item.terms), -1))
                shifts = pt.dot(random_effects.predictors[:, item.terms], effects)
                residuals = residuals[:, random_effects.axes[item.name]].inc(-shifts)
        spreads = [
            np.array(item.spreads) if item.spreads else given[f"spread_{item.name}"].ravel()
            for item in entries
        ]
        factor = pt.concatenate(spreads)[:, None] * _correlation_factor(given.get(VINE), axes.stop)
        white = pt.linalg.solve_triangular(factor, residuals.T, lower=True, check_finite=False)
        widths = 1.0 if random_effects.factor is None else given[random_effects.factor]
        white /= widths
        logs = pt.log(math.sqrt(2 * math.pi) * factor.diagonal()[axes, None] * widths)
        return _log_slopes(entry, own[entry.name]).sum() - (white[axes] ** 2 / 2 + logs).sum()

    def _sort(self, inputs: Sequence[Any]) -> tuple[RandomEffects, Varying, Any, Any]:
        random_effects = self.mixture.random_effects
        assert random_effects is not None
        given = dict(zip(random_effects.layout.shapes, inputs, strict=False))
        earlier = dict(zip(random_effects.axes, inputs[len(given) :], strict=False))
        return random_effects, random_effects.entries[len(earlier)], given, earlier


def register_own(
    model: pm.Model, name: str, mixture: Mixture, given: dict[str, Any], dim: str
) -> dict[str, Any]:
    """Add the own parameters and their correlations, and return the first by name."""
    if (random_effects := mixture.random_effects) is None:
        return {}
    parameters, own = {item.name: item for item in mixture.base.parameters}, dict[str, Any]()
    for entry in random_effects.entries:
        variable = OwnRV.build(
            mixture, *given.values(), *own.values(), parameter=parameters[entry.name]
        )
        dims = (dim, *axis_names(model, f"{name}_{entry.name}", entry.shape))
        own[entry.name] = model.register_rv(
            variable, f"{name}_own_{entry.name}", dims=dims, default_transform=None
        )
    if VINE in given:
        dims = model.name_for(f"{name}_varying"), model.name_for(f"{name}_other_varying")
        model.add_coords(dict.fromkeys(dims, random_effects.axis_titles))
        root = _correlation_factor(given[VINE], size := len(random_effects.axis_titles))
        is_diagonal, products = np.eye(size, dtype=bool), (root[:, None] * root[None]).sum(axis=2)
        pm.Deterministic(f"{name}_correlation", pt.where(is_diagonal, 1.0, products), dims=dims)
    return own


def effect_dims(model: pm.Model, name: str, random_effects: RandomEffects | None) -> dict[str, str]:
    """Add the dimension that names each effect's covariates, and return it by parameter."""
    dims = {}
    for entry in () if random_effects is None else random_effects.entries:
        if random_effects is not None and entry.terms:
            dims[f"effect_{entry.name}"] = dim = model.name_for(
                f"{name}_effect_{entry.name}_covariate"
            )
            model.add_coord(dim, [random_effects.titles[term] for term in entry.terms])
    return dims


def _coordinates(entries: Sequence[Varying], values: dict[str, Any]) -> Any:
    """Return a row of the entries' coordinates for each member.

    Neighbouring entries with one kind of link are taken together, which keeps the graph small.
    """
    parts = []
    for link, group in itertools.groupby(entries, lambda entry: entry.link):
        alike = list(group)
        if link == links.SHARES:
            logs = (pt.log(values[entry.name]) for entry in alike)
            centred = ((each - each.mean(axis=-1, keepdims=True))[..., :-1] for each in logs)
            parts += [_rows(entry, each) for entry, each in zip(alike, centred, strict=True)]
            continue
        rows = pt.concatenate([_rows(entry, values[entry.name]) for entry in alike], axis=1)
        above, below = _log_gaps(alike, rows)
        by_link = {links.FREE: rows, links.ABOVE: above, links.BELOW: below}
        parts.append(by_link.get(link, above - below))
    return pt.concatenate(parts, axis=1)


def _log_slopes(entry: Varying, values: Any) -> Any:
    """Return terms of the log of the coordinates' slope in the values."""
    if entry.link == links.SHARES:
        return -pt.log(values).sum(axis=-1) - math.log(entry.shape[-1])
    if entry.link == links.FREE:
        return pt.zeros(())
    above, below = _log_gaps([entry], _rows(entry, values))
    if entry.link == links.BETWEEN:
        return np.log(np.subtract(entry.highs, entry.lows)) - above - below
    return -above if entry.link == links.ABOVE else -below


def _rows(entry: Varying, values: Any) -> Any:
    return values.reshape((-1, len(entry.scales)))


def _log_gaps(entries: list[Varying], rows: Any) -> tuple[Any, Any]:
    """Return the logs of how far the values are above their lows, and below their highs."""
    lows = np.concatenate([entry.lows for entry in entries])
    highs = np.concatenate([entry.highs for entry in entries])
    return pt.log(pt.maximum(rows - lows, 1e-300)), pt.log(pt.maximum(highs - rows, 1e-300))


def _correlation_factor(vine: Any, size: int) -> Any:
    """Return the lower triangular factor of the first so many coordinates' correlations."""
    if vine is None:
        return np.eye(size)
    later, earlier = np.tril_indices(size, -1)
    partials = pt.zeros((size, size))[later, earlier].set(2 * vine[: len(later)] - 1)
    logs = pt.log1p(-(partials**2)) / 2
    return (partials + np.eye(size)) * pt.exp(logs.cumsum(axis=1) - logs)

"""The members' own parameters, as variables of the model."""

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
        known = (random_effects.coordinates(random_effects.with_own(atoms, earlier)) - means)[
            :, : axes.start
        ]
        noise[:, : axes.start] = np.linalg.solve(factor[: axes.start, : axes.start], known.T).T
        moved = links.moved_to(random_effects.effect_arrays.links, atoms, means + noise @ factor.T)
        return random_effects.own_values(moved)[entry.name]

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the log density of the values, given the earlier own ones."""
        random_effects, entry, given, earlier = self._sort(inputs)
        own, residuals = earlier | {entry.name: NoGradient()(value)}, []
        for item in random_effects.entries[: len(own)]:
            coordinates, log_slopes = _unconstrain(item, own[item.name])
            residuals.append(coordinates - _unconstrain(item, given[item.name])[0])
            if item.terms:
                effects = given[f"effect_{item.name}"].reshape((len(item.terms), -1))
                residuals[-1] -= pt.dot(random_effects.predictors[:, item.terms], effects)
        axes, factor = random_effects.axes[entry.name], _factor(random_effects, given)
        columns, white = pt.concatenate(residuals, axis=1).T, list[Any]()
        for row in range(axes.stop):
            rest = columns[row] - sum(factor[row][at] * white[at] for at in range(row))
            white.append(rest / factor[row][row])
        terms = (
            white[row] ** 2 / 2 + pt.log(math.sqrt(2 * math.pi) * factor[row][row])
            for row in range(axes.start, axes.stop)
        )
        return log_slopes.sum() - pt.sum(sum(terms))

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
        rows = _vine(given[VINE], len(random_effects.axis_titles))
        root = pt.stack([pt.stack(row + [0.0] * (len(rows) - len(row))) for row in rows])
        is_diagonal = np.eye(len(rows), dtype=bool)
        products = (root[:, None] * root[None]).sum(axis=2)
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


def _unconstrain(entry: Varying, values: Any) -> tuple[Any, Any]:
    """Return rows of coordinates, and terms of the log of their slope in the values."""
    low, high, size = np.array(entry.lows), np.array(entry.highs), len(entry.scales)
    if entry.link == links.SHARES:
        logs = pt.log(values)
        coordinates = (logs - logs.mean(axis=-1, keepdims=True))[..., :-1].reshape((-1, size))
        return coordinates, -logs.sum(axis=-1) - math.log(entry.shape[-1])
    values = values.reshape((-1, size))
    if entry.link == links.FREE:
        return values, pt.zeros(())
    above, below = (pt.log(pt.maximum(gap, 1e-300)) for gap in (values - low, high - values))
    if entry.link == links.BETWEEN:
        return above - below, np.log(high - low) - above - below
    return (above, -above) if entry.link == links.ABOVE else (below, -below)


def _vine(vine: Any, size: int) -> list[list[Any]]:
    """Return the rows of the correlations' factor, up to the diagonal."""
    rows, place = [], 0
    for row in range(size):
        entries, rest = [], pt.constant(1.0, dtype="float64")
        for _ in range(row):
            partial, place = 0.0 if vine is None else 2 * vine[place] - 1, place + 1
            entries.append(partial * rest)
            rest = rest * pt.sqrt(1 - partial**2)
        rows.append([*entries, rest])
    return rows


def _factor(random_effects: RandomEffects, given: dict[str, Any]) -> list[list[Any]]:
    spreads = [
        (entry.spreads or given[f"spread_{entry.name}"].ravel())[at]
        for entry in random_effects.entries
        for at in range(len(entry.scales))
    ]
    rows = _vine(given.get(VINE), len(spreads))
    return [[spread * item for item in row] for spread, row in zip(spreads, rows, strict=True)]

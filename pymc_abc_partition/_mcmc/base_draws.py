"""Where atoms come from: the base, with its hyperparameters drawn from their own priors."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_layout import consecutive_slices
from pymc_abc_partition._component.coordinates import Coordinates
from pymc_abc_partition._component.tensors import INTERPRETED, pack
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._numba.callback import Callback, bind, call
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._numba.loops import copy_into

#: A quarter of them are the initial ones, in case the others are too vague to be of use.
_N_SETTINGS = 64


class BaseDraws:
    """The base. A *place* is an atom's coordinates, shared ones too, and then hyperparameters.

    Attributes
    ----------
    is_discrete
        Which coordinates are integers.
    are_own
        Whether the atoms stand for members' own parameters.
    """

    def __init__(self, model: pm.Model, bound_mixture: BoundMixture) -> None:
        self._base, self.are_own = (
            bound_mixture.mixture.component.simulator.base,
            bound_mixture.mixture.random_effects is not None,
        )
        self._initial = dict(
            zip(self._base.outer, bound_mixture.hyperparameters.read(None), strict=True)
        )
        self._coordinates = (
            Coordinates(self._base, self._initial) if self.are_own else bound_mixture._coordinates
        )
        self.is_discrete = self._coordinates.is_discrete
        free = model.root.free_RVs
        self._random = {symbol: item for symbol, item in self._base.outer.items() if item in free}

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Return finite atoms, and their places."""
        settings, parts = self._draw_settings(rng), []
        for setting in settings:
            atoms, coordinates = self._coordinates.draw(rng, -(-size // len(settings)), setting)
            parts.append(np.hstack([atoms, self._place(coordinates, setting)]))
        rows = np.concatenate(parts)
        rows = rows[np.isfinite(rows).all(axis=1)]
        if not len(rows):
            raise ValueError("base draws only infinite values; give it narrower distributions")
        rows = np.resize(rng.permutation(rows), (size, rows.shape[1]))
        return rows[:, : self._base.layout.size].copy(), rows[:, self._base.layout.size :].copy()

    def evaluate(self, places: Floats) -> tuple[Floats, Floats]:
        """Return the atoms at these places, and their log densities."""
        found, rng = np.empty((len(places), 2 + self._base.layout.size)), np.random.default_rng(0)
        callback, _alive = bind(self._coordinates.evaluate, rng, places.shape[1], found.shape[1])
        _call_all(callback, rng, np.ascontiguousarray(places), found)
        return found[:, 1:-1], found[:, 0] + found[:, -1]

    @property
    def discrete_columns(self) -> list[int]:
        """Those of an atom."""
        layout = self._base.layout
        places = (at for name, at in layout.columns.items() if layout.slots[name].is_discrete)
        return [column for at in places for column in range(at.start, at.stop)]

    def axis_of(self, column: int) -> int:
        """Return where a discrete column's value lies in a place."""
        shapes, columns = self._coordinates.shapes, self._base.layout.columns
        name = next(name for name, at in columns.items() if column < at.stop)
        axes = dict(zip(shapes, consecutive_slices(shapes), strict=True))
        return axes[name].start + column - columns[name].start

    def locate(self, atoms: Floats) -> Floats:
        """Return the atoms' places, at the initial hyperparameters."""
        return self._place(self._coordinates.locate(atoms, self._initial), self._initial)

    def widen(self, atoms: Floats) -> Floats:
        """Return atoms that lie farther apart than those of each row. Discrete values stay."""
        places = self.locate(atoms.reshape(-1, atoms.shape[2])).reshape(*atoms.shape[:2], -1)
        axes = np.flatnonzero(~self.is_discrete)
        with np.errstate(invalid="ignore"):
            places[..., axes] += (places[:, ::-1] - places.mean(axis=1, keepdims=True))[..., axes]
        wider, logs = self.evaluate(places.reshape(-1, places.shape[2]))
        is_possible = np.isfinite(logs) & np.isfinite(wider).all(axis=1)
        return np.where(is_possible.reshape(len(atoms), -1, 1), wider.reshape(atoms.shape), atoms)

    def log_densities(self, atoms: Floats) -> Floats:
        """Return the atoms' log densities, at the initial hyperparameters."""
        return self.evaluate(self.locate(atoms))[1]

    def _place(self, coordinates: Floats, setting: dict[Any, Any]) -> Floats:
        packed = pack(list(setting.values()))
        return np.hstack([coordinates, np.tile(packed, (len(coordinates), 1))])

    def _draw_settings(self, rng: np.random.Generator) -> list[dict[Any, Any]]:
        if not self._random:
            return [self._initial]
        variables, count = list(self._random.values()), 3 * _N_SETTINGS // 4
        try:
            draws = pm.draw(variables, count, random_seed=rng, mode=INTERPRETED)
        except NotImplementedError:  # An improper prior. Later rounds go where the data lead.
            return [self._initial]
        drawn = [
            self._initial | dict(zip(self._random, map(np.asarray, row), strict=True))
            for row in zip(*draws, strict=True)
        ]
        return drawn + [self._initial] * (_N_SETTINGS - count)


@entry_point
def _call_all(callback: Callback, rng: np.random.Generator, inputs: Floats, found: Floats) -> None:
    for row in range(len(inputs)):
        copy_into(callback.inputs, inputs[row])
        call(callback, rng)
        copy_into(found[row], callback.outputs)

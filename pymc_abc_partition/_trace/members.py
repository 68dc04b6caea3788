"""The atoms and the own parameters in the trace of a mixture whose members vary."""

from functools import cached_property
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_draw

UNUSED = np.iinfo(np.int64).min


class MemberDraws:
    """Draws are numbered through all the chains."""

    def __init__(self, trace: MixtureTrace, random_effects: RandomEffects) -> None:
        self.trace, self.random_effects = trace, random_effects
        self.n_draws, self.n = by_draw(trace.labels).shape
        self._models = trace.models
        self._by_row = random_effects.layout.names(Scope.CLUSTER)
        self._values = {name: self._read(name, name) for name in random_effects.layout.shapes}

    @property
    def discrete_columns(self) -> Ints:
        """Those of a cluster's discrete entries, in a whole atom."""
        layout = self.random_effects.layout
        names = [name for name in self._by_row if self._values[name].dtype.kind in "biu"]
        return np.r_[*(layout.columns[name] for name in names), np.empty(0, np.int64)]

    def atoms(self, draws: Ints, rows: Ints) -> Floats:
        """Return the whole atom of each row's cluster, in the draw beside it."""
        return self.random_effects.layout.flatten(
            {
                name: values[draws, rows] if name in self._by_row else values[draws]
                for name, values in self._values.items()
            }
        )

    def used_axes(self, atoms: Floats) -> Bools:
        """Return whether each whole atom's model uses each coordinate."""
        columns = self.random_effects.effect_arrays.links[:, 1].astype(np.int64)
        if self._models is None:
            return np.ones((len(atoms), len(columns)), bool)
        return self._models.used(self.random_effects.layout, atoms)[:, columns]

    def discrete_values(self, atoms: Floats) -> Ints:
        """Return the discrete entries of whole atoms, with `UNUSED` where a model takes none."""
        values = atoms[:, self.discrete_columns].astype(np.int64)
        if self._models is not None:
            is_used = self._models.used(self.random_effects.layout, atoms)
            values[~is_used[:, self.discrete_columns]] = UNUSED
        return values

    def factors(self, draws: Ints) -> Floats:
        """Return the factor of Σ in each draw."""
        return self.random_effects.factors(self.atoms(draws, np.zeros_like(draws)))

    def own(self, draws: Ints, rows: Ints) -> Floats:
        """Return own coordinates less the covariates' effects, by draw, row and coordinate."""
        at = draws.repeat(len(rows)), np.tile(rows, len(draws))
        random_effects, values = (
            self.random_effects,
            {name: item[at] for name, item in self._own.items()},
        )
        members = random_effects.with_own(self.atoms(*at), values)
        found = random_effects.coordinates(members)
        if random_effects.titles:
            places = at[1] if self.trace.rows is None else self.trace.rows[at[1]]
            found -= random_effects.shifts(members, places)
        return found.reshape(len(draws), len(rows), -1)

    @cached_property
    def _own(self) -> dict[str, Any]:
        return {name: self._read(f"own_{name}", name) for name in self.random_effects.axes}

    def _read(self, suffix: str, name: str) -> Any:
        variable, shape = (
            self.trace.require("posterior", suffix),
            self.random_effects.layout.shapes[name],
        )
        if suffix != name or name in self._by_row:
            variable, shape = variable.transpose(*self.trace.labels.dims, ...), (self.n, *shape)
        if (values := by_draw(variable)).shape[1:] != shape:
            raise ValueError(
                f"the trace's {variable.name} has the shape {values.shape[1:]} in a draw, and was "
                f"sampled with {shape}; pass a trace with all its entries"
            )
        return values

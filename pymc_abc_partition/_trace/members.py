"""The atoms and the own parameters in the trace of a mixture whose members vary."""

from functools import cached_property
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._trace.formats import PRIOR_CLUSTERS, PRIOR_SAMPLE
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_draw
from pymc_abc_partition._trace.partitions import spread_out

UNUSED = np.iinfo(np.int64).min
_MOST_DRAWS, _MOST_MEMBERS = 400, 500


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
        return self.used(atoms)[:, self.random_effects.effect_arrays.links[:, 1].astype(np.int64)]

    def discrete_values(self, atoms: Floats) -> Ints:
        """Return the discrete entries of whole atoms, with `UNUSED` where a model takes none."""
        values = atoms[:, self.discrete_columns].astype(np.int64)
        values[~self.used(atoms)[:, self.discrete_columns]] = UNUSED
        return values

    def factors(self, draws: Ints) -> Floats:
        """Return the factor of Σ in each draw."""
        return self.random_effects.factors(self.atoms(draws, np.zeros_like(draws)))

    @cached_property
    def fixed_columns(self) -> dict[str, int]:
        """Those of a cluster's continuous entries that do not vary, by title."""
        effects, titles = self.random_effects, self.random_effects.layout.titles
        names = [name for name in self._by_row if name not in (*effects.axes, effects.factor)]
        columns = np.r_[*(effects.layout.columns[name] for name in names), np.empty(0, np.int64)]
        return {titles[at]: int(at) for at in columns if at not in self.discrete_columns}

    def used(self, atoms: Floats) -> Bools:
        """Return whether each whole atom's model uses each of its values."""
        if self._models is None:
            return np.ones(atoms.shape, bool)
        return self._models.used(self.random_effects.layout, atoms)

    def prior_sample(self) -> tuple[Floats, Floats] | None:
        """Return the sizes and the whole atoms of the largest clusters, in draws from the prior."""
        if (stored := self.trace.get("constant_data", PRIOR_SAMPLE)) is None:
            return None
        ends = np.cumsum([PRIOR_CLUSTERS, self.random_effects.layout.n_shared])
        sizes, shared, own = np.split(stored.values, ends, axis=1)
        parts = shared[:, None].repeat(PRIOR_CLUSTERS, 1), own.reshape(*sizes.shape, -1)
        return sizes, np.concatenate(parts, axis=2)

    def unknown_shares(self) -> Any:
        """Return the share of each coordinate's variance in a cluster that a member's data leave.

        It is masked where no member's model uses the coordinate.
        """
        kept, rows = spread_out(self.n_draws, _MOST_DRAWS), spread_out(self.n, _MOST_MEMBERS)
        own, atoms = (
            self.own(kept, rows),
            self.atoms(kept.repeat(len(rows)), np.tile(rows, len(kept))),
        )
        offsets = own - self.random_effects.coordinates(atoms).reshape(own.shape)
        is_unused = ~self.used_axes(atoms).reshape(own.shape)
        is_unused |= is_unused.mean(axis=0) > 0.5
        # Doubt about a member's cluster widens one of these, and says nothing of shrinkage.
        variances = [np.ma.array(each, mask=is_unused).var(axis=0) for each in (own, offsets)]
        squares = self.random_effects.spread_factors(atoms).reshape(len(kept), -1, 1) ** 2
        whole = ((self.factors(kept) ** 2).sum(axis=2)[:, None] * squares).mean(axis=0)
        return np.ma.median(np.ma.minimum(*variances) / whole, axis=0).clip(max=1)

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

"""How the members of a cluster vary about its atom.

On each varying parameter's unconstrained scale, own ~ Normal(atom + effects · covariates, λ² Σ).
The spreads, correlations and effects are shared parameters that come first in every atom, and the
cluster's *spread factor* λ comes last. What lies between is the *plain* atom, which is all that the
simulator, the density or a kernel sees.
"""

import json
import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints, batches
from pymc_abc_partition._component.atom_layout import (
    AtomLayout,
    ParameterValues,
    consecutive_slices,
)
from pymc_abc_partition._numba.decorators import compiled, entry_point, inlined
from pymc_abc_partition._random_effects.links import SHARES, coordinates_of, moved_to

#: The partial correlations of a C-vine, moved to (0, 1).
VINE = "correlation_vine"
_AT_ONCE = 10_000


@dataclass(frozen=True)
class Varying:
    """One parameter that varies. Lists have an entry for each of its coordinates.

    Attributes
    ----------
    link, lows, highs
        A kind from `links`, and the bounds.
    scales
        The interquartile range under the base, over 1.35.
    spreads
        None unless they are fixed.
    terms
        The columns of the predictors that have an effect on it.
    """

    name: str
    shape: tuple[int, ...]
    link: int
    lows: list[float]
    highs: list[float]
    scales: list[float]
    spreads: list[float] | None = None
    terms: tuple[int, ...] = ()

    @property
    def free_shape(self) -> tuple[int, ...]:
        """The shape of its coordinates."""
        return (*self.shape[:-1], self.shape[-1] - 1) if self.link == SHARES else self.shape

    def links(self, start: int) -> Floats:
        """Return its rows of a table of links, if its values begin at this column."""
        columns = start + np.arange(math.prod(self.shape))
        lows, highs = np.array(self.lows), np.array(self.highs)
        if self.link == SHARES:
            groups = columns.reshape(-1, size := self.shape[-1])
            columns, lows = groups[:, :-1].ravel(), groups[:, 0].repeat(size - 1)
            highs = np.full(len(columns), size)
        return np.column_stack([np.full(len(columns), self.link), columns, lows, highs]).astype(
            float
        )


class RandomEffectArrays(NamedTuple):
    """The random effects, as compiled code reads them."""

    links: Floats
    spread_columns: Ints  # in an atom, by coordinate; -1 where the spread is fixed
    spreads: Floats
    vine_start: int  # -1 without correlations
    effects: Ints  # a row for each: its coordinate, its column in an atom, and its predictor
    predictors: Floats
    own_columns: Ints  # those of all the varying values
    plain_start: int
    plain_stop: int
    has_factor: bool


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The varying parameters of a mixture.

    Attributes
    ----------
    layout
        Of the whole atom.
    predictors
        Centred, with a row for each observation.
    titles
        Of their columns.
    coding
        How they were made of the covariates, for those of new observations.
    factor
        The name of the spread factor, if clusters have one.
    correlations
        Their prior, in a word. None in a trace of format 3, whose default priors were others.
    """

    entries: tuple[Varying, ...]
    layout: AtomLayout
    predictors: Floats
    titles: list[str]
    coding: list[Any]
    factor: str | None
    correlations: str | None

    @cached_property
    def axes(self) -> dict[str, slice]:
        """Where each entry lies among the coordinates."""
        shapes = {entry.name: entry.free_shape for entry in self.entries}
        return dict(zip(shapes, consecutive_slices(shapes), strict=True))

    @property
    def axis_titles(self) -> list[str]:
        """A name for each coordinate."""
        return [
            f"{entry.name}{list(index) or ''}"
            for entry in self.entries
            for index in np.ndindex(entry.free_shape)
        ]

    @property
    def scales(self) -> Floats:
        """Those of all the coordinates."""
        return np.concatenate([entry.scales for entry in self.entries])

    @cached_property
    def parameters(self) -> list[str]:
        """The names of the spreads, the correlations and the effects in the layout."""
        names = [f"spread_{entry.name}" for entry in self.entries if entry.spreads is None]
        if VINE in self.layout.shapes:
            names.append(VINE)
        return names + [f"effect_{entry.name}" for entry in self.entries if entry.terms]

    @cached_property
    def effect_arrays(self) -> RandomEffectArrays:
        """What compiled code reads."""
        places = {name: np.arange(at.start, at.stop) for name, at in self.layout.columns.items()}
        columns, spreads, effects = [], [], []
        for entry in self.entries:
            count, first = len(entry.scales), self.axes[entry.name].start
            is_free = entry.spreads is None
            columns.append(places[f"spread_{entry.name}"] if is_free else np.full(count, -1))
            spreads.append(entry.spreads or np.zeros(count))
            for at, column in enumerate(places[f"effect_{entry.name}"] if entry.terms else ()):
                effects.append((first + at % count, column, entry.terms[at // count]))
        return RandomEffectArrays(
            links=np.vstack([entry.links(places[entry.name][0]) for entry in self.entries]),
            spread_columns=np.concatenate(columns),
            spreads=np.concatenate(spreads, dtype=float),
            vine_start=int(places[VINE][0]) if VINE in places else -1,
            effects=np.array(effects, np.int64).reshape(-1, 3),
            predictors=np.array(self.predictors, float, order="C"),
            own_columns=np.concatenate([places[entry.name] for entry in self.entries]),
            plain_start=sum(len(places[name]) for name in self.parameters),
            plain_stop=self.layout.size - (self.factor is not None),
            has_factor=self.factor is not None,
        )

    @property
    def covariate_of(self) -> list[str]:
        """The name of the covariate that each column of the predictors comes from."""
        return [name for name, _, means in self.coding for _ in means]

    def covariates(self) -> dict[str, NDArray[Any]]:
        """Return each observation's number or level, of each covariate that has an effect."""
        found = {}
        for name, levels, means in self.coding:
            columns = self.predictors[:, np.equal(self.covariate_of, name)] + means
            if levels is None:
                found[name] = columns[:, 0]
            else:
                found[name] = np.take(
                    levels, (columns.round() @ np.arange(1, len(levels))).astype(int)
                )
        return found

    def for_others(self, predictors: Floats) -> "RandomEffects":
        """Return the same random effects, for observations with these predictors."""
        return replace(self, predictors=predictors)

    def coordinates(self, atoms: Floats) -> Floats:
        """Return the varying coordinates of whole atoms."""
        return coordinates_of(self.effect_arrays.links, atoms)

    def factors(self, atoms: Floats) -> Floats:
        """Return the lower triangular factor of Σ, for each whole atom."""
        size = len(self.effect_arrays.links)
        _fill_factors(
            self.effect_arrays,
            np.array(atoms, order="C"),
            found := np.zeros((len(atoms), size, size)),
        )
        return found

    def spread_factors(self, atoms: Floats) -> Floats:
        """Return λ for each whole atom."""
        return np.ones(atoms.shape[:-1]) if self.factor is None else atoms[..., -1]

    def with_correlations(self, atoms: Floats) -> Floats:
        """Return whole atoms, in any array, with the correlations in the place of their vine."""
        if VINE not in self.parameters:
            return atoms
        rows = atoms.reshape(-1, atoms.shape[-1]).copy()
        later, earlier = np.tril_indices(len(self.effect_arrays.links), -1)
        for some in batches(np.arange(len(rows)), _AT_ONCE):
            factors = self.factors(rows[some])
            factors /= np.linalg.norm(factors, axis=2, keepdims=True)
            correlations = factors @ factors.transpose(0, 2, 1)
            rows[some, self.layout.columns[VINE]] = correlations[:, later, earlier]
        return rows.reshape(atoms.shape)

    @property
    def titles_with_correlations(self) -> list[str]:
        """A name for each value of those atoms."""
        titles, axes = list(self.layout.titles), self.axis_titles
        if VINE in self.parameters:
            titles[self.layout.columns[VINE]] = [
                f"correlation[{axes[earlier]}, {axes[later]}]"
                for later, earlier in zip(*np.tril_indices(len(axes), -1), strict=True)
            ]
        return titles

    def shifts(self, atoms: Floats, observations: Ints) -> Floats:
        """Return the covariates' effects on each observation, under the whole atom beside it."""
        found = np.zeros((len(atoms), len(self.effect_arrays.links)))
        for axis, column, term in self.effect_arrays.effects:
            found[:, axis] += atoms[:, column] * self.predictors[observations, term]
        return found

    def draw(self, rng: np.random.Generator, atoms: Floats, observations: Ints) -> Floats:
        """Return whole atoms whose varying values are new members' own."""
        noise = rng.standard_normal((len(atoms), len(self.effect_arrays.links), 1))
        noise *= self.spread_factors(atoms)[:, None, None]
        offsets = self.shifts(atoms, observations) + (self.factors(atoms) @ noise)[..., 0]
        return moved_to(self.effect_arrays.links, atoms, self.coordinates(atoms) + offsets)

    def plain(self, atoms: Floats) -> Floats:
        """Return whole atoms without the population's parameters."""
        arrays = self.effect_arrays
        return np.ascontiguousarray(atoms[..., arrays.plain_start : arrays.plain_stop])

    def own_values(self, atoms: Floats) -> ParameterValues:
        """Return the varying parameters of members' atoms, by name."""
        values = self.layout.unflatten(atoms)
        return {entry.name: values[entry.name] for entry in self.entries}

    def with_own(self, atoms: Floats, own: ParameterValues) -> Floats:
        """Return whole atoms with some of their members' own values put in."""
        atoms = atoms.copy()
        for name, values in own.items():
            atoms[:, self.layout.columns[name]] = np.reshape(values, (len(atoms), -1))
        return atoms

    def to_text(self) -> str:
        """Return it as a trace records it, but for the layout."""
        parts: dict[str, Any] = {"predictors": self.predictors.tolist(), "titles": self.titles}
        parts |= {"factor": self.factor, "correlations": self.correlations}
        return json.dumps({"entries": [*map(asdict, self.entries)], "coding": self.coding} | parts)

    @classmethod
    def from_text(cls, text: str, layout: AtomLayout) -> "RandomEffects":
        """Undo `to_text`."""
        found = json.loads(text)
        entries = tuple(
            Varying(**item | {key: tuple(item[key]) for key in ("shape", "terms")})
            for item in found["entries"]
        )
        return cls(
            entries,
            layout,
            np.array(found["predictors"], ndmin=2),
            found["titles"],
            found["coding"],
            found.get("factor"),
            found.get("correlations"),
        )


def effect_arrays_of(random_effects: RandomEffects | None, n_values: int) -> RandomEffectArrays:
    """Return their arrays, or empty ones for an atom of so many values."""
    if random_effects is not None:
        return random_effects.effect_arrays
    nothing, table = np.empty(0, np.int64), np.empty((0, 0))
    return RandomEffectArrays(
        table, nothing, np.empty(0), -1, nothing.reshape(0, 3), table, nothing, 0, n_values, False
    )


@inlined
def spread_factor(effect_arrays: RandomEffectArrays, atom: Floats) -> float:
    """Return a whole atom's λ."""
    return atom[effect_arrays.plain_stop] if effect_arrays.has_factor else 1.0


@compiled
def fill_factor(effect_arrays: RandomEffectArrays, atom: Floats, factor: Floats) -> None:
    """Write the lower triangle of Σ's factor, given a whole atom."""
    place = effect_arrays.vine_start
    for row in range(len(factor)):
        column = effect_arrays.spread_columns[row]
        rest = atom[column] if column >= 0 else effect_arrays.spreads[row]
        for other in range(row):
            partial = 2 * atom[place] - 1 if effect_arrays.vine_start >= 0 else 0.0
            factor[row, other], place = partial * rest, place + 1
            rest *= math.sqrt(1 - partial * partial)
        factor[row, row] = rest


@entry_point
def _fill_factors(effect_arrays: RandomEffectArrays, atoms: Floats, factors: Floats) -> None:
    for row in range(len(atoms)):
        fill_factor(effect_arrays, atoms[row], factors[row])

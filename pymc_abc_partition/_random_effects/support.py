"""Finding the scale on which a parameter can vary and stay where its prior has mass.

PyMC's transforms do not always say: LogitNormal has none, a shifted Wald has the log, and a
Gamma that is truncated above has no lower bound. So the edges are sought in the density too.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytensor
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.parameter import Hyperparameters, Parameter
from pymc_abc_partition._component.tensors import INTERPRETED
from pymc_abc_partition._random_effects import links

#: An edge is sought from so many draws, at these multiples of the draws' range.
_N_STARTS, _REACHES, _N_HALVINGS = 3, 10.0 ** np.arange(-2, 7), 80
#: A density that is so many nats below the usual one may round to 0 without having ended.
_UNDERFLOW = 500.0
_N_BETWEEN, _MOST_ON_EDGE = 1000, 0.25
_REMEDY = "leave it out of vary, or work it out in the simulator from a plainer one that varies"


class CannotVary(ValueError):
    """No link takes a parameter's support to the whole line."""


class Support(NamedTuple):
    """A kind of link, and each value's bounds. One that the link does not read is 0."""

    link: int
    lows: list[float]
    highs: list[float]


def find_support(parameter: Parameter, base: BaseMeasure) -> Support:
    """Return that of a continuous parameter, or raise `CannotVary`."""
    shape = base.layout.shapes[parameter.name]
    zeros = [0.0] * math.prod(shape)
    kind = "circular" if parameter.is_circular else getattr(parameter.transform, "name", None)
    if kind == "simplex":
        return Support(links.SHARES, zeros, zeros)
    if kind not in (None, "log", "logodds", "interval"):
        raise CannotVary(f"{parameter.title} is {kind}, and has no scale to vary on; {_REMEDY}")
    stated, density = _stated_bounds(parameter, shape), _Density(parameter, base, base.initial)
    bounds = density.bounds_within(stated)
    if parameter.hyperparameters and not np.array_equal(bounds, stated):
        # An edge that the transform does not know of may yet follow a hyperparameter.
        nudged = {key: _nudged(value) for key, value in base.initial.items()}
        if not np.allclose(_Density(parameter, base, nudged).bounds_within(stated), bounds, 1e-9):
            raise _unfixed(parameter)
    density.refuse_holes(bounds)
    (lows, highs), (has_low, has_high) = bounds.tolist(), np.isfinite(bounds)
    if len({*has_low}) > 1 or len({*has_high}) > 1:
        raise CannotVary(f"{parameter.title} has entries with different kinds of bound; {_REMEDY}")
    if has_low[0]:
        return (
            Support(links.BETWEEN, lows, highs)
            if has_high[0]
            else Support(links.ABOVE, lows, zeros)
        )
    return Support(links.BELOW, zeros, highs) if has_high[0] else Support(links.FREE, zeros, zeros)


def _stated_bounds(parameter: Parameter, shape: tuple[int, ...]) -> Floats:
    """Return a row of lower bounds and one of upper ones, as PyMC's transform has them."""
    ends = np.outer([-np.inf, np.inf], np.ones(math.prod(shape)))
    if parameter.transform is None:
        return ends
    symbol = parameter.symbol.type()
    value = parameter.transform.backward(symbol, *parameter.distribution.owner.inputs)
    given = {*parameter.hyperparameters, *(item.symbol for item in parameter.parents)}
    if not given.isdisjoint(ancestors([value])):
        raise _unfixed(parameter)
    backward = pytensor.function([symbol], value, mode=INTERPRETED)
    with np.errstate(all="ignore"):
        found = [np.ravel(backward(end.reshape(shape).astype(symbol.dtype))) for end in ends]
    return np.where(np.isnan(found).any(axis=0), ends, np.sort(found, axis=0))


class _Density:
    """A parameter's density, near those of the base's examples at which it is positive."""

    def __init__(self, parameter: Parameter, base: BaseMeasure, outer: Hyperparameters) -> None:
        self._parameter, self._examples, self._outer = parameter, base.examples, outer
        examples = base.examples[parameter.name]
        self._values = examples.reshape(len(examples), -1).astype(float)
        self._logs = self._at(self._values, np.arange(len(examples)))
        self._rows = np.flatnonzero(np.isfinite(self._logs))

    def bounds_within(self, stated: Floats) -> Floats:
        """Return the stated bounds, moved in to wherever the density ends sooner."""
        self._refuse_vagueness(stated)
        return np.array([self._edges(side, stated[int(side > 0)]) for side in (-1, 1)])

    def refuse_holes(self, bounds: Floats) -> None:
        """Raise unless all that lies between any two draws, entry by entry, has a density too."""
        rng, (low, high) = np.random.default_rng(0), bounds
        values = self._values[self._rows]
        first, second = rng.choice(len(values), (2, _N_BETWEEN, values.shape[1]))
        ends, share = (
            [np.take_along_axis(values, at, 0) for at in (first, second)],
            rng.random(first.shape),
        )
        logs = self._at(share * ends[0] + (1 - share) * ends[1], rng.choice(self._rows, _N_BETWEEN))
        if (values < low).any() or (values > high).any() or not (logs > -np.inf).all():
            raise CannotVary(
                f"{self._parameter.title} has a gap in its range, or entries that bound each "
                f"other, so its members' values could fall where it has no mass; {_REMEDY}"
            )

    def _refuse_vagueness(self, stated: Floats) -> None:
        is_on_edge = (self._values == stated[0]) | (self._values == stated[1])
        if (share := is_on_edge.mean(axis=0).max()) > _MOST_ON_EDGE:
            raise CannotVary(
                f"{self._parameter.title} is so vague that {share:.0%} of its draws round to "
                f"{self._values[is_on_edge][0]:g}, the end of its range, so it has no scale to "
                "vary on; give it a prior that covers only plausible values, as a LogNormal can"
            )
        if len(self._rows) < _N_STARTS:
            raise _unfixed(self._parameter)

    def _edges(self, side: int, stated: Floats) -> Floats:
        """Walk out along each entry from a few draws, with the other entries and parents fixed."""
        size, ranges = self._values.shape[1], np.ptp(self._values[self._rows], axis=0)
        rows, columns = self._rows[:_N_STARTS].repeat(size), np.tile(np.arange(size), _N_STARTS)
        starts, limits = self._values[rows, columns], stated[columns]

        def logs_at(places: Floats) -> Floats:
            values = self._values[rows]
            values[np.arange(len(rows)), columns] = places
            return self._at(values, rows)

        inside, outside = _bracket(logs_at, starts, side * ranges[columns])
        edges, lengths = _bisect(logs_at, inside, outside), np.abs(outside - starts)
        with np.errstate(invalid="ignore"):
            # Where a density truly ends it is still high, or it plunges. Rounding ends it smoothly.
            near, nearer = (logs_at(edges + gap * (starts - edges)) for gap in (1e-6, 1e-12))
            is_rounding = (near < self._logs[rows] - _UNDERFLOW) & np.isclose(near, nearer, 0.01)
            blur = 4 * np.abs(outside - inside) / 2.0**_N_HALVINGS
            edges[np.abs(edges) < 1e-12 * np.abs(starts - edges) + blur] = 0
            is_sooner = side * (limits - edges) > 1e-9 * np.abs(starts - edges) + blur
        edges = np.where(np.isfinite(lengths) & is_sooner & ~is_rounding, edges, limits)
        if not np.allclose(edges, np.tile(edges[:size], _N_STARTS), 1e-9, 0):
            raise _unfixed(self._parameter)
        return edges[:size]

    def _at(self, values: Floats, rows: Ints) -> Floats:
        """Return the log density of flat values, given the parents of these examples."""
        parameter = self._parameter
        given = {parent.name: self._examples[parent.name][rows] for parent in parameter.parents}
        shaped = values.reshape(len(values), *self._examples[parameter.name].shape[1:])
        return parameter.log_densities(shaped, given, self._outer)


def _bracket(
    logs_at: Callable[[Floats], Floats], starts: Floats, units: Floats
) -> tuple[Floats, Floats]:
    """Return the farthest place tried that has a density, and the next; NaN if none is left."""
    inside, outside = starts.copy(), np.full(len(starts), np.nan)
    for reach in _REACHES:
        with np.errstate(all="ignore"):
            has_density = logs_at(places := starts + reach * units) > -np.inf
        inside[has_density] = places[has_density]
        outside = np.where(has_density, np.nan, np.where(np.isnan(outside), places, outside))
    return inside, outside


def _bisect(logs_at: Callable[[Floats], Floats], inside: Floats, outside: Floats) -> Floats:
    """Return where the density ends: of two neighbouring floats, the one with fewer digits."""
    is_open = ~np.isfinite(outside)
    outside = np.where(is_open, inside, outside)
    for _ in range(0 if is_open.all() else _N_HALVINGS):
        has_density = logs_at(middle := (inside + outside) / 2) > -np.inf
        inside, outside = np.where(has_density, [middle, outside], [inside, middle])
    pairs = zip(inside.tolist(), outside.tolist(), strict=True)
    return np.array([min(pair, key=lambda edge: len(repr(edge))) for pair in pairs])


def _nudged(value: Any) -> Any:
    return (1.001 * value + 0.001).astype(value.dtype) if value.dtype.kind == "f" else value


def _unfixed(parameter: Parameter) -> CannotVary:
    return CannotVary(
        f"{parameter.title} has a bound that is not fixed, so it cannot vary; {_REMEDY}"
    )

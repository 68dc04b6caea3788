"""From a user's `Variation` to a `RandomEffects`, and the priors of its parameters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.parameter import Parameter
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.tensors import INTERPRETED, outer_variables
from pymc_abc_partition._random_effects import links
from pymc_abc_partition._random_effects.effects import Predictors
from pymc_abc_partition._random_effects.laws import LogStudent, UniformVine, lkj_shapes
from pymc_abc_partition._random_effects.random_effects import VINE, RandomEffects, Varying
from pymc_abc_partition._random_effects.support import find_support
from pymc_abc_partition._random_effects.variation import Variation

_SPREAD_SHARE, _SPREAD_SCALE, _FACTOR_SCALE, _EFFECT_SHARE = 0.25, 0.7, 0.25, 0.5
#: How far their logs may lie from their centres.
_SPREAD_RANGE, _FACTOR_RANGE = (-50.0, math.log(20)), (-math.log(20), math.log(5))


def build_random_effects(
    variation: Variation,
    simulator: Simulator,
    predictors: Predictors | None,
    base: Mapping[str, Any],
    shared: Mapping[str, Any],
    model: pm.Model,
) -> tuple[RandomEffects, BaseMeasure]:
    """Return the random effects, and the base with their parameters in front of the shared ones."""
    plain = simulator.base
    atoms = plain.draw_marginally(np.random.default_rng(0))
    columns, codings = predictors or Predictors(np.empty((0, 0)), [])
    owners = [coding for coding in codings for _ in coding.titles]
    entries, spreads, effects = [], {}, {}
    for parameter in _choose(variation, simulator):
        entry = _varying(parameter, plain, atoms)
        scales, name = np.reshape(entry.scales, entry.free_shape), entry.name
        spread = (variation.spread or {}).get(name)
        if spread is None:
            spreads[f"spread_{name}"] = LogStudent.dist(
                np.log(_SPREAD_SHARE * scales), _SPREAD_SCALE, *_SPREAD_RANGE
            )
        elif isinstance(spread, Variable):
            spreads[f"spread_{name}"] = _spread_prior(entry, spread, model)
        else:
            entry = replace(entry, spreads=_fixed_spreads(entry, spread))
        wanted = (variation.effects or {}).get(name, ())
        if terms := [
            at for key in wanted for at, coding in enumerate(owners) if coding.name == key
        ]:
            units = np.array([1.0 if owners[at].levels else columns[:, at].std() for at in terms])
            effects[f"effect_{name}"] = pm.Normal.dist(
                0, np.multiply.outer(_EFFECT_SHARE / units, scales)
            )
        entries.append(replace(entry, terms=tuple(terms)))
    size = sum(len(entry.scales) for entry in entries)
    correlations = "none"
    if variation.correlated is True and size > 1:
        spreads[VINE], correlations = UniformVine.dist(size), "uniform"
    elif variation.correlated and size > 1:
        shapes, correlations = lkj_shapes(size, variation.correlated), lkj(variation.correlated)
        spreads[VINE] = pm.Beta.dist(shapes, shapes)
    reserved = {*spreads, *effects, VINE, "correlation", *(f"own_{item.name}" for item in entries)}
    if taken := sorted(reserved & plain.layout.shapes.keys()):
        raise ValueError(
            f"members who vary need the name {taken[0]!r}, which a parameter has; rename that, or "
            "pass vary=False"
        )
    factor, last = None, {}
    if not (variation.equal_spreads or any(entry.spreads for entry in entries)):
        # The spread of a parameter that is called factor has the usual name.
        is_taken = "spread_factor" in {*reserved, *plain.layout.shapes}
        factor = "cluster_spread_factor" if is_taken else "spread_factor"
        last = {factor: LogStudent.dist(0, _FACTOR_SCALE, *_FACTOR_RANGE)}
    whole = BaseMeasure({**base, **last}, model, {**spreads, **effects, **shared}, factor)
    titles = [title for coding in codings for title in coding.titles]
    parts = tuple(entries), whole.layout, columns, titles, codings, factor, correlations
    return RandomEffects(*parts), whole


def lkj(concentration: float) -> str:
    """Return how a trace records that prior of the correlations."""
    return f"LKJ({concentration:g})"


def usually_varying(simulator: Simulator) -> list[Parameter]:
    """Return the continuous entries of the base that the simulator takes."""
    own, taken = simulator.base.own, simulator.arguments
    return [item for item in own if item.name in taken and not item.is_discrete]


def _choose(variation: Variation, simulator: Simulator) -> list[Parameter]:
    known, taken = {item.name: item for item in simulator.base.parameters}, simulator.arguments
    usual = [item.name for item in usually_varying(simulator)]
    if not (names := usual if variation.names is None else list(variation.names)):
        raise ValueError(
            "vary finds no continuous entry of base that the simulator takes; name the entries of "
            "shared that vary, or pass vary=False"
        )
    for name in names:
        if name not in known:
            raise ValueError(
                f"vary names {name!r}, and base and shared have {list(known)}; name some of those"
            )
        if known[name].is_discrete:
            raise ValueError(
                f"vary names {name!r}, which is discrete and cannot vary a little; leave it out"
            )
        if name not in taken:
            raise ValueError(
                f"vary names {name!r}, which the simulator does not take, so the data cannot show "
                "how it varies; leave it out"
            )
    for argument in ("spread", "effects"):
        if others := [name for name in getattr(variation, argument) or {} if name not in names]:
            raise ValueError(
                f"{argument} names {others[0]!r}, which does not vary; name one of {names}"
            )
    return [known[name] for name in names]


def _varying(parameter: Parameter, base: BaseMeasure, atoms: Floats) -> Varying:
    shape = base.layout.shapes[parameter.name]
    entry = Varying(parameter.name, shape, *find_support(parameter, base), scales=[])
    coordinates = links.coordinates_of(entry.links(base.layout.columns[entry.name].start), atoms)
    scales = np.subtract(*np.nanquantile(coordinates, [0.75, 0.25], axis=0)) / 1.35
    return replace(entry, scales=np.where(np.isfinite(scales) & (scales > 0), scales, 1).tolist())


def _spread_prior(entry: Varying, prior: Any, model: pm.Model) -> Any:
    title = f"spread[{entry.name!r}]"
    if prior in model.basic_RVs or outer_variables([prior], model.basic_RVs):
        raise TypeError(
            f"{title} reads a variable of the model; pass a .dist() with fixed arguments"
        )
    draws = pm.draw(prior, 200, random_seed=0, mode=INTERPRETED)
    if (
        draws.dtype.kind != "f"
        or not (draws >= 0).all()
        or draws.shape[1:] not in ((), entry.free_shape)
    ):
        raise ValueError(
            f"{title} must be continuous and positive, like pm.HalfNormal.dist(0.5), and a scalar "
            f"or of shape {entry.free_shape}; got {prior}"
        )
    if (share := (draws == 0).mean()) > 0:
        raise ValueError(
            f"{title} is so vague that {share:.0%} of its draws round to 0, and such a prior pulls "
            "a spread to 0 whatever the data; use one like pm.HalfNormal.dist(0.5)"
        )
    return change_dist_size(prior, entry.free_shape if draws.ndim == 1 else (), expand=True)


def _fixed_spreads(entry: Varying, spread: Any) -> list[float]:
    values = np.asarray(spread)
    is_number = values.dtype.kind in "iuf" and values.shape in ((), entry.free_shape)
    if not (is_number and (values > 0).all() and np.isfinite(values).all()):
        raise ValueError(
            f"spread[{entry.name!r}] must be a positive number or a .dist(), got {spread!r}; for "
            "none, leave the parameter out of vary"
        )
    return np.broadcast_to(values.astype(float), entry.free_shape).ravel().tolist()

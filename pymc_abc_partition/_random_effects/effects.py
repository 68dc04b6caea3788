"""Setting apart the covariates that effects read. Those that nothing else reads are no design."""

import inspect
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Designs
from pymc_abc_partition._data.labelled_observations import owners_of
from pymc_abc_partition._data.owners import Owners, split_covariates
from pymc_abc_partition._data.predictors import Coding, read_predictor
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._random_effects.variation import Variation


class Predictors(NamedTuple):
    """Centred columns with a row for each observation, and the coding of each covariate."""

    columns: Floats
    codings: list[Coding]


def set_apart(
    variation: Variation, observed: Any, covariates: Any, functions: Iterable[Any]
) -> tuple[Predictors | None, Any]:
    """Return the effects' predictors; and the covariates, less those that only effects read."""
    names = list(
        dict.fromkeys(name for each in (variation.effects or {}).values() for name in each)
    )
    if not names:
        return None, covariates
    owners = owners_of(observed)
    given = {} if covariates is None else split_covariates(covariates, owners)
    if missing := [name for name in names if name not in given]:
        raise ValueError(
            f"effects names the covariate {missing[0]!r}, and covariates has {list(given)}; add it "
            "there, with one value for each observation"
        )
    columns, codings = zip(
        *(read_predictor("covariates", name, given[name], owners) for name in names), strict=True
    )
    taken = {name for function in functions for name in _arguments(function)}
    if "**" in taken:
        taken |= {coding.name for coding in codings if coding.levels is None}
    rest = {name: item for name, item in given.items() if name in taken or name not in names}
    return Predictors(np.hstack(columns), list(codings)), rest or None


def random_effects_of_new(
    random_effects: RandomEffects, new: Any, covariates: Any, designs: Designs
) -> tuple[RandomEffects, Any]:
    """Return the random effects of new observations, and their covariates that are left to read."""
    if not random_effects.coding:
        return random_effects, covariates
    owners = owners_of(new, "new")
    given = {} if covariates is None else split_covariates(covariates, owners)
    if missing := [item[0] for item in random_effects.coding if item[0] not in given]:
        raise ValueError(
            f"covariates lacks {missing[0]!r}, which has an effect; give the new observations "
            "their own"
        )
    rest = given if designs.covariates else None
    return with_predictors(random_effects, given, owners), rest


def with_predictors(
    random_effects: RandomEffects, given: dict[str, Any], owners: Owners
) -> RandomEffects:
    """Return the random effects with these covariates in place of their own."""
    columns, start = [np.empty((owners.count, 0))], 0
    for coding in (Coding(*item) for item in random_effects.coding):
        own, start = slice(start, start + len(coding.means)), start + len(coding.means)
        if (name := coding.name) in given:
            columns.append(read_predictor("covariates", name, given[name], owners, coding)[0])
        else:
            columns.append(random_effects.predictors[:, own])
    return random_effects.for_others(np.hstack(columns))


def _arguments(function: Any) -> list[str]:
    """Return the names that it takes, and "**" if it takes any."""
    with suppress(TypeError, ValueError):
        if isinstance(function, type):  # A distribution takes only those that it names.
            return list(inspect.signature(getattr(function, "dist", function)).parameters)
        items = inspect.signature(function).parameters.values()
        return ["**" if item.kind is item.VAR_KEYWORD else item.name for item in items]
    return []

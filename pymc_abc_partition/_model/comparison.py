"""Comparing the mixture that a trace describes with the one in a model."""

import json
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._component.atom_layout import AtomLayout
from pymc_abc_partition._component.models import MODEL, Models
from pymc_abc_partition._model.constants import SETTINGS
from pymc_abc_partition._model.description import (
    OWN_PRIORS,
    VARYING,
    Description,
    Facts,
    behaviour,
    declared,
)
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.reordering import Reordering
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition._random_effects.priors import lkj
from pymc_abc_partition._random_effects.random_effects import VINE, RandomEffects
from pymc_abc_partition._trace.formats import (
    BEHAVIOUR,
    COVARIATE,
    LAYOUT,
    MODELS,
    RANDOM_EFFECTS,
    unpack_text,
)

_SAME_MODEL = "pass the model that was sampled"


class Use(Enum):
    """What a trace's draws are used for. To simulate from them takes no prior or density."""

    SIMULATION, INFERENCE = auto(), auto()


def line_up(
    constants: Mapping[Any, Any], model: pm.Model, mixture: Mixture, use: Use
) -> Reordering:
    """Return how to put a trace's draws in the mixture's order; or raise, if more differs.

    `constants` are the trace's. What it does not record, as an old one may not, is not compared.
    """
    name = mixture.name
    if f"{name}_format_version" not in constants:
        return Reordering(name)
    keys = LAYOUT, MODELS, RANDOM_EFFECTS, BEHAVIOUR
    present = [key for key in keys if f"{name}_{key}" in constants]
    stored = {key: np.asarray(constants[f"{name}_{key}"]) for key in present}
    layout = models = random_effects = None
    if LAYOUT in stored:
        layout = AtomLayout.from_text(unpack_text(stored[LAYOUT]))
        if MODELS in stored and MODEL in layout.shapes:
            models = Models.from_text(unpack_text(stored[MODELS]))
        if RANDOM_EFFECTS in stored:
            random_effects = RandomEffects.from_text(unpack_text(stored[RANDOM_EFFECTS]), layout)
    ours = declared(mixture.base.layout, mixture.component.models, mixture.random_effects)
    _compare(declared(layout, models, random_effects), ours, name, use, _SAME_MODEL)
    _compare_covariates(constants, mixture)
    if use is Use.INFERENCE:
        _compare_facts(
            _settings(constants, name), _settings(_data_of(model), name), name, _SAME_MODEL
        )
    reordering = Reordering.between(models, random_effects, mixture)
    if models is not None and reordering.codes is not None and _are_codes_read(model, mixture):
        raise ValueError(
            f"the model's mixture {name!r} has its simulators in another order than the trace, and "
            f"other variables of the model go by their positions; list them as {models.names}"
        )
    if BEHAVIOUR in stored:
        recorded = json.loads(unpack_text(stored[BEHAVIOUR]))
        theirs = Description(recorded["simulation"], recorded["inference"])
        if random_effects is not None and random_effects.correlations is None:
            theirs.inference.pop(OWN_PRIORS, None)  # The old default is now given by the user.
        with_density = use is Use.INFERENCE and any(
            key.startswith("logp") for key in theirs.inference
        )
        remedy = (
            f"{_SAME_MODEL}. If it only draws its random numbers in another way, drop "
            f"{name}_{BEHAVIOUR} from the trace's constant_data"
        )
        ours = behaviour(mixture, recorded["points"], with_density)
        _compare(theirs, ours, name, use, remedy)
    return reordering


def refuse_newer_priors(stored: RandomEffects | None, mixture: Mixture) -> None:
    """Raise unless the mixture has the priors that were the default in a trace of format 3."""
    new, given = mixture.random_effects, (mixture.variation and mixture.variation.spread) or {}
    if stored is None or stored.correlations is not None or new is None:
        return
    free = [entry for entry in stored.entries if entry.spreads is None and entry.name not in given]
    if not free and new.factor is None and new.correlations in ("none", lkj(2)):
        return
    logs = (np.log(np.reshape(entry.scales, entry.free_shape) / 4).round(6) for entry in free)
    priors = (
        f"{entry.name!r}: pm.LogNormal.dist({log.tolist()}, 0.8)"
        for entry, log in zip(free, logs, strict=True)
    )
    raise ValueError(
        f"{mixture.name!r} was sampled by an earlier release, whose default priors were others. To "
        "rebuild its model, add to its Variation: equal_spreads=True"
        + ", correlated=2" * (VINE in stored.parameters)
        + f", spread={{{', '.join(priors)}}}" * bool(free)
    )


def _compare_covariates(constants: Mapping[Any, Any], mixture: Mixture) -> None:
    """Those that the simulator may take are data, and must be the very same."""
    prefix, own = f"{mixture.name}_{COVARIATE}", mixture.data.designs.covariates
    stored = {key.removeprefix(prefix) for key in constants if key.startswith(prefix)}
    for key in sorted(stored | own.keys()):
        if not (
            key in stored
            and key in own
            and np.array_equal(np.ravel(constants[prefix + key]), own[key].values.ravel())
        ):
            raise ValueError(
                f"the model's mixture {mixture.name!r} and the trace differ in the covariate "
                f"{key!r}; {_SAME_MODEL}"
            )


def _compare(theirs: Description, ours: Description, name: str, use: Use, remedy: str) -> None:
    """The `remedy` is for a fact of simulation."""
    _compare_facts(theirs.simulation, ours.simulation, name, remedy)
    if use is Use.INFERENCE:
        _compare_facts(theirs.inference, ours.inference, name, _SAME_MODEL)


def _compare_facts(theirs: Facts, ours: Facts, name: str, remedy: str) -> None:
    for title, fact in theirs.items():
        if _agree(fact, own := ours.get(title, "none")):
            continue
        is_text = isinstance(fact, str) and isinstance(own, str)
        details = f": the trace has {fact}, and the model {own}" if is_text else ""
        if title == VARYING:
            names = False if fact == "none" else fact.split(", ")
            remedy = f"build the mixture with vary={names}, or whatever it was sampled with"
        raise ValueError(
            f"the model's mixture {name!r} and the trace differ in {title}{details}; {remedy}"
        )


def _agree(first: Any, second: Any) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or "U" in (first.dtype.kind, second.dtype.kind):
        return first.tolist() == second.tolist()
    scale = np.median(np.abs(first[np.isfinite(first)])) if np.isfinite(first).any() else 0.0
    return np.allclose(first, second, 1e-5, 1e-7 * scale, equal_nan=True)


def _settings(constants: Mapping[Any, Any], name: str) -> Facts:
    """Return those of a Pitman-Yor prior. One that is no constant is random."""
    found = {key: constants.get(f"{name}_{key}") for key in SETTINGS}
    return {
        f"the {key}": "no fixed one" if item is None else f"{np.asarray(item).item():.6g}"
        for key, item in found.items()
    }


def _data_of(model: pm.Model) -> dict[str, Any]:
    return {
        item.name: item.get_value(borrow=True) if isinstance(item, SharedVariable) else item.data
        for item in model.data_vars
    }


def _are_codes_read(model: pm.Model, mixture: Mixture) -> bool:
    """Tell whether an outcome or a hyperparameter may have an entry for each model."""
    own = [item for item in model.free_RVs if mixture_of(item) is mixture]
    others = [
        item for item in (*model.basic_RVs, *model.potentials) if mixture_of(item) is not mixture
    ]
    read = {item.name for item in ancestors(others, blockers=own)}
    return f"{mixture.name}_{MODEL}" in read or any(
        item.hyperparameters and MODEL in (item.name, *(parent.name for parent in item.parents))
        for item in mixture.base.parameters
    )

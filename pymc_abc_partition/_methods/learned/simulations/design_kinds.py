"""The kind of designs that simulations were made with: naming, matching and storing it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pymc_abc_partition._data.designs import (
    ANY_LENGTH,
    SIMULATED,
    Covariate,
    Designs,
    Observations,
)
from pymc_abc_partition._methods.learned.archive import Arrays


def kind_of(designs: Designs) -> dict[str, Any] | None:
    """Return what a kernel needs the designs of other data to have in common with its own."""
    if designs.is_trivial:
        return None
    return {
        "covariates": designs.layout,
        "is_ragged": designs.is_ragged,
        "allow_missing": designs.allow_missing,
    }


def name_designs(kind: dict[str, Any] | None) -> str:
    """Say what the designs consist of."""
    if kind is None:
        return "no covariates, gaps or unequal lengths"
    parts = [
        f"{name}{shape or ''} by row" if by_row else f"{name}{shape or ''}"
        for name, by_row, shape in kind["covariates"]
    ]
    if kind["is_ragged"]:
        parts.append("unequal lengths")
    if kind["allow_missing"]:
        parts.append("simulated gaps" if kind["allow_missing"] == SIMULATED else "gaps")
    return ", ".join(parts)


def conform(observations: Observations, known: Designs) -> Observations | None:
    """Return observations with designs of the `known` kind; or None if theirs are no case of it.

    Equal lengths are a case of any lengths, and no gaps a case of gaps.
    """
    values, own = observations
    if kind_of(own) == kind_of(known):
        return observations
    if own.has_simulated_gaps != known.has_simulated_gaps:
        return None
    is_ragged, allows_gaps = known.is_ragged, known.gaps is not None
    if own.layout != known.layout or own.is_ragged > is_ragged or own.has_gaps > allows_gaps:
        return None
    if known.is_trivial:
        return Observations.plain(values)
    if not isinstance(values[0], np.ndarray | float) or (is_ragged and not own.shape):
        return None
    gaps = np.isnan(np.concatenate(values) if own.shape else values) if allows_gaps else None
    shape = (ANY_LENGTH, *own.shape[1:]) if is_ragged else own.shape
    designs = replace(
        own, shape=shape, gaps=gaps if own.gaps is None else own.gaps, is_trivial=False
    )
    designs = designs if allows_gaps else replace(designs, gaps=None)
    return Observations(list(values) if is_ragged else values, designs)


def stored_designs(designs: Designs) -> Arrays:
    """Return the arrays that an archive needs, beside the designs' shape and `kind_of`."""
    arrays: Arrays = {"starts": designs.starts}
    if designs.gaps is not None:
        arrays["gaps"] = designs.gaps
    return arrays | {f"covariates/{key}": item.values for key, item in designs.covariates.items()}


def restore_designs(
    shape: tuple[int, ...], kind: dict[str, Any], arrays: Arrays, prefix: str = ""
) -> Designs:
    """Undo `stored_designs`."""
    covariates = {
        name: Covariate(arrays[f"{prefix}covariates/{name}"], by_row)
        for name, by_row, _ in kind["covariates"]
    }
    gaps = arrays[f"{prefix}gaps"] if kind["allow_missing"] else None
    return Designs(
        shape,
        arrays[f"{prefix}starts"],
        gaps,
        covariates,
        False,
        kind["allow_missing"] == SIMULATED,
    )

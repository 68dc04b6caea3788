"""Making a kernel serve another model of its simulator: another base, shared prior or outcome."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_layout import consecutive_slices
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned.inputs import rearrange, recode_models
from pymc_abc_partition._methods.learned.kernel import KernelContents, LearnedKernel
from pymc_abc_partition._methods.learned.simulations.belonging import differs_in_density
from pymc_abc_partition._methods.learned.simulations.fingerprint import (
    name_parameters,
    parameters_of,
)
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._warn import warn_user

_N_DRAWS, _MOST_OUTSIDE = 1000, 0.05


def adopt(kernel: LearnedKernel, mixture: Mixture, remedy: str) -> LearnedKernel:
    """Return the kernel with its atoms laid out, and its models numbered, as the mixture's are."""
    return _with_codes(_with_layout(kernel, mixture, remedy), mixture)


def _with_codes(kernel: LearnedKernel, mixture: Mixture) -> LearnedKernel:
    contents, models = kernel._contents, mixture.component.models
    fingerprint, references = contents.fingerprint, contents.references
    names = fingerprint.text.get("models", [])
    if models is None or names == models.names or set(names) != set(models.names):
        return kernel
    codes = np.array([models.names.index(name) for name in names])
    column = mixture.component.simulator.base.layout.columns[MODEL].start

    def recoded(atoms: Floats) -> Floats:
        new = atoms.copy()
        new[:, column] = codes[atoms[:, column].astype(np.int64)]
        return new

    text = fingerprint.text | {"models": models.names}
    bounds = contents.likelihood.bounds.copy()
    low, high = bounds[:, column].astype(np.int64)
    bounds[:, column] = codes[low : high + 1].min(), codes[low : high + 1].max()
    contents = _with_inputs(contents, lambda table: recode_models(table, column, codes), bounds)
    contents = contents._replace(
        fingerprint=dataclasses.replace(fingerprint, text=text, atoms=recoded(fingerprint.atoms)),
        references=references._replace(atoms=recoded(references.atoms)),
    )
    return LearnedKernel(contents, kernel._first)


def _with_layout(kernel: LearnedKernel, mixture: Mixture, remedy: str) -> LearnedKernel:
    contents, layout = kernel._contents, mixture.component.simulator.base.layout
    fingerprint, wanted = contents.fingerprint, parameters_of(mixture)
    if fingerprint.text["parameters"] == wanted:
        return kernel
    shapes = {name: tuple(shape) for name, shape in fingerprint.text["parameters"]}
    columns = dict(zip(shapes, consecutive_slices(shapes), strict=True))
    is_read = np.isfinite(contents.likelihood.bounds[0])
    read = {name: shape for name, shape in shapes.items() if is_read[columns[name]].any()}
    if read != {name: layout.shapes[name] for name in mixture.component.simulator.arguments}:
        old, new = map(name_parameters, (fingerprint.text["parameters"], wanted))
        raise ValueError(
            f"kernel belongs to another base: its parameters are {old}, and this model's are "
            f"{new}; {remedy}"
        )
    places = np.zeros(len(is_read), np.int64)
    for name in read:
        places[columns[name]] = np.arange(layout.size)[layout.columns[name]]

    def moved(rows: Floats, others: Floats) -> Floats:
        new = np.array(np.broadcast_to(others, (len(rows), layout.size)))
        new[:, places[is_read]] = rows[:, is_read]
        return new

    unbounded = np.array([[-np.inf], [np.inf]])
    example = layout.flatten(mixture.component.simulator.base.examples)[0]
    bounds = moved(contents.likelihood.bounds, unbounded)
    contents = _with_inputs(contents, lambda table: rearrange(table, places), bounds)
    record, references = contents.record, contents.references
    if (gain := record.reader) is not None:
        gain = gain._replace(by_column=moved(gain.by_column[None], np.zeros(1))[0])
    contents = contents._replace(
        fingerprint=dataclasses.replace(
            fingerprint,
            text=fingerprint.text | {"parameters": wanted},
            atoms=moved(fingerprint.atoms, example),
        ),
        references=references._replace(atoms=moved(references.atoms, example)),
        record=record._replace(inner_bounds=moved(record.inner_bounds, unbounded), reader=gain),
    )
    return LearnedKernel(contents, kernel._first)


def _with_inputs(
    contents: KernelContents, change: Callable[[Floats], Floats], bounds: Floats
) -> KernelContents:
    """Return them with each network's table of inputs changed, and with these bounds."""
    likelihood, *halves = (
        each._replace(table=change(each.table), bounds=bounds)
        for each in (contents.likelihood, *contents.halves)
    )
    if (values := contents.values) is not None:
        values = values._replace(table=change(values.table))
    return contents._replace(likelihood=likelihood, halves=halves, values=values)


def check_range(kernel: LearnedKernel, mixture: Mixture, draws: BaseDraws, remedy: str) -> None:
    """Warn if another base reaches beyond the kernel's simulations; raise if it mostly does."""
    if not differs_in_density(kernel._contents.fingerprint, draws).any():
        return
    atoms = draws.draw(np.random.default_rng(0), _N_DRAWS)[0]
    low, high = kernel._contents.likelihood.bounds
    is_outside = (atoms < low) | (atoms > high)
    if (models := mixture.component.models) is not None:
        is_outside &= models.used(mixture.component.simulator.base.layout, atoms)
    if (share := is_outside.any(axis=1).mean()) <= _MOST_OUTSIDE:
        return
    column = int(is_outside.sum(axis=0).argmax())
    name = next(
        key
        for key, at in mixture.component.simulator.base.layout.columns.items()
        if at.stop > column
    )
    finding = (
        f"{share:.0%} of this base lies outside the range that the kernel was trained on, where "
        f"{name} is from {low[column]:.3g} to {high[column]:.3g}"
    )
    if share > 0.5:
        raise ValueError(f"kernel belongs to another base: {finding}; {remedy}")
    warn_user(f"{finding}. The posterior is cut off there; learn a kernel for this base")

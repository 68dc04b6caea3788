"""A trace together with its model, for the summaries that simulate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.replicating import replicate
from pymc_abc_partition._data.names import find_names, is_misplaced, is_numbered, show
from pymc_abc_partition._model.comparison import Use, line_up
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.reordering import Reordering
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_draw, read_trace
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition.priors import PartitionPrior, PitmanYor


@dataclass(frozen=True)
class Fitted:
    """A mixture, the model that holds it, and its trace, whose draws have had the `reordering`."""

    model: pm.Model
    mixture: Mixture
    trace: MixtureTrace
    reordering: Reordering

    def atoms(self, draws: Ints, observations: Ints) -> Floats:
        """Return the atom of each observation in the draw beside it, one a row."""
        base, parameters = self.mixture.base, self.trace.parameter_variables()
        for item in base.shared:
            if (variable := self.trace.get("posterior", item.name)) is not None:
                parameters[item.name] = variable.expand_dims({"every": 1}, axis=2)
        if (factor := self.reordering.factor) is not None:
            parameters[factor] = self.trace.require("posterior", factor)
        if missing := [name for name in base.layout.shapes if name not in parameters]:
            raise ValueError(
                f"the trace has no {self.trace.name}_{missing[0]}, which the model has; "
                "pass the model that was sampled, and a trace with all its variables"
            )
        for name, shape in base.layout.shapes.items():
            variable = parameters[name]
            entries = [variable.get_index(dim) for dim in variable.dims[3:]]
            if variable.shape[3:] != shape or any(
                index.dtype.kind == "i" and not is_numbered(index) for index in entries
            ):
                raise ValueError(
                    f"the trace's {variable.name} is not the model's, of shape {shape}, whole and "
                    "in order; pass the whole trace, and the model that was sampled"
                )
        values = {
            item.name: by_draw(parameters[item.name])[draws, 0 if item.is_shared else observations]
            for item in base.parameters
        }
        return base.layout.flatten(values)

    def replicate(self, count: int, rng: np.random.Generator) -> Iterator[list[Any]]:
        """Yield up to so many data sets, each simulated from another draw."""
        return self.simulate(spread_out(len(by_draw(self.trace.labels)), count), rng)

    def simulate(self, draws: Ints, rng: np.random.Generator) -> Iterator[list[Any]]:
        """Yield a data set for each of these draws."""
        mixture, everyone = self.mixture, np.arange(len(self.mixture.data))
        members = self.members(draws.repeat(len(everyone)), np.tile(everyone, len(draws)))
        atoms = mixture.plain(members).reshape(len(draws), len(everyone), -1)
        return replicate(mixture.component.simulator, mixture.data.observations, atoms, rng)

    def members(self, draws: Ints, observations: Ints) -> Floats:
        """Return the same atoms with each observation's own values put in, if it has any."""
        atoms, random_effects = self.atoms(draws, observations), self.mixture.random_effects
        if random_effects is None:
            return atoms
        own = {name: self._require(f"{self.trace.name}_own_{name}") for name in random_effects.axes}
        return random_effects.with_own(
            atoms, {name: item[draws, observations] for name, item in own.items()}
        )

    def priors(self, draws: Ints) -> list[PartitionPrior]:
        """Return the prior on partitions in each of these draws."""
        if not isinstance(self.mixture.prior, PitmanYor):
            return [self.mixture.prior] * len(draws)
        names = (f"{self.trace.name}_{key}" for key in ("strength", "discount"))
        settings = (self._require(name)[draws].ravel() for name in names)
        return [PitmanYor(*pair) for pair in zip(*settings, strict=True)]

    def new_atoms(self, draws: Ints, rng: np.random.Generator) -> Floats:
        """Return an atom from the base for each of these draws, in increasing order of draw."""
        base = self.mixture.base
        if not (base.outer or base.shared):
            return base.layout.flatten(base.draw(rng, len(draws), {}))
        distinct, counts = np.unique(draws, return_counts=True)
        shared = self.atoms(distinct, np.zeros_like(distinct))[:, : base.layout.n_shared]
        cases = zip(counts, self.hyperparameters(distinct), shared, strict=True)
        return np.vstack([base.layout.flatten(base.draw(rng, *case)) for case in cases])

    def hyperparameters(self, draws: Ints) -> list[dict[Any, Any]]:
        """Return the values that the base reads, by symbol, in each of these draws."""
        outer = {
            symbol: self._require(item.name) for symbol, item in self.mixture.base.outer.items()
        }
        return [
            {
                symbol: np.array(values[draw] if symbol.ndim else values[draw].item(), symbol.dtype)
                for symbol, values in outer.items()
            }
            for draw in draws
        ]

    def _require(self, name: str) -> Any:
        if (values := self.trace.values_of(name)) is None:
            raise ValueError(
                f"the trace has no {name}, on which the mixture depends; pass the model that was "
                "sampled, and a trace with all its variables"
            )
        return values


def read_model(model: pm.Model | None) -> pm.Model:
    """Return `model`, or the current one."""
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise TypeError(
            f"this needs the simulator, and model is {model!r}; "
            "call it inside `with model:`, or pass model="
        )
    return model


def read_fitted(idata: Any, model: pm.Model | None, var_name: str | None, use: Use) -> Fitted:
    """Return the trace's mixture in `model`, or in the current model."""
    trace, model = read_trace(idata, var_name), read_model(model)
    variable = model.named_vars.get(trace.name)
    if variable is None or (mixture := mixture_of(variable)) is None:
        raise ValueError(f"model has no mixture {trace.name!r}; pass the model that was sampled")
    mixture.refresh(model)
    _check_rows(trace, model, len(mixture.data))
    stored, points = trace.points()[0], mixture.data.featurizer.points
    tolerance = 1e-9 * np.abs(points).max()
    if stored.shape != points.shape or not np.allclose(stored, points, atol=tolerance):
        raise ValueError(
            f"model's mixture {trace.name!r} has other data than the trace, or has its rows or "
            "columns in another order; pass the model that was sampled"
        )
    reordering = line_up(trace.groups.get("constant_data", {}), model, mixture, use)
    lined_up = replace(trace, groups=reordering.of_groups(trace.groups, model))
    return Fitted(model, mixture, lined_up, reordering)


def _check_rows(trace: MixtureTrace, model: pm.Model, n: int) -> None:
    """Equal values, as with counts, do not show that the rows are the same ones."""
    rows, index = trace.rows, trace.labels.get_index(trace.labels.dims[-1])
    is_cut = len(index) != trace.n_sampled or (rows is not None and is_misplaced(rows))
    if is_cut or len(index) < n:
        raise ValueError(
            f"the trace has {len(index)} observations, selected or reordered, or of other data "
            f"than the model's {n}; pass the whole trace, and the model that was sampled"
        )
    names = model.coords.get(model.named_vars_to_dims[trace.name][0])
    if names is None or is_numbered(index) or is_numbered(known := pd.Index(list(names))):
        return
    if is_misplaced(find_names(known, index)):
        raise ValueError(
            f"the model has the observations {show(known)}, and the trace {show(index)}; build "
            "the model with its data in the trace's order"
        )

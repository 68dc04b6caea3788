"""A mixture of a PyMC model, translated into the sampler's terms and back."""

from functools import cached_property
from typing import Any

import pymc as pm
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._model.coordinates import Coordinates
from pymc_abc_partition._model.native import compile_simulator, interpret_simulator, try_to_compile
from pymc_abc_partition._model.variables import Mixture, entropy, mixture_of
from pymc_abc_partition._priors.pitman_yor import PitmanYor
from pymc_abc_partition._sampler.chain import Reading
from pymc_abc_partition._sampler.target import Atoms, Target


def find_mixtures(model: pm.Model, variables: Any) -> list[Mixture]:
    """Return the mixtures that `variables` belong to, or all those of the model."""
    if variables is None:
        variables = [variable for variable in model.free_RVs if mixture_of(variable)]
    elif not isinstance(variables, list | tuple):
        variables = [variables]
    mixtures: dict[Mixture, None] = {}
    for variable in variables:
        variable = model.values_to_rvs.get(variable, variable)
        if variable not in model.free_RVs or (mixture := mixture_of(variable)) is None:
            raise ValueError(
                f"vars has {variable!r}, which is not a mixture's variable in this model; "
                "pass what PitmanYorMixture returned, or leave vars out"
            )
        mixtures[mixture] = None
    if not mixtures:
        raise ValueError("the model has no mixture to sample; add a PitmanYorMixture first")
    return list(mixtures)


class Binding:
    """Holds the `target` of one mixture, and writes readings into PyMC's points."""

    def __init__(self, model: pm.Model, mixture: Mixture, q: float) -> None:
        self.mixture, self._q = mixture, q
        variables = [variable for variable in model.free_RVs if mixture_of(variable) is mixture]
        _refuse_dependents(model, mixture, variables)
        self.value_vars = [model.rvs_to_values[variable] for variable in variables]
        labels = variables[0].owner
        self._prior = PitmanYor(
            *(float(item.get_value()) for item in labels.op.dist_params(labels))
        )
        self._coordinates = Coordinates(mixture.simulator.base)
        self._compiled = try_to_compile(mixture.simulator)
        self.is_compiled = self._compiled is not None

    @cached_property
    def target(self) -> Target:
        """The posterior to sample."""
        simulator, coordinates = self.mixture.simulator, self._coordinates
        if self.is_compiled:
            simulate = self._compiled or compile_simulator(simulator)
        else:
            simulate = interpret_simulator(simulator)
        return Target(
            observed=self.mixture.distance._embed(self.mixture.observed),
            q=self._q,
            urn=self._prior.urn(len(self.mixture.observed)),
            simulate=simulate,
            raise_failure=simulator.raise_failure,
            n_values=simulator.base.size,
            draw_atoms=lambda rng, size: Atoms(*coordinates.draw(rng, size)),
            evaluate_base=coordinates.compile_evaluation(),
            is_discrete=coordinates.is_discrete,
            is_normalised=coordinates.is_normalised,
        )

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        state = {key: value for key, value in vars(self).items() if key != "target"}
        return state | {"_compiled": None}

    def to_point(self, reading: Reading) -> dict[str, Any]:
        """Return the values of the mixture's variables."""
        arrays = [reading.labels, *self.mixture.simulator.base.unflatten(reading.values).values()]
        arrays.append(entropy(reading.labels))
        return {var.name: array for var, array in zip(self.value_vars, arrays, strict=True)}

    def refuse_initial_values(self, point: dict[str, Any]) -> None:
        """Raise if the user chose a start, which the sampler would otherwise ignore."""
        base = self.mixture.simulator.base
        defaults = [0, *(examples[0] for examples in base.examples.values())]
        for variable, default in zip(self.value_vars, defaults, strict=False):
            if (point[variable.name] != default).any():
                raise NotImplementedError(
                    f"{variable.name!r} was set by initvals or by another step method; "
                    "ABCPartitionStep finds its own start, so leave it out of both"
                )


def _refuse_dependents(model: pm.Model, mixture: Mixture, variables: list[Any]) -> None:
    """Raise if a term of the model should inform the clustering, as the sampler sees none."""
    for term in (*model.basic_RVs, *model.potentials):
        if mixture_of(term) is not mixture and set(variables) & set(ancestors([term])):
            raise NotImplementedError(
                f"{term.name!r} depends on the mixture {mixture.name!r}, which is not supported: "
                "it would not inform the clustering. Fit it in a model of its own"
            )

"""A mixture of a PyMC model, translated into the sampler's terms and back."""

from functools import cached_property
from typing import Any

import pymc as pm
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._model.coordinates import Coordinates
from pymc_abc_partition._model.native import Native
from pymc_abc_partition._model.variables import Mixture, entropy, mixture_of
from pymc_abc_partition._sampler.host import Reading
from pymc_abc_partition._sampler.marginal.chain import ExactTarget
from pymc_abc_partition._sampler.target import Atoms, Prior, Target
from pymc_abc_partition._sampler.tuning import LARGE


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
    """Gives the targets of one mixture, and writes readings into PyMC's points."""

    def __init__(self, model: pm.Model, mixture: Mixture) -> None:
        self.mixture = mixture
        variables = [variable for variable in model.free_RVs if mixture_of(variable) is mixture]
        _refuse_dependents(model, mixture, variables)
        self.value_vars = [model.rvs_to_values[variable] for variable in variables]
        labels = variables[0].owner
        settings = [item.get_value() for item in labels.op.dist_params(labels)]
        self._partitions = labels.op.prior(*settings)
        self._coordinates = Coordinates(mixture.simulator.base)

    @cached_property
    def simulator(self) -> Native:
        """The simulator, compiled if it can be."""
        return Native(self.mixture.simulator)

    @cached_property
    def density(self) -> Native:
        """The density, compiled if it can be. The mixture must have one."""
        assert self.mixture.density is not None
        return Native(self.mixture.density)

    @cached_property
    def _prior(self) -> Prior:
        coordinates = self._coordinates
        return Prior(
            partitions=self._partitions,
            n_values=self.mixture.simulator.base.size,
            draw_atoms=lambda rng, size: Atoms(*coordinates.draw(rng, size)),
            evaluate_base=coordinates.compile_evaluation(),
            is_discrete=coordinates.is_discrete,
            is_normalised=coordinates.is_normalised,
        )

    def target(self, q: float) -> Target:
        """Return the approximate posterior, for the Wasserstein distance of order `q`."""
        simulator = self.mixture.simulator
        return Target(
            prior=self._prior,
            observed=simulator.embedding.points,
            block=simulator.embedding.block,
            q=q,
            simulate=self.simulator.function,
            size=LARGE + 1 if simulator.has_objects else simulator.size,
            raise_failure=simulator.raise_failure,
        )

    def exact_target(self) -> ExactTarget:
        """Return the exact posterior. The mixture must have a density."""
        observed, density = self.mixture.observed, self.mixture.density
        assert density is not None
        flat = observed.reshape(len(observed), -1)
        return ExactTarget(self._prior, flat, self.density.function, density.raise_failure)

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return {key: value for key, value in vars(self).items() if key != "_prior"}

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
                    "ABCPartitionStep and MarginalStep find their own start; leave it out of both"
                )


def _refuse_dependents(model: pm.Model, mixture: Mixture, variables: list[Any]) -> None:
    """Raise if a term of the model should inform the clustering, as the sampler sees none."""
    for term in (*model.basic_RVs, *model.potentials):
        if mixture_of(term) is not mixture and set(variables) & set(ancestors([term])):
            raise NotImplementedError(
                f"{term.name!r} depends on the mixture {mixture.name!r}, which is not supported: "
                "it would not inform the clustering. Fit it in a model of its own"
            )

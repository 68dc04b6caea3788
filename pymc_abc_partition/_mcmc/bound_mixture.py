"""A mixture of a PyMC model, translated into a sampler's terms and back."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import extract_obs_data
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors
from pytensor.sparse import SparseTensorType
from pytensor.tensor import TensorType

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.atom_layout import consecutive_slices
from pymc_abc_partition._component.context import Context, Point
from pymc_abc_partition._component.coordinates import Coordinates
from pymc_abc_partition._component.density_callback import DensityCallback, bind_density
from pymc_abc_partition._component.maybe_compiled import MaybeCompiled
from pymc_abc_partition._component.parameter import Hyperparameters
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._component.tensors import pack
from pymc_abc_partition._mcmc.clusters import renumbered
from pymc_abc_partition._mcmc.prior import Atoms, Prior, Shared, spreads_of
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.outcome_graph import OutcomeGraph
from pymc_abc_partition._model.variables import entropy, mixture_of
from pymc_abc_partition._warn import warn_user
from pymc_abc_partition.priors._prior import PartitionPrior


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


def find_mixture(model: pm.Model, var_name: str | None) -> Mixture:
    """Return the mixture of that name, or the only one."""
    mixtures = {mixture.name: mixture for mixture in find_mixtures(model, None)}
    if var_name not in mixtures and (var_name is not None or len(mixtures) > 1):
        raise ValueError(f"var_name must be one of the mixtures {list(mixtures)}, got {var_name!r}")
    return mixtures[var_name or next(iter(mixtures))]


class BoundMixture:
    """Gives one mixture's prior, component and outcomes, and writes snapshots into points.

    Where a point may be left out, the model's initial one stands in.

    Attributes
    ----------
    varies
        Whether the target changes with the model's other variables.
    """

    def __init__(self, model: pm.Model, mixture: Mixture) -> None:
        variables = _own_variables(model, mixture)
        _check_data(model, mixture)
        mixture.refresh(model)
        _warn_of_unused(model, mixture, variables)
        self.mixture, self._model, self._data = mixture, model, mixture.data
        self.value_vars = [model.rvs_to_values[variable] for variable in variables]
        self.outcomes = OutcomeGraph(model, mixture, variables)
        self._labels, *self._parameters = (
            variable.owner for variable in variables[: 1 + len(mixture.base.parameters)]
        )
        outer: dict[Any, Any] = {}
        for node in self._parameters:
            outer |= node.op.split(node.op.given(node))[1]
        self.settings = Context(model, self._labels.op.dist_params(self._labels))
        self.hyperparameters = Context(model, [outer[symbol] for symbol in mixture.base.outer])
        self._coordinates = Coordinates(mixture.base, self._read_hyperparameters(None))
        if self._coordinates.has_shared_bound and self.outcomes.names:
            raise NotImplementedError(
                f"{self.outcomes.names[0]!r} depends on the mixture {mixture.name!r}, whose base "
                "has a shared parameter for a bound; make that entry a share of the bound instead"
            )
        contexts = (self.settings, self.hyperparameters, self.outcomes.context)
        self.varies = any(context.is_random for context in contexts)
        # Compiled outcomes are passed dense data, but hold sparse data as constants.
        terms = [model[name] for name in self.outcomes.names]
        terms += [model.rvs_to_values[term] for term in terms if term in model.observed_RVs]
        self._fixed = {item: item.get_value() for item in _shared(terms, SparseTensorType)}

    @cached_property
    def simulator(self) -> SimulatorCallback:
        """The simulator, compiled if it can be."""
        return SimulatorCallback(self.mixture.component.simulator, self.mixture.data.featurizer)

    @cached_property
    def density(self) -> DensityCallback:
        """The density, compiled if it can be. The mixture must have one."""
        assert self.mixture.component.density is not None
        self.mixture.component.check_density()
        return bind_density(self.mixture.component.density, self.mixture.data.observations)

    def prior(self, point: Point | None = None) -> Prior:
        """Return the prior, given the hyperparameters."""
        partitions = self._labels.op.prior(*self.settings.read(point))
        return self.prior_given(partitions, self._read_hyperparameters(point))

    def prior_given(
        self, partitions: PartitionPrior, outer: Hyperparameters, atom: Floats | None = None
    ) -> Prior:
        """Return the same from the hyperparameters' values, and those that an atom shares."""
        coordinates, base, shared = self._coordinates, self.mixture.base, self._shared
        size = len(coordinates.is_discrete) - coordinates.n_shared
        if base.shared and (atom is not None or not coordinates.is_anchored):
            values = (shared.values if atom is None else atom[: base.layout.n_shared]).copy()
            whole = np.concatenate(
                [values, base.layout.flatten(base.examples)[0, base.layout.n_shared :]]
            )
            found = coordinates.locate(whole[None], outer)[0, size:]
            shared = shared._replace(values=values, coordinates=found)

        def draw_atoms(rng: np.random.Generator, count: int) -> Atoms:
            values, positions = coordinates.draw(rng, count, outer, shared.values)
            return Atoms(values, np.ascontiguousarray(positions[:, :size]))

        return Prior(
            partitions=partitions,
            n_values=base.layout.size,
            draw_atoms=draw_atoms,
            evaluate_base=coordinates.evaluate,
            hyperparameters=pack(list(outer.values())),
            locate=lambda values: np.ascontiguousarray(coordinates.locate(values, outer)[:, :size]),
            is_anchored=coordinates.is_anchored,
            is_discrete=coordinates.is_discrete[:size],
            is_normalised=coordinates.is_normalised,
            shared=shared,
            given=partial(self.prior_given, partitions, outer),
            draw_shared=lambda rng, count: base.layout.flatten(base.draw(rng, count, outer))[
                :, : base.layout.n_shared
            ],
        )

    @cached_property
    def _shared(self) -> Shared:
        """The shared parameters, at the most central of the base's examples."""
        coordinates, base = self._coordinates, self.mixture.base
        atoms, size = (
            base.layout.flatten(base.examples),
            len(coordinates.is_discrete) - coordinates.n_shared,
        )
        positions = coordinates.locate(atoms, self._read_hyperparameters(None))[:, size:]
        spreads = spreads_of(positions)
        row = np.nanargmin((np.abs(positions - np.median(positions, 0)) / spreads).sum(axis=1))
        return Shared(
            values=atoms[row, : base.layout.n_shared].copy(),
            coordinates=positions[row].copy(),
            is_discrete=coordinates.is_discrete[size:].copy(),
            spreads=spreads,
            is_parent=any(parent.is_shared for item in base.own for parent in item.parents),
        )

    def coordinates_among(self, names: list[str]) -> Ints:
        """Return where a cluster's coordinates would lie, were its parameters in this order."""
        shapes = {name: self._coordinates.shapes[name] for name in names}
        places = dict(zip(names, consecutive_slices(shapes), strict=True))
        return np.r_[*(places[item.name] for item in self.mixture.base.own)]

    def to_point(self, snapshot: Snapshot) -> dict[str, Any]:
        """Return the values of the mixture's variables."""
        parameters = self.mixture.base.layout.variables_of(snapshot.values).values()
        random_effects, own = self.mixture.random_effects, {}
        if random_effects is not None and snapshot.members is not None:
            own = random_effects.own_values(snapshot.members)
        arrays = [
            snapshot.labels.astype(self.value_vars[0].dtype),
            *parameters,
            *own.values(),
            entropy(snapshot.labels),
        ]
        return {var.name: array for var, array in zip(self.value_vars, arrays, strict=True)}

    def given_labels(self, point: Point | None) -> Ints | None:
        """Return the partition that the user chose to start from, if any, numbered from 0."""
        if point is None:
            return None
        labels, n = point[self.value_vars[0].name], len(self.mixture.data)
        if labels.shape != (n,):
            raise ValueError(
                f"initvals has labels of shape {labels.shape} for {self.mixture.name!r}; give one "
                f"for each of the {n} observations"
            )
        self._refuse_given_parameters(point)
        is_default = np.array_equal(labels, self._labels.op.first_value(*self.settings.read()))
        return None if is_default else renumbered(np.unique(labels, return_inverse=True)[1])

    def refuse_outcomes(self, sampler: str) -> None:
        """Raise if a term should inform the clustering, for a sampler that would not see it."""
        if self.outcomes.names:
            raise NotImplementedError(
                f"{self.outcomes.names[0]!r} depends on the mixture {self.mixture.name!r}, and "
                f"{sampler} would not let it inform the clustering; use the default step"
            )

    def fix_base(self) -> None:
        """From now on refuse new data in the base, for a sampler that builds on their values."""
        inputs = [item for node in self._parameters for item in node.op.dist_params(node)]
        own = [node.default_output() for node in (self._labels, *self._parameters)]
        data = _shared([item for item in inputs if item not in own], TensorType)
        self._fixed |= {item: item.get_value() for item in data}

    def refuse_changes(self) -> None:
        """Raise if what the step was made from has changed since, and it would not follow."""
        fixed, source = self._fixed, self.mixture.source
        changed = [item for item in fixed if not item.type.values_eq(item.get_value(), fixed[item])]
        if source is not None and not np.array_equal(self.mixture.data.values, self._data.values):
            changed.append(source)
        if changed:
            raise ValueError(
                f"{changed[0].name!r} was set after this step was made; make a new step"
            )
        if not np.array_equal(self.mixture.data.featurizer.points, self._data.featurizer.points):
            raise ValueError("the distance has changed since this step was made; make a new step")
        self.mixture.recorded.refuse_changes(self._model)
        for callback in self.callbacks:
            callback.guard.refuse_changes()

    @property
    def callbacks(self) -> list[MaybeCompiled]:
        """The user's functions that a sampler has asked for."""
        return [vars(self)[name] for name in ("simulator", "density") if name in vars(self)]

    def _read_hyperparameters(self, point: Point | None) -> dict[Any, Any]:
        return dict(zip(self.mixture.base.outer, self.hyperparameters.read(point), strict=True))

    def _refuse_given_parameters(self, point: Point) -> None:
        labels, outer = point[self.value_vars[0].name], self._read_hyperparameters(None)
        defaults: dict[Any, Any] = {}
        for node, variable in zip(self._parameters, self.value_vars[1:], strict=False):
            parameter, value = node.op.parameter, point[variable.name]
            inputs = (outer[symbol] for symbol in parameter.hyperparameters)
            parents = (defaults[parent] for parent in parameter.parents)
            first = () if parameter.is_shared else (labels,)
            defaults[parameter] = node.op.first_value(*first, *parents, *inputs)
            # Under random hyperparameters the default is one value, but it is not known which.
            expected = defaults[parameter]
            if self.hyperparameters.is_random:
                expected = value if parameter.is_shared else value[:1]
            if (value != expected).any():
                raise NotImplementedError(
                    f"{variable.name!r} was set by initvals or by another step method, and "
                    "ABCPartitionStep, like the mixture's other steps, would ignore that; give "
                    "initvals the labels alone, or continue a run with resume()"
                )


def _own_variables(model: pm.Model, mixture: Mixture) -> list[Any]:
    """Return the labels, the parameters, the members' own, and the entropy."""
    names = [
        mixture.name,
        *(
            f"{mixture.name}_{end}"
            for end in (*mixture.base.layout.shapes, *mixture.own_names, "entropy")
        ),
    ]
    found = {item.name: item for item in model.free_RVs if mixture_of(item) is mixture}
    if missing := [name for name in names if name not in found]:
        raise NotImplementedError(
            f"{missing[0]!r} is not a free variable of the model, and a mixture's variables cannot "
            "be fixed or observed one by one; put a fixed value in the simulator"
        )
    return [found[name] for name in names]


def _check_data(model: pm.Model, mixture: Mixture) -> None:
    """Raise if the model holds other data. PyMC may hold them in single precision."""
    for variable in model.observed_RVs:
        if mixture_of(variable) is not mixture:
            continue
        held = extract_obs_data(model.rvs_to_values[variable])
        kinds = (np.float64, np.float32)
        own = mixture.data.observations.stacked
        if not any(np.array_equal(held, own.astype(kind), equal_nan=True) for kind in kinds):
            raise NotImplementedError(
                f"{variable.name!r} was given other data in a copy of the model; build the model "
                "again, or give the mixture a pm.Data and call pm.set_data on the original"
            )


def _warn_of_unused(model: pm.Model, mixture: Mixture, variables: list[Any]) -> None:
    others = [
        item for item in (*model.basic_RVs, *model.potentials) if mixture_of(item) is not mixture
    ]
    read, parameters = set(ancestors(others, blockers=variables)), mixture.base.parameters
    used = mixture.component.arguments | {item.name for each in parameters for item in each.parents}
    if mixture.random_effects is not None:
        used |= {*mixture.random_effects.parameters, mixture.random_effects.factor or ""}
    for parameter, variable in zip(parameters, variables[1:], strict=False):
        if parameter.name not in used and variable not in read:
            warn_user(
                f"{parameter.title} is used by neither the simulator, another entry nor "
                f"an outcome, so {variable.name!r} will only show its prior; name it as an "
                f"argument of the simulator, which takes {mixture.component.simulator.arguments}, "
                "or leave it out"
            )
    designs, read = mixture.data.designs, set(mixture.data.featurizer.reads)
    if unused := [name for name in designs.covariates if name not in used | read]:
        warn_user(
            f"the covariates {unused} are not arguments of the simulator, so they have no effect "
            "on what it makes; name them there, or leave them out"
        )


def _shared(graphs: list[Any], kind: type) -> list[Any]:
    return [
        item
        for item in ancestors(graphs)
        if isinstance(item, SharedVariable) and type(item.type) is kind
    ]

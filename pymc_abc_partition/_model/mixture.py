"""`PitmanYorMixture` and `PartitionMixture`: they add a mixture to the current model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pymc_abc_partition._model.base_measure import BaseMeasure
from pymc_abc_partition._model.density import Density
from pymc_abc_partition._model.labels import LabelsRV, PitmanYorRV
from pymc_abc_partition._model.observed import read_coordinates
from pymc_abc_partition._model.simulator import Simulator
from pymc_abc_partition._model.variables import (
    EntropyRV,
    Mixture,
    ObservedRV,
    ParameterRV,
)
from pymc_abc_partition.distances import Euclidean
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.priors import MixtureOfFiniteMixtures, PartitionPrior, PitmanYor
from pymc_abc_partition.priors._gibbs import GibbsPrior

#: Of the trace's layout. Stored traces must keep opening, so a change needs a migration.
FORMAT_VERSION = 1
_OWN_SUFFIXES = ("n_clusters", "entropy", "observed")


def PitmanYorMixture(
    name: str,
    simulator: Callable[..., Any],
    base: Mapping[str, Any],
    observed: Any,
    *,
    strength: float = 1.0,
    discount: float = 0.2,
    distance: Distance | None = None,
    logp: Callable[..., float] | None = None,
    dims: str | Sequence[str] | None = None,
) -> pt.TensorVariable:
    r"""Add to the current model a Pitman-Yor mixture whose kernel can only be simulated.

    .. math::

        \rho \sim \mathrm{PY}(\vartheta, \sigma), \quad \theta_j \sim G_0, \quad
        y_i \sim \mathrm{simulator}(\theta_j) \text{ for } i \text{ in cluster } j \text{ of } \rho

    ``pm.sample()`` assigns it to :class:`ABCPartitionStep`.

    Parameters
    ----------
    name
        Of the labels, and the prefix of the mixture's other variables.
    simulator
        ``simulator(rng, **parameters)`` returns one observation, and takes all its randomness
        from the NumPy generator ``rng``. It is passed those parameters of `base` that it names.
    base
        The prior :math:`G_0` of one cluster's parameters: names, and PyMC distributions made
        with ``.dist()``. They may be bounded, discrete or vectors, and depend on each other.
    observed
        Finite numbers, one observation along the first axis. The index and column names of a
        pandas or xarray object become the trace's coordinates. Or a list, dictionary or Series of
        graphs (networkx's, or dense or sparse matrices); or of any objects, with a
        ``Features`` or ``Custom`` distance.
    strength
        :math:`\vartheta > -\sigma`. More gives more clusters.
    discount
        :math:`0 \le \sigma < 1`. More gives more small clusters; 0 is the Dirichlet process.
    distance
        The cost between two observations; by default ``distances.Euclidean()``, or the one
        that suits a ready-made simulator.
    logp
        ``logp(y, **parameters)``, the log density of one observation. Only :class:`MarginalStep`
        uses it, and nothing checks that it is the simulator's.
    dims
        The name of the observations' dimension, or of each axis of `observed`. By default
        ``f"{name}_obs"``.

    Returns
    -------
    TensorVariable
        Each observation's cluster, numbered from 0 in order of first appearance.

    References
    ----------
    Beraha and Corradin, "Bayesian nonparametric model based clustering with intractable
    distributions: an ABC approach".

    Examples
    --------
    >>> def simulate(rng, mu, sigma):
    ...     return rng.normal(mu, sigma)
    >>> base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.HalfNormal.dist(2)}
    >>> with pm.Model():
    ...     cluster = PitmanYorMixture("cluster", simulate, base, observed=[-3.1, -2.7, 2.9])
    """
    prior = PitmanYor(strength, discount)
    options: dict[str, Any] = {"distance": distance, "logp": logp, "dims": dims}
    return PartitionMixture(name, simulator, base, observed, prior=prior, **options)


def PartitionMixture(
    name: str,
    simulator: Callable[..., Any],
    base: Mapping[str, Any],
    observed: Any,
    *,
    prior: PartitionPrior,
    distance: Distance | None = None,
    logp: Callable[..., float] | None = None,
    dims: str | Sequence[str] | None = None,
) -> pt.TensorVariable:
    """Add to the current model a mixture with any exchangeable prior on its partition.

    Parameters
    ----------
    name, simulator, base, observed, distance, logp, dims
        As for :func:`PitmanYorMixture`.
    prior
        ``priors.PitmanYor(...)``, ``priors.MixtureOfFiniteMixtures(...)``, or an instance of
        your own subclass of ``priors.PartitionPrior``, which is checked here.

    Returns
    -------
    TensorVariable
        Each observation's cluster, numbered from 0 in order of first appearance.
    """
    model = pm.modelcontext(None)
    if not isinstance(name, str):
        raise TypeError(f'name must be a string, like "cluster"; got {name!r}')
    distance = getattr(simulator, "_distance", Euclidean()) if distance is None else distance
    if not isinstance(distance, Distance):
        raise TypeError(
            "distance must be None or one of distances, like distances.Euclidean(); wrap a "
            f"function in distances.Features or distances.Custom. Got {distance!r}"
        )
    measure = BaseMeasure(base, model.basic_RVs)
    checked = Simulator(simulator, measure, observed, distance)
    shape = (len(checked.observed), *checked.shape)
    constants = _read_prior(prior, shape[0]) | {"format_version": FORMAT_VERSION}
    if not isinstance(distance, Euclidean):
        constants |= {"embedding": checked.embedding.points, "block": checked.embedding.block}
    _check_names(model, name, list(base), (*_OWN_SUFFIXES, *constants))
    logp = getattr(simulator, "_logp", None) if logp is None else logp
    if logp is not None and checked.has_objects:
        raise TypeError("logp needs observations that are arrays of one shape; leave it out")
    density = None if logp is None else Density(logp, measure, checked.observed)
    mixture = Mixture(model.name_for(name), checked, distance, prior, density)
    axes = _register_dims(model, name, dims, shape, read_coordinates(observed, len(shape)))
    return _register(model, name, mixture, constants, axes)


def _read_prior(prior: Any, n: int) -> dict[str, Any]:
    """Check the prior, and return what the trace stores of it."""
    if not isinstance(prior, PartitionPrior):
        raise TypeError(
            "prior must be an instance of a priors.PartitionPrior, like "
            f"priors.MixtureOfFiniteMixtures(); got {prior!r}"
        )
    if type(prior) not in (PitmanYor, MixtureOfFiniteMixtures):
        if isinstance(prior, GibbsPrior):
            raise TypeError(
                f"prior is a {type(prior).__name__}, which extends a built-in prior; the compiled "
                "sampler would ignore its methods, so subclass priors.PartitionPrior instead"
            )
        prior.check(n)
    law = {} if isinstance(prior, PitmanYor) else {"prior_n_clusters": prior.n_clusters_pmf(n)}
    return prior._settings() | law


def _register(
    model: pm.Model, name: str, mixture: Mixture, constants: dict[str, Any], dims: tuple[str, ...]
) -> pt.TensorVariable:
    base = mixture.simulator.base
    stored = {key: pm.Data(f"{name}_{key}", value) for key, value in constants.items()}
    if isinstance(mixture.prior, PitmanYor):
        partition = PitmanYorRV.build(mixture, stored["strength"], stored["discount"])
    else:
        partition = LabelsRV.build(mixture)
    labels = model.register_rv(partition, name, dims=dims[:1])
    parameters: dict[str, pt.TensorVariable] = {}
    for parameter in base.parameters:
        parents = [parameters[parent.name] for parent in parameter.parents]
        full_name, shape = f"{name}_{parameter.name}", base.shapes[parameter.name]
        parameters[parameter.name] = model.register_rv(
            ParameterRV.build(mixture, labels, *parents, parameter=parameter),
            full_name,
            dims=(dims[0], *_axis_names(model, full_name, shape)),
            default_transform=None,
        )
    pm.Deterministic(f"{name}_n_clusters", labels.max() + 1)
    model.register_rv(EntropyRV.build(mixture, labels), f"{name}_entropy", default_transform=None)
    if not mixture.simulator.has_objects:
        simulated = ObservedRV.build(mixture, *parameters.values())
        model.register_rv(simulated, f"{name}_observed", observed=mixture.observed, dims=dims)
    return labels


def _check_names(model: pm.Model, name: str, parameters: list[str], own: tuple[str, ...]) -> None:
    for parameter in parameters:
        if parameter in (*own, "obs", "strength", "discount") or parameter.endswith("__"):
            raise ValueError(
                f"base has a parameter {parameter!r}, but the name {name}_{parameter} is reserved "
                "in the trace; rename the parameter"
            )
    for wanted in (name, *(f"{name}_{suffix}" for suffix in (*own, *parameters))):
        if model.name_for(wanted) in model.named_vars:
            raise ValueError(
                f"name={name!r} needs the variable name {wanted!r}, which the model already has; "
                "choose another name"
            )


def _register_dims(
    model: pm.Model,
    name: str,
    dims: str | Sequence[str] | None,
    shape: tuple[int, ...],
    coordinates: list[Any],
) -> tuple[str, ...]:
    """Return a name for each axis of the data. Coordinates that the model has are kept."""
    if dims is None:
        dims = model.name_for(f"{name}_obs")
    given = (dims,) if isinstance(dims, str) else tuple(dims)
    if len(given) not in (1, len(shape)) or not all(isinstance(dim, str) for dim in given):
        raise ValueError(
            f"dims must name the first axis of observed, or all {len(shape)}; got {dims!r}"
        )
    given += _axis_names(model, f"{name}_observed", shape[len(given) :])
    for dim, length, values in zip(given, shape, coordinates, strict=True):
        if dim not in model.dim_lengths:
            model.add_coord(dim, values, length=length)
        elif (known := int(model.dim_lengths[dim].eval())) != length:
            raise ValueError(
                f"dims names {dim!r}, of length {known}, for an axis of observed of length "
                f"{length}; make the coordinates match the data"
            )
    return given


def _axis_names(model: pm.Model, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(model.name_for(f"{name}_dim_{axis}") for axis in range(len(shape)))

"""Reading the data and the simulator, each of which says how to understand the other."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._data.designs import Designs, Observations
from pymc_abc_partition._data.groups import is_groupby
from pymc_abc_partition._data.study import Names, Study, read_object_study, read_study
from pymc_abc_partition._kernel.base_measure import BaseMeasure
from pymc_abc_partition._kernel.batched import BatchedSimulator
from pymc_abc_partition._kernel.data import Data, shape_of
from pymc_abc_partition._kernel.distribution import DistributionSimulator, is_distribution
from pymc_abc_partition._kernel.simulator import Simulator
from pymc_abc_partition._kernel.switch import functions_in
from pymc_abc_partition._model.several_models import switch_simulators
from pymc_abc_partition.distances import Euclidean, Table
from pymc_abc_partition.distances._distance import Distance

# With fewer rows, an observation is a few measurements rather than a series or trials.
_FEWEST_ROWS = 5


class DataOptions(NamedTuple):
    """The arguments of a mixture that say what an observation is, and how it is simulated."""

    covariates: Any
    shared: Any
    allow_missing: bool
    batched: bool

    @property
    def are_defaults(self) -> bool:
        """Whether none is used."""
        return self.covariates is None and not (self.shared or self.allow_missing or self.batched)


def read_kernel(
    function: Any, base: BaseMeasure, observed: Any, distance: Any, options: DataOptions
) -> tuple[Simulator, Data, Names]:
    """Return the simulator and the data, checked against each other."""
    distance = getattr(function, "_distance", None) if distance is None else distance
    if not (distance is None or isinstance(distance, Distance)):
        raise TypeError(
            "distance must be None or one of distances, like distances.Euclidean(); wrap a "
            f"function in distances.Features or distances.Custom. Got {distance!r}"
        )
    for argument in ("allow_missing", "batched"):
        if not isinstance(value := getattr(options, argument), bool):
            raise TypeError(f"{argument} must be True or False, got {value!r}")
    try:
        return _read(function, base, observed, distance, options)
    except (RuntimeError, TypeError, ValueError) as error:
        if (
            not options.batched
            and callable(function)
            and _takes_batches(function, base, observed, options)
        ):
            raise TypeError(
                "simulator fails on one cluster's parameters, and works when each has a leading "
                "axis; give the mixture batched=True"
            ) from error
        raise


def _read(
    function: Any, base: BaseMeasure, observed: Any, distance: Distance | None, options: DataOptions
) -> tuple[Simulator, Data, Names]:
    takes_objects = distance is not None and distance._takes_objects
    study, failure, simulator = None, None, None
    try:
        study = read_study(observed, options.covariates, options.allow_missing)
    except (TypeError, ValueError) as error:
        if not takes_objects:
            raise
        failure = error
    if takes_objects and _may_be_objects(study, function, observed, options):
        objects = read_object_study(observed, options.covariates)
        is_alike = study is not None and not study.observations.is_ragged
        shape = shape_of(study.observations) if study and is_alike else None
        with suppress(*([RuntimeError] if study is not None and not is_alike else [])):
            simulator = _simulator(
                function, base, shape, True, objects.observations.designs, options
            )
        if simulator is not None and simulator.has_objects:
            study = objects
        elif study is not None and study.observations.designs is not None:
            simulator = None
    if study is None:
        assert failure is not None
        raise failure
    observations = study.observations
    if simulator is None:
        shape, designs = shape_of(observations), observations.designs
        simulator = _simulator(function, base, shape, False, designs, options)
    data = Data(observations, distance or _default_distance(observations), simulator.has_objects)
    if observations.is_ragged:
        _ = data.featurizer  # A distance that cannot take them has the better advice.
    simulator.check(data)
    return simulator, data, study.names


def _may_be_objects(
    study: Study | None, function: Any, observed: Any, options: DataOptions
) -> bool:
    """Tell whether the simulator may be the one that decides an observation's form."""
    if study is None or (designs := study.observations.designs) is None:
        return True
    if options.are_defaults and not is_groupby(observed):
        return True
    names_size = any(
        callable(each) and "size" in inspect.signature(each).parameters
        for each in functions_in(function)
    )
    return not (names_size or designs.has_trials or designs.has_gaps)


def _simulator(
    function: Any,
    base: BaseMeasure,
    shape: tuple[int, ...] | None,
    allows_objects: bool,
    designs: Designs | None,
    options: DataOptions,
) -> Simulator:
    for name in designs.covariates if designs else ():
        if name in base.layout.shapes:
            raise ValueError(f"{name!r} is both a covariate and a parameter; rename one of them")
    if isinstance(function, Mapping):
        function = switch_simulators(
            function,
            base,
            lambda each: _simulator(each, base, shape, allows_objects, designs, options),
        )
    if is_distribution(function):
        if options.batched:
            raise TypeError(f"batched=True does not go with pm.{function.__name__}; leave it out")
        function = DistributionSimulator(function, base, designs)
    kind = BatchedSimulator if options.batched else Simulator
    return kind(function, base, shape, allows_objects, designs)


def _takes_batches(function: Any, base: BaseMeasure, observed: Any, options: DataOptions) -> bool:
    with suppress(RuntimeError, TypeError, ValueError):
        observations = read_study(observed, options.covariates, options.allow_missing).observations
        shape, designs = shape_of(observations), observations.designs
        with suppress(RuntimeError, TypeError, ValueError):
            plain = _simulator(function, base, shape, False, designs, options)
            plain.simulate(np.random.default_rng(0), next(plain.trials())[1])
            return False
        BatchedSimulator(function, base, shape, False, designs).check_batch()
        return True
    return False


def _default_distance(observations: Observations) -> Distance:
    if (designs := observations.designs) is None or not designs.shape:
        return Euclidean()
    is_long = designs.shape[0] >= _FEWEST_ROWS and (designs.has_gaps or designs.has_trials)
    return Table() if designs.is_ragged or is_long else Euclidean()

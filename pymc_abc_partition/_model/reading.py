"""Reading the data and the simulator, each of which says how to understand the other."""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.batched import BatchedSimulator
from pymc_abc_partition._component.data import Data
from pymc_abc_partition._component.distribution import DistributionSimulator, is_distribution
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import functions_in
from pymc_abc_partition._data.designs import Designs, Observations
from pymc_abc_partition._data.groups import is_groupby
from pymc_abc_partition._data.labelled_observations import (
    LabelledObservations,
    Names,
    read_labelled_arrays,
    read_labelled_objects,
)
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


def read_component(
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
    labelled = _read_arrays(observed, distance, options)
    try:
        return _read(function, base, observed, labelled, distance, options)
    except (RuntimeError, TypeError, ValueError) as error:
        may_be_batched = not options.batched and callable(function)
        if (
            may_be_batched
            and isinstance(labelled, LabelledObservations)
            and _takes_batches(function, base, labelled, options)
        ):
            raise TypeError(
                "simulator fails on one cluster's parameters, and works when each has a leading "
                "axis; give the mixture batched=True"
            ) from error
        raise


def _read_arrays(
    observed: Any, distance: Distance | None, options: DataOptions
) -> LabelledObservations | Exception:
    """Return the data as arrays; or why they are none, if the distance would take objects."""
    try:
        return read_labelled_arrays(observed, options.covariates, options.allow_missing)
    except (TypeError, ValueError) as error:
        if distance is None or not distance._takes_objects:
            raise
        return error


def _read(
    function: Any,
    base: BaseMeasure,
    observed: Any,
    labelled: LabelledObservations | Exception,
    distance: Distance | None,
    options: DataOptions,
) -> tuple[Simulator, Data, Names]:
    simulator, arrays = (
        None,
        labelled.observations.designs if isinstance(labelled, LabelledObservations) else None,
    )
    if (
        distance is not None
        and distance._takes_objects
        and _may_be_objects(arrays, function, observed, options)
    ):
        objects = read_labelled_objects(observed, options.covariates)
        simulator = _try_with_objects(function, base, objects, arrays, options)
        if simulator is not None and simulator.has_objects:
            labelled = objects
    if not isinstance(labelled, LabelledObservations):
        raise labelled
    observations = labelled.observations
    if simulator is None:
        designs = observations.designs
        simulator = _simulator(function, base, designs.shape, False, designs, options)
    data = Data(observations, distance or _default_distance(observations), simulator.has_objects)
    if observations.is_ragged:
        _ = data.featurizer  # A distance that cannot take them has the better advice.
    simulator.check(data)
    return simulator, data, labelled.names


def _try_with_objects(
    function: Any,
    base: BaseMeasure,
    objects: LabelledObservations,
    arrays: Designs | None,
    options: DataOptions,
) -> Simulator | None:
    """Return the simulator; or None if it makes arrays, and must be given their designs."""
    is_ragged = arrays is not None and arrays.is_ragged
    shape = None if arrays is None or is_ragged else arrays.shape
    try:
        simulator = _simulator(function, base, shape, True, objects.observations.designs, options)
    except RuntimeError:
        if not is_ragged:
            raise
        return None  # It needs the lengths, which only arrays have.
    if simulator.has_objects or arrays is None:
        return simulator
    return simulator.within(arrays) if arrays.is_trivial else None


def _may_be_objects(
    arrays: Designs | None, function: Any, observed: Any, options: DataOptions
) -> bool:
    """Tell whether the simulator may be the one that decides an observation's form."""
    if arrays is None or arrays.is_trivial:
        return True
    if options.are_defaults and not is_groupby(observed):
        return True
    names_size = any(
        callable(each) and "size" in inspect.signature(each).parameters
        for each in functions_in(function)
    )
    return not (names_size or arrays.has_trials or arrays.has_gaps)


def _simulator(
    function: Any,
    base: BaseMeasure,
    shape: tuple[int, ...] | None,
    allows_objects: bool,
    designs: Designs,
    options: DataOptions,
) -> Simulator:
    for name in designs.covariates:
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


def _takes_batches(
    function: Any, base: BaseMeasure, labelled: LabelledObservations, options: DataOptions
) -> bool:
    designs = labelled.observations.designs
    shape = designs.shape
    with suppress(RuntimeError, TypeError, ValueError):
        with suppress(RuntimeError, TypeError, ValueError):
            plain = _simulator(function, base, shape, False, designs, options)
            plain.simulate(np.random.default_rng(0), next(plain.trials())[1])
            return False
        BatchedSimulator(function, base, shape, False, designs).check_batch()
        return True
    return False


def _default_distance(observations: Observations) -> Distance:
    if (designs := observations.designs).is_trivial or not designs.shape:
        return Euclidean()
    is_long = designs.shape[0] >= _FEWEST_ROWS and (designs.has_gaps or designs.has_trials)
    return Table() if designs.is_ragged or is_long else Euclidean()

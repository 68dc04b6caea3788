"""Reading the data and the simulator, and checking them against each other.

Observations are arrays, unless the distance takes any objects and the simulator makes such: graphs,
words, or arrays of whatever length it pleases. Nothing declares that, so `_as_objects` looks at the
type of what the simulator returns. A simulator that is told its rows always makes arrays.
"""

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
from pymc_abc_partition._data.designs import SIMULATED, Designs, Observations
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
    allow_missing: bool | str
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
    if not isinstance(options.batched, bool):
        raise TypeError(f"batched must be True or False, got {options.batched!r}")
    if not (isinstance(value := options.allow_missing, bool) or str(value) == SIMULATED):
        raise TypeError(f'allow_missing must be True or False, or "simulated"; got {value!r}')
    takes_objects = distance is not None and distance._takes_objects
    try:
        arrays = read_labelled_arrays(observed, options.covariates, options.allow_missing)
    except (TypeError, ValueError):
        objects = _as_objects(function, base, observed, None, options) if takes_objects else None
        if objects is None:
            raise
        return _checked(*objects, distance)
    designs = arrays.observations.designs
    try:
        if takes_objects and not _is_told_its_rows(function, observed, designs, options):
            objects = _as_objects(function, base, observed, designs, options)
            if objects is not None:
                return _checked(*objects, distance)
        simulator = _simulator(function, base, designs.shape, False, designs, options)
        return _checked(simulator, arrays, distance)
    except (RuntimeError, TypeError, ValueError) as error:
        if not options.batched and _needs_batches(function, base, designs, options):
            raise TypeError(
                "simulator fails on one cluster's parameters, and works when each has a leading "
                "axis; give the mixture batched=True"
            ) from error
        raise


def _checked(
    simulator: Simulator, labelled: LabelledObservations, distance: Distance | None
) -> tuple[Simulator, Data, Names]:
    observations, names = labelled
    data = Data(observations, distance or _default_distance(observations), simulator.has_objects)
    if observations.is_ragged:
        _ = data.featurizer  # A distance that cannot take them has the better advice.
    simulator.check(data)
    return simulator, data, names


def _is_told_its_rows(function: Any, observed: Any, designs: Designs, options: DataOptions) -> bool:
    """Tell whether covariates by row, gaps or an argument `size` fix a simulation's shape."""
    if designs.is_trivial or (options.are_defaults and not is_groupby(observed)):
        return False
    names_size = any(
        callable(each) and "size" in inspect.signature(each).parameters
        for each in functions_in(function)
    )
    return names_size or designs.has_trials or designs.has_gaps


def _as_objects(
    function: Any, base: BaseMeasure, observed: Any, as_arrays: Designs | None, options: DataOptions
) -> tuple[Simulator, LabelledObservations] | None:
    """Return None if the simulator makes arrays of one shape, or needs to be told their lengths.

    `as_arrays` are the data's designs, if they can be read as arrays too.
    """
    objects = read_labelled_objects(observed, options.covariates)
    is_ragged = as_arrays is not None and as_arrays.is_ragged
    shape = None if as_arrays is None or is_ragged else as_arrays.shape
    try:
        simulator = _simulator(function, base, shape, True, objects.observations.designs, options)
    except RuntimeError:
        if is_ragged:
            return None
        raise
    return (simulator, objects) if simulator.has_objects else None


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


def _needs_batches(
    function: Any, base: BaseMeasure, designs: Designs, options: DataOptions
) -> bool:
    """Tell, for an error's advice alone, whether the simulator works on batches and not without."""
    with suppress(RuntimeError, TypeError, ValueError):
        plain = _simulator(function, base, designs.shape, False, designs, options)
        plain.simulate(np.random.default_rng(0), next(plain.trials())[1])
        return False
    with suppress(RuntimeError, TypeError, ValueError):
        BatchedSimulator(function, base, designs.shape, False, designs).check_batch()
        return True
    return False


def _default_distance(observations: Observations) -> Distance:
    if (designs := observations.designs).is_trivial or not designs.shape:
        return Euclidean()
    is_long = designs.shape[0] >= _FEWEST_ROWS and (designs.has_gaps or designs.has_trials)
    return Table() if designs.is_ragged or is_long else Euclidean()

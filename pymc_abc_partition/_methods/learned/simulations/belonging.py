"""Telling whether a fingerprint, and so its kernel or store, belongs to a mixture."""

import time
from collections.abc import Iterator

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, stretch_sums
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned.origin import (
    GENERIC,
    origin_of,
    shape_of,
    summaries_of,
)
from pymc_abc_partition._methods.learned.simulations.design_kinds import (
    conform,
    kind_of,
    name_designs,
)
from pymc_abc_partition._methods.learned.simulations.fingerprint import (
    SimulatorFingerprint,
    name_parameters,
    parameters_of,
)
from pymc_abc_partition._methods.learned.simulations.probes import N_SUMS, Probe
from pymc_abc_partition._model.mixture import Mixture

_DATA = "kind of data"
_FEWEST_CHECKED, _CHECK_SECONDS = 8, 1.0


def is_of_simulator(fingerprint: SimulatorFingerprint, mixture: Mixture) -> bool:
    """Tell whether a mixture has this simulator and kind of data, whatever its features."""
    data = mixture.data
    if fingerprint.values is None or data.has_objects:
        return False
    if kind_of(data.designs) != kind_of(fingerprint.designs):
        return False
    return fingerprint.text["values_shape"] == list(data.shape) and all(
        _has_values(fingerprint, seed, probe)
        for seed, probe in _simulate_again(fingerprint, mixture)
    )


def refuse_other_base(
    fingerprint: SimulatorFingerprint, mixture: Mixture, draws: BaseDraws, what: str, remedy: str
) -> None:
    """Raise unless the mixture has the very base that the atoms came from."""
    if fingerprint.text["parameters"] != (parameters := parameters_of(mixture)):
        old, new = map(name_parameters, (fingerprint.text["parameters"], parameters))
        raise _refusal(
            what, "base", f"its parameters are {old}, and this model's are {new}", remedy
        )
    if (differs := differs_in_density(fingerprint, draws)).any():
        where = mixture.component.simulator.describe(fingerprint.atoms[differs.argmax()])
        raise _refusal(what, "base", f"its density differs at {where}", remedy)


def differs_in_density(fingerprint: SimulatorFingerprint, draws: BaseDraws) -> Bools:
    """Tell at which atoms a base has another density than theirs had."""
    found = draws.log_densities(fingerprint.atoms)
    return ~np.isclose(found, fingerprint.log_densities, 1e-6, 1e-6, equal_nan=True)


def generic_features_for(
    fingerprint: SimulatorFingerprint, mixture: Mixture, what: str, remedy: str
) -> GenericFeatures:
    """Return the featurizer of a mixture's data; or raise, if `what` is not its simulator's."""
    text, data = fingerprint.text, mixture.data
    if text["origin"] != (origin := origin_of(data)):
        raise _refusal(what, _DATA, f"it has {text['origin']}, and this model {origin}", remedy)
    if (observations := conform(data.observations, fingerprint.designs)) is None:
        old, new = map(name_designs, (text.get("designs"), kind_of(data.designs)))
        raise _refusal(what, _DATA, f"it has {old}, and this model {new}", remedy)
    shape = observations.designs.shape if origin == GENERIC else shape_of(data)
    if text["shape"] != list(shape):
        reason = f"it takes the shape {tuple(text['shape'])}, and this model gives {shape}"
        raise _refusal(what, _DATA, reason, remedy)
    generic_features = GenericFeatures(observations, fingerprint.feature_spec, summaries_of(data))
    for seed, probe in _simulate_again(fingerprint, mixture):
        if not (
            _agrees(fingerprint, seed, *probe.describe(generic_features))
            and _has_values(fingerprint, seed, probe)
        ):
            where = mixture.component.simulator.describe(fingerprint.atoms[seed])
            reason = f"from one seed, they give different results for {where}"
            raise _refusal(what, "simulator, or other features", reason, remedy)
    return generic_features


def _simulate_again(
    fingerprint: SimulatorFingerprint, mixture: Mixture
) -> Iterator[tuple[int, Probe]]:
    """Yield the probes' seeds and simulations; only the first few, if they are slow."""
    deadline = time.monotonic() + _CHECK_SECONDS
    fewest = max(_FEWEST_CHECKED, fingerprint.text.get("n_covering", 0))
    for seed, atom in enumerate(fingerprint.atoms):
        if seed >= fewest and time.monotonic() > deadline:
            return
        yield seed, Probe.simulate(mixture.component.simulator, fingerprint.designs, seed, atom)


def _agrees(fingerprint: SimulatorFingerprint, seed: int, features: Floats, cells: Floats) -> bool:
    expected = fingerprint.features[seed]
    tolerance = 1e-7 * np.nan_to_num(np.abs(expected)).max()
    if not np.allclose(features, expected, 1e-5, tolerance, equal_nan=True):
        return False
    # Far from the data, or at a large offset, features hide a change that matters.
    return fingerprint.cells is None or not _are_far(fingerprint.cells, seed, cells)


def _has_values(fingerprint: SimulatorFingerprint, seed: int, probe: Probe) -> bool:
    """Tell whether a probe is itself as it was, which its features may hide."""
    if fingerprint.values is None or probe.simulator.has_objects:
        return fingerprint.values is None
    found, known = stretch_sums(probe.observation, N_SUMS), fingerprint.values[seed]
    tolerance = 1e-7 * np.nan_to_num(np.abs(known), posinf=0).max()
    is_close = np.allclose(found, known, 1e-5, tolerance, equal_nan=True)
    return is_close and not _are_far(fingerprint.values, seed, found)


def _are_far(known: Floats, seed: int, found: Floats) -> bool:
    """Tell whether a probe has changed, on the scale of the data's spreads, which end `known`."""
    spreads = np.where(known[-1] > 0, known[-1], np.inf)
    with np.errstate(invalid="ignore"):
        return bool((np.abs(found - known[seed]) > 1e-3 * spreads + 1e-13 * np.abs(found)).any())


def _refusal(what: str, kind: str, reason: str, remedy: str) -> ValueError:
    return ValueError(f"{what} belongs to another {kind}: {reason}; {remedy}")

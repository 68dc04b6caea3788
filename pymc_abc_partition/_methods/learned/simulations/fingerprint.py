"""Telling whether simulations, or a kernel, belong to a model.

A simulator is known by what it returns for some atoms and seeds, and a base by its density at
those atoms. So a comment or a new name changes nothing, and a changed constant does.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._data.designs import (
    ANY_LENGTH,
    NUMBERS,
    TRIALS,
    Covariate,
    Designs,
    Observations,
)
from pymc_abc_partition._features.design import Outline
from pymc_abc_partition._features.feature_spec import VERSION, FeatureSpec, Kind
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.archive import Arrays, check_version
from pymc_abc_partition._methods.learned.origin import (
    GENERIC,
    origin_of,
    shape_of,
    summaries_of,
)
from pymc_abc_partition._methods.learned.simulations.draws import BaseDraws
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._trace.partitions import spread_out

_DATA = "kind of data"
_N_PROBES, _FEWEST_CHECKED, _CHECK_SECONDS, _N_CELLS = 24, 8, 1.0, 64


@dataclass(frozen=True)
class SimulatorFingerprint:
    """What simulations were made of, and how they were described.

    Attributes
    ----------
    text
        The simulator's name, the parameters' shapes, and the features' origin and input shape.
    designs
        A few of the data's, with which the atoms were simulated.
    cells
        The first numbers that the spec is given of each simulation, and last their spread in the
        data; None in early files.
    values
        Unless they are objects, the like of the simulations themselves, whatever the features.
    """

    text: dict[str, Any]
    feature_spec: FeatureSpec
    atoms: Floats
    log_densities: Floats
    features: Floats
    designs: Designs
    cells: Floats | None = None
    values: Floats | None = None

    @classmethod
    def of(
        cls, mixture: Mixture, draws: BaseDraws, generic_features: GenericFeatures
    ) -> "SimulatorFingerprint":
        """Probe a mixture."""
        base, function = mixture.component.simulator.base, mixture.component.simulator.function
        atoms = base.layout.flatten(base.examples)[:_N_PROBES]
        text = {
            "simulator": getattr(function, "__name__", type(function).__name__),
            "parameters": parameters_of(mixture),
            "origin": origin_of(mixture.data),
            "shape": list(shape_of(mixture.data)),
        }
        if not (designs := mixture.data.designs).is_trivial:
            text["designs"] = kind_of(designs)
            designs = designs.take(_telling(designs))
        made = [_simulate(mixture, designs, *item) for item in enumerate(atoms)]
        features, cells = zip(*(_probe(each, generic_features) for each in made), strict=True)
        real, own, values = mixture.data.values[:1000], mixture.data.designs, None
        real_cells = [_cells(generic_features, item, own, at) for at, item in enumerate(real)]
        if not mixture.data.has_objects:
            text["values_shape"] = list(mixture.data.shape)
            values = _with_spreads([_values(each.observation) for each in made], map(_values, real))
        probes = np.array(features), designs, _with_spreads(cells, real_cells), values
        return cls(text, generic_features.feature_spec, atoms, draws.log_densities(atoms), *probes)

    @property
    def digest(self) -> str:
        """Stands for the features."""
        return archive.digest(self.feature_spec.anchors, self.features)

    def is_of_simulator(self, mixture: Mixture) -> bool:
        """Tell whether a mixture has this simulator and kind of data, whatever its features."""
        data = mixture.data
        if self.values is None or data.has_objects:
            return False
        if kind_of(data.designs) != kind_of(self.designs):
            return False
        return self.text["values_shape"] == list(data.shape) and all(
            self._has_values(seed, made) for seed, made in self._simulate_again(mixture)
        )

    def refuse_other_base(self, mixture: Mixture, draws: BaseDraws, what: str, remedy: str) -> None:
        """Raise unless the mixture has the very base that the atoms came from."""
        if self.text["parameters"] != (parameters := parameters_of(mixture)):
            old, new = map(name_parameters, (self.text["parameters"], parameters))
            raise _refusal(
                what, "base", f"its parameters are {old}, and this model's are {new}", remedy
            )
        if (differs := self.differs_in_density(draws)).any():
            where = mixture.component.simulator.describe(self.atoms[differs.argmax()])
            raise _refusal(what, "base", f"its density differs at {where}", remedy)

    def differs_in_density(self, draws: BaseDraws) -> Bools:
        """Tell at which atoms a base has another density than theirs had."""
        found = draws.log_densities(self.atoms)
        return ~np.isclose(found, self.log_densities, 1e-6, 1e-6, equal_nan=True)

    def generic_features_for(self, mixture: Mixture, what: str, remedy: str) -> GenericFeatures:
        """Return the featurizer of a mixture's data; or raise, if `what` is not its simulator's."""
        text, data = self.text, mixture.data
        if text["origin"] != (origin := origin_of(data)):
            raise _refusal(what, _DATA, f"it has {text['origin']}, and this model {origin}", remedy)
        if (observations := self.conform(data.observations)) is None:
            old, new = map(name_designs, (text.get("designs"), kind_of(data.designs)))
            raise _refusal(what, _DATA, f"it has {old}, and this model {new}", remedy)
        shape = observations.designs.shape if origin == GENERIC else shape_of(data)
        if text["shape"] != list(shape):
            reason = f"it takes the shape {tuple(text['shape'])}, and this model gives {shape}"
            raise _refusal(what, _DATA, reason, remedy)
        generic_features = GenericFeatures(observations, self.feature_spec, summaries_of(data))
        for seed, made in self._simulate_again(mixture):
            if not (
                self._agrees(seed, *_probe(made, generic_features)) and self._has_values(seed, made)
            ):
                where = mixture.component.simulator.describe(self.atoms[seed])
                reason = f"from one seed, they give different results for {where}"
                raise _refusal(what, "simulator, or other features", reason, remedy)
        return generic_features

    def conform(self, observations: Observations) -> Observations | None:
        """Return observations with designs of this kind; or None if theirs are no case of it.

        Equal lengths are a case of any lengths, and no gaps a case of gaps.
        """
        (values, own), known = observations, self.designs
        if kind_of(own) == kind_of(known):
            return observations
        is_ragged, allows_gaps = known.is_ragged, known.gaps is not None
        if own.layout != known.layout or own.is_ragged > is_ragged or own.has_gaps > allows_gaps:
            return None
        if known.is_trivial:
            return Observations.plain(values)
        if not isinstance(values[0], np.ndarray | float) or (is_ragged and not own.shape):
            return None
        gaps = np.isnan(np.concatenate(values) if own.shape else values) if allows_gaps else None
        shape = (ANY_LENGTH, *own.shape[1:]) if is_ragged else own.shape
        designs = Designs(shape, own.starts, gaps, own.covariates)
        return Observations(list(values) if is_ragged else values, designs)

    def _simulate_again(self, mixture: Mixture) -> Iterator[tuple[int, "_Made"]]:
        """Yield the probes' seeds and simulations; only the first few, if they are slow."""
        deadline = time.monotonic() + _CHECK_SECONDS
        for seed, atom in enumerate(self.atoms):
            if seed >= _FEWEST_CHECKED and time.monotonic() > deadline:
                return
            yield seed, _simulate(mixture, self.designs, seed, atom)

    def _agrees(self, seed: int, features: Floats, cells: Floats) -> bool:
        expected = self.features[seed]
        tolerance = 1e-7 * np.nan_to_num(np.abs(expected)).max()
        if not np.allclose(features, expected, 1e-5, tolerance, equal_nan=True):
            return False
        # Far from the data, or at a large offset, features hide a change that matters.
        return self.cells is None or not _are_far(self.cells, seed, cells)

    def _has_values(self, seed: int, made: "_Made") -> bool:
        """Tell whether a probe is itself as it was, which its features may hide."""
        if self.values is None or made.simulator.has_objects:
            return self.values is None
        found, known = _values(made.observation), self.values[seed]
        tolerance = 1e-7 * np.nan_to_num(np.abs(known), posinf=0).max()
        is_close = np.allclose(found, known, 1e-5, tolerance, equal_nan=True)
        return is_close and not _are_far(self.values, seed, found)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Return the text and the arrays of an archive."""
        arrays: Arrays = {"atoms": self.atoms, "log_densities": self.log_densities}
        arrays |= {"features": self.features, "anchors": self.feature_spec.anchors}
        if self.cells is not None:
            arrays["cells"] = self.cells
        if self.values is not None:
            arrays["values"] = self.values
        text: dict[str, Any] = {"identity": self.text, "recipe": self.feature_spec.kind}
        text["features_version"] = self.feature_spec.version
        if (outline := self.feature_spec.outline) is not None:
            designs = self.designs
            text["outline"] = {"width": outline.width, "shape": designs.shape}
            arrays |= {"outline": outline.anchors} | stored_designs(designs)
        return text, {f"identity/{name}": array for name, array in arrays.items()}

    @classmethod
    def restore(cls, text: dict[str, Any], arrays: Arrays) -> "SimulatorFingerprint":
        """Undo `stored`."""
        check_version(
            "the recipe of the features", version := text.get("features_version", 1), VERSION
        )
        feature_spec = FeatureSpec(
            Kind(text["recipe"]), arrays["identity/anchors"], version=version
        )
        names = ("atoms", "log_densities", "features")
        atoms, log_densities, features = (arrays[f"identity/{name}"] for name in names)
        cells, values = arrays.get("identity/cells"), arrays.get("identity/values")
        if (kind := text["identity"].get("designs")) is None:
            probes = features, Designs.trivial(1), cells, values
            return cls(text["identity"], feature_spec, atoms, log_densities, *probes)
        designs = restore_designs(tuple(text["outline"]["shape"]), kind, arrays, "identity/")
        outline = Outline(arrays["identity/outline"], text["outline"]["width"])
        feature_spec = feature_spec._replace(outline=outline)
        return cls(
            text["identity"], feature_spec, atoms, log_densities, features, designs, cells, values
        )


def name_designs(kind: dict[str, Any] | None) -> str:
    """Say what the designs consist of."""
    if kind is None:
        return "no covariates, gaps or unequal lengths"
    parts = [
        f"{name}{shape or ''} by row" if by_row else f"{name}{shape or ''}"
        for name, by_row, shape in kind["covariates"]
    ]
    if kind["is_ragged"]:
        parts.append("unequal lengths")
    if kind["allow_missing"]:
        parts.append("gaps")
    return ", ".join(parts)


def kind_of(designs: Designs) -> dict[str, Any] | None:
    """Return what a kernel needs the designs of other data to have in common with its own."""
    if designs.is_trivial:
        return None
    allow_missing = designs.gaps is not None
    return {
        "covariates": designs.layout,
        "is_ragged": designs.is_ragged,
        "allow_missing": allow_missing,
    }


def stored_designs(designs: Designs) -> Arrays:
    """Return the arrays that an archive needs, beside the designs' shape and `kind_of`."""
    arrays: Arrays = {"starts": designs.starts}
    if designs.gaps is not None:
        arrays["gaps"] = designs.gaps
    return arrays | {f"covariates/{key}": item.values for key, item in designs.covariates.items()}


def restore_designs(
    shape: tuple[int, ...], kind: dict[str, Any], arrays: Arrays, prefix: str = ""
) -> Designs:
    """Undo `stored_designs`."""
    covariates = {
        name: Covariate(arrays[f"{prefix}covariates/{name}"], by_row)
        for name, by_row, _ in kind["covariates"]
    }
    gaps = arrays[f"{prefix}gaps"] if kind["allow_missing"] else None
    return Designs(shape, arrays[f"{prefix}starts"], gaps, covariates)


def name_parameters(parameters: list[Any]) -> str:
    """Return the names, with the shapes of those that are arrays."""
    return ", ".join(f"{name}{shape or ''}" for name, shape in parameters)


def parameters_of(mixture: Mixture) -> list[Any]:
    """Return the names and shapes, as a file has them."""
    return [
        [name, list(shape)]
        for name, shape in mixture.component.simulator.base.layout.shapes.items()
    ]


def _refusal(what: str, kind: str, reason: str, remedy: str) -> ValueError:
    return ValueError(f"{what} belongs to another {kind}: {reason}; {remedy}")


def _telling(designs: Designs) -> Ints:
    """Return the designs at both ends of the lengths and of each covariate, and some between."""
    usable = np.flatnonzero(designs.n_present)
    trials, starts = designs.column(TRIALS).values, designs.starts[:-1]
    extremes = (edge.reduceat(trials, starts) for edge in (np.maximum, np.minimum))
    table = np.column_stack([designs.n_present, designs.column(NUMBERS).values, *extremes])[usable]
    ends = np.column_stack([table.argmax(axis=0), table.argmin(axis=0)]).ravel()
    between = np.argsort(table[:, 0], kind="stable")[spread_out(len(usable), 6)]
    return usable[list(dict.fromkeys([*ends, *between]))[:_N_PROBES]]


class _Made(NamedTuple):
    """One probe. Its `atom` has been given a design of the `simulator`'s."""

    simulator: Simulator
    atom: Floats
    observation: Any


def _simulate(mixture: Mixture, designs: Designs, seed: int, atom: Floats) -> _Made:
    simulator = mixture.component.simulator
    if designs.is_trivial:  # A file does not keep the shape of those.
        designs = Designs.trivial(1, simulator.shape)
    simulator = simulator.within(designs)
    atom = simulator.place(atom, seed % simulator.n_designs)
    return _Made(simulator, atom, simulator.simulate(np.random.default_rng(seed), atom))


def _probe(made: _Made, generic_features: GenericFeatures) -> tuple[Floats, Floats]:
    """Return a simulation's features, and its `cells`."""
    simulator, atom, observation = made
    features = generic_features.narrowed(
        simulator.embed(observation, atom, generic_features)[None]
    )[0]
    if np.isnan(features[0]):
        return features, np.full(_N_CELLS, np.nan)
    return features, _cells(
        generic_features, observation, simulator.designs, simulator.index_of(atom)
    )


def _cells(
    generic_features: GenericFeatures, observation: Any, designs: Designs, index: int
) -> Floats:
    if generic_features.summaries is not None:
        observation = generic_features.summaries.at(observation, designs, index)
    return np.append(np.ravel(observation)[:_N_CELLS], np.full(_N_CELLS, np.nan))[:_N_CELLS]


def _values(observation: Floats) -> Floats:
    """Return the sums of stretches of an observation's cells, so that a change in any shows."""
    flat = np.ravel(observation)
    with np.errstate(all="ignore"):
        starts = np.arange(2 * _N_CELLS) * flat.size // (2 * _N_CELLS)
        return np.add.reduceat(np.where(np.isnan(flat), 0.0, flat), starts)


def _with_spreads(probes: Iterable[Floats], real: Iterable[Floats]) -> Floats:
    return np.vstack([*probes, np.ma.masked_invalid(list(real)).std(axis=0).filled(0)])


def _are_far(known: Floats, seed: int, found: Floats) -> bool:
    """Tell whether a probe has changed, on the scale of the data's spreads, which end `known`."""
    spreads = np.where(known[-1] > 0, known[-1], np.inf)
    with np.errstate(invalid="ignore"):
        return bool((np.abs(found - known[seed]) > 1e-3 * spreads + 1e-13 * np.abs(found)).any())

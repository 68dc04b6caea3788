"""What a kernel or a store records of the simulator that it belongs to.

A simulator is known by what it returns for some atoms and seeds, and a base by its density at
those atoms. So a comment or a new name changes nothing, and a changed constant does.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, stretch_sums
from pymc_abc_partition._data.designs import (
    Designs,
)
from pymc_abc_partition._features.design import Outline
from pymc_abc_partition._features.feature_spec import VERSION, FeatureSpec, Kind
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.archive import Arrays, check_version
from pymc_abc_partition._methods.learned.origin import (
    origin_of,
    shape_of,
)
from pymc_abc_partition._methods.learned.simulations.design_kinds import (
    kind_of,
    restore_designs,
    stored_designs,
)
from pymc_abc_partition._methods.learned.simulations.probes import (
    N_PROBES,
    N_SUMS,
    Probe,
    covering_atoms,
    first_cells,
    telling_designs,
    with_spreads,
)
from pymc_abc_partition._model.mixture import Mixture


@dataclass(frozen=True)
class SimulatorFingerprint:
    """What simulations were made of, and how they were described.

    Attributes
    ----------
    text
        The simulator's name, the parameters' shapes, and the features' origin and input shape. If
        there are models, their names; and how many of the first probes are `covering_atoms`.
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
        simulator, data, values = mixture.component.simulator, mixture.data, None
        base, function = simulator.base, simulator.function
        covering = covering_atoms(simulator, draws.log_densities)
        atoms = np.concatenate([covering, base.layout.flatten(base.examples)[:N_PROBES]])
        text: dict[str, Any] = {
            "simulator": getattr(function, "__name__", type(function).__name__),
            "parameters": parameters_of(mixture),
            "origin": origin_of(mixture.data),
            "shape": list(shape_of(mixture.data)),
        }
        if len(covering):
            text["n_covering"] = len(covering)
        if mixture.component.models is not None:
            text["models"] = mixture.component.models.names
        if not (designs := mixture.data.designs).is_trivial:
            text["designs"] = kind_of(designs)
            designs = designs.take(telling_designs(designs))
        probes = [Probe.simulate(simulator, designs, *item) for item in enumerate(atoms)]
        features, cells = zip(*(probe.describe(generic_features) for probe in probes), strict=True)
        real = data.values[:1000]
        real_cells = [
            first_cells(generic_features, item, data.designs, at) for at, item in enumerate(real)
        ]
        if not data.has_objects:
            text["values_shape"] = list(data.shape)
            sums = [stretch_sums(probe.observation, N_SUMS) for probe in probes]
            values = with_spreads(sums, (stretch_sums(item, N_SUMS) for item in real))
        found = np.array(features), designs, with_spreads(cells, real_cells), values
        return cls(text, generic_features.feature_spec, atoms, draws.log_densities(atoms), *found)

    @property
    def digest(self) -> str:
        """Stands for the features."""
        return archive.digest(self.feature_spec.anchors, self.features)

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


def name_parameters(parameters: list[Any]) -> str:
    """Return the names, with the shapes of those that are arrays."""
    return ", ".join(f"{name}{shape or ''}" for name, shape in parameters)


def parameters_of(mixture: Mixture) -> list[Any]:
    """Return the names and shapes, as a file has them."""
    return [
        [name, list(shape)]
        for name, shape in mixture.component.simulator.base.layout.shapes.items()
    ]

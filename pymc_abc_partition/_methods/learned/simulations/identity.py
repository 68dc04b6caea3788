"""Telling whether simulations, or a kernel, belong to a model.

A simulator is known by what it returns for some atoms and seeds, and a base by its density at
those atoms. So a comment or a new name changes nothing, and a changed constant does.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Covariate, Designs
from pymc_abc_partition._features.describer import Describer
from pymc_abc_partition._features.design import Outline
from pymc_abc_partition._features.recipe import VERSION, Kind, Recipe
from pymc_abc_partition._methods.learned.archive import Arrays, check_version
from pymc_abc_partition._methods.learned.origin import describer_of, origin_of, shape_of
from pymc_abc_partition._methods.learned.simulations.draws import BaseDraws
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._trace.partitions import spread_out

_N_PROBES, _N_DESIGNS, _FEWEST_CHECKED, _CHECK_SECONDS = 24, 4, 8, 1.0


@dataclass(frozen=True)
class Identity:
    """What simulations were made of, and how they were described.

    Attributes
    ----------
    text
        The simulator's name, the parameters' shapes, and the features' origin and input shape.
    designs
        A few of the data's, with which the atoms were simulated.
    """

    text: dict[str, Any]
    recipe: Recipe
    atoms: Floats
    log_densities: Floats
    features: Floats
    designs: Designs | None = None

    @classmethod
    def of(cls, mixture: Mixture, draws: BaseDraws, describer: Describer) -> "Identity":
        """Probe a mixture."""
        base, function = mixture.base, mixture.kernel.simulator.function
        atoms = base.layout.flatten(base.examples)[:_N_PROBES]
        text = {
            "simulator": getattr(function, "__name__", type(function).__name__),
            "parameters": _parameters(mixture),
            "origin": origin_of(mixture.data),
            "shape": list(shape_of(mixture.data)),
        }
        if (designs := mixture.data.designs) is not None:
            text["designs"] = kind_of(designs)
            order = np.argsort(designs.n_present, kind="stable")[(designs.n_present == 0).sum() :]
            designs = designs.take(order[spread_out(-(-3 * len(order) // 4), _N_DESIGNS)])
        features = np.array(
            [_probe(mixture, describer, designs, *item) for item in enumerate(atoms)]
        )
        return cls(text, describer.recipe, atoms, draws.log_densities(atoms), features, designs)

    def describer_for(
        self, mixture: Mixture, draws: BaseDraws, what: str, remedy: str
    ) -> Describer:
        """Return the describer of a mixture's data; or raise, if `what` is not this mixture's."""

        def refuse(kind: str, reason: str) -> ValueError:
            return ValueError(f"{what} belongs to another {kind}: {reason}; {remedy}")

        text, data = self.text, mixture.data
        if text["origin"] != (origin := origin_of(data)):
            raise refuse("kind of data", f"it has {text['origin']}, and this model {origin}")
        if text.get("designs") != (designs := kind_of(data.designs)):
            old, new = map(name_designs, (text.get("designs"), designs))
            raise refuse("kind of data", f"it has {old}, and this model {new}")
        if text["shape"] != list(shape := shape_of(data)):
            reason = f"it takes the shape {tuple(text['shape'])}, and this model gives {shape}"
            raise refuse("kind of data", reason)
        if text["parameters"] != (parameters := _parameters(mixture)):
            old, new = map(name_parameters, (text["parameters"], parameters))
            raise refuse("base", f"its parameters are {old}, and this model's are {new}")
        found, describe = draws.log_densities(self.atoms), mixture.kernel.simulator.describe
        if (differs := ~np.isclose(found, self.log_densities, 1e-6, 1e-6, equal_nan=True)).any():
            raise refuse("base", f"its density differs at {describe(self.atoms[differs.argmax()])}")
        describer, deadline = describer_of(data, self.recipe), time.monotonic() + _CHECK_SECONDS
        for seed, (atom, expected) in enumerate(zip(self.atoms, self.features, strict=True)):
            if seed >= _FEWEST_CHECKED and time.monotonic() > deadline:
                break
            found = _probe(mixture, describer, self.designs, seed, atom)
            tolerance = 1e-7 * np.nan_to_num(np.abs(expected)).max()
            if not np.allclose(found, expected, 1e-5, tolerance, equal_nan=True):
                reason = f"from one seed, they give different features for {describe(atom)}"
                raise refuse("simulator, or other features", reason)
        return describer

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Return the text and the arrays of an archive."""
        arrays: Arrays = {"atoms": self.atoms, "log_densities": self.log_densities}
        arrays |= {"features": self.features, "anchors": self.recipe.anchors}
        text: dict[str, Any] = {"identity": self.text, "recipe": self.recipe.kind}
        text["features_version"] = self.recipe.version
        if (designs := self.designs) is not None and (outline := self.recipe.outline) is not None:
            text["outline"] = {"width": outline.width, "shape": designs.shape}
            arrays |= {"outline": outline.anchors, "starts": designs.starts}
            arrays |= {} if designs.gaps is None else {"gaps": designs.gaps}
            arrays |= {f"covariates/{key}": item.values for key, item in designs.covariates.items()}
        return text, {f"identity/{name}": array for name, array in arrays.items()}

    @classmethod
    def restore(cls, text: dict[str, Any], arrays: Arrays) -> "Identity":
        """Undo `stored`."""
        check_version(
            "the recipe of the features", version := text.get("features_version", 1), VERSION
        )
        recipe = Recipe(Kind(text["recipe"]), arrays["identity/anchors"], version=version)
        names = ("atoms", "log_densities", "features")
        atoms, log_densities, features = (arrays[f"identity/{name}"] for name in names)
        if (kind := text["identity"].get("designs")) is None:
            return cls(text["identity"], recipe, atoms, log_densities, features)
        covariates = {
            name: Covariate(arrays[f"identity/covariates/{name}"], by_row)
            for name, by_row, _ in kind["covariates"]
        }
        gaps = arrays["identity/gaps"] if kind["allow_missing"] else None
        designs = Designs(
            tuple(text["outline"]["shape"]), arrays["identity/starts"], gaps, covariates
        )
        outline = Outline(arrays["identity/outline"], text["outline"]["width"])
        recipe = recipe._replace(outline=outline)
        return cls(text["identity"], recipe, atoms, log_densities, features, designs)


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


def kind_of(designs: Designs | None) -> dict[str, Any] | None:
    """Return what a kernel needs the designs of other data to have in common with its own."""
    if designs is None:
        return None
    allow_missing = designs.gaps is not None
    return {
        "covariates": designs.layout,
        "is_ragged": designs.is_ragged,
        "allow_missing": allow_missing,
    }


def name_parameters(parameters: list[Any]) -> str:
    """Return the names, with the shapes of those that are arrays."""
    return ", ".join(f"{name}{shape or ''}" for name, shape in parameters)


def _parameters(mixture: Mixture) -> list[Any]:
    return [[name, list(shape)] for name, shape in mixture.base.layout.shapes.items()]


def _probe(
    mixture: Mixture, describer: Describer, designs: Designs | None, seed: int, atom: Floats
) -> Floats:
    simulator = mixture.kernel.simulator.within(designs)
    atom = simulator.place(atom, seed % simulator.n_designs)
    point = simulator.point(np.random.default_rng(seed), atom, describer)
    return describer.narrowed(point[None])[0]

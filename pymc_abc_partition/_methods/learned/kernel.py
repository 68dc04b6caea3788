"""`LearnedKernel`: a learned likelihood, with what is needed to check it."""

import os
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import ANY_LENGTH, Observations
from pymc_abc_partition._kernel.data import shape_of
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.assessment import References
from pymc_abc_partition._methods.learned.describer import GENERIC
from pymc_abc_partition._methods.learned.designed import Designed
from pymc_abc_partition._methods.learned.ensemble import Ensemble
from pymc_abc_partition._methods.learned.identity import (
    Identity,
    kind_of,
    name_designs,
    name_parameters,
)
from pymc_abc_partition._methods.learned.means import Means
from pymc_abc_partition._methods.learned.network import Layers
from pymc_abc_partition.distances._distance import Embedding
from pymc_abc_partition.distances._euclidean import Flattening

_KIND = "learned kernel"


class Record(NamedTuple):
    """What the simulations were like.

    Attributes
    ----------
    counts
        How many were made in each round, and below, how many of those failed.
    inner_bounds
        Few simulations lie outside them.
    ranks
        Of the simulations that no network saw; see `posterior_ranks`.
    design_bounds
        The least and the greatest of each of the designs' features.
    """

    counts: Floats
    inner_bounds: Floats
    ranks: Floats
    design_bounds: Floats


class Parts(NamedTuple):
    """All that a kernel's file holds. `halves` come from disjoint halves of the simulations."""

    identity: Identity
    ensemble: Ensemble
    halves: list[Ensemble]
    means: Layers
    references: References
    record: Record


class LearnedKernel:
    """The likelihood of one observation given a cluster's parameters, learned from simulations.

    :func:`learn_kernel` makes one, and ``print`` says what it was trained on. It serves any model
    with the same simulator, base and kind of data, whatever its prior on partitions. It is most
    accurate near the data that it was learned for.

    See Also
    --------
    learn_kernel, LearnedStep, distances.Learned

    Examples
    --------
    >>> with model:  # doctest: +SKIP
    ...     learn_kernel().save("kernel.npz")
    ...     idata = pm.sample(step=LearnedStep(kernel=LearnedKernel.load("kernel.npz")))
    """

    def __init__(self, parts: Parts, first: Embedding | None = None) -> None:
        if not isinstance(parts, Parts):
            raise TypeError("a LearnedKernel is made by learn_kernel() or LearnedKernel.load(path)")
        self._parts, self._first = parts, first

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive of arrays and text, under exactly this name."""
        target = archive.read_path("path", path)
        if target.is_dir() or not target.parent.is_dir():
            raise ValueError(f"path must name a file in a folder that exists, got {str(path)!r}")
        archive.write(target, self._encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "LearnedKernel":
        """Read what :meth:`save` wrote, in this release or an earlier one. It runs no code."""
        source = archive.read_path("path", path)
        if source.is_dir():
            raise ValueError(
                f"path must be a kernel's file, and {source} is a folder; if it is a store, call "
                "learn_kernel(store=...)"
            )
        return cls._decode(source.read_bytes(), source, "copy it again, or learn the kernel again")

    def __repr__(self) -> str:
        identity, ensemble, record = self._parts.identity, self._parts.ensemble, self._parts.record
        text, (made, failed) = identity.text, record.counts.sum(axis=1)
        width = len(ensemble.reduction.centre)
        shape = str(tuple(text["shape"])).replace(str(ANY_LENGTH), "any")
        given = f"an array of shape {shape}" if text["shape"] else "a number"
        origin = given if text["origin"] == GENERIC else text["origin"]
        lines = {
            "simulator": text["simulator"],
            "parameters": name_parameters(text["parameters"]),
            "features": f"{width}, from {origin}",
            **({"designs": name_designs(text["designs"])} if "designs" in text else {}),
            "simulations": f"{made:,} in {record.counts.shape[1]} rounds, {failed:,} failed",
            "learned": "as a density" if ensemble.is_density else "by contrast",
        }
        return "\n".join(["LearnedKernel", *(f"  {key:<13}{item}" for key, item in lines.items())])

    def _encode(self) -> bytes:
        parts = self._parts
        text, arrays = parts.identity.stored()
        for name, ensemble in zip(_ENSEMBLES, (parts.ensemble, *parts.halves), strict=True):
            arrays |= ensemble.stored(name)
        arrays |= archive.prefixed("means", {str(at): item for at, item in enumerate(parts.means)})
        arrays |= archive.prefixed("references", parts.references._asdict())
        return archive.encode(
            _KIND, text, arrays | archive.prefixed("record", parts.record._asdict())
        )

    @classmethod
    def _decode(cls, content: bytes, name: Any, remedy: str) -> "LearnedKernel":
        text, arrays = archive.decode(_KIND, content, name, remedy)
        ensemble, *halves = (Ensemble.restore(each, arrays) for each in _ENSEMBLES)
        means = [arrays[f"means/{index}"] for index in range(len(ensemble.members[0][0]))]
        nearby = References(*(arrays[f"references/{key}"] for key in References._fields))
        if not ensemble.n_design:
            arrays["record/design_bounds"] = np.empty((2, 0))
        record = Record(*(arrays[f"record/{key}"] for key in Record._fields))
        return cls(Parts(Identity.restore(text, arrays), ensemble, halves, means, nearby, record))

    @property
    def _takes_objects(self) -> bool:
        return bool(self._parts.identity.text["origin"] != GENERIC)

    def _embed(self, observed: Observations) -> Embedding:
        """Return the embedding of `distances.Learned`."""
        parts, first = self._parts, self._first
        text = parts.identity.text
        if text.get("designs") != (kind := kind_of(observed.designs)):
            old, new = map(name_designs, (text.get("designs"), kind))
            raise ValueError(
                f"kernel belongs to another kind of data: it has {old}, and this mixture {new}; "
                "learn a kernel for these data"
            )
        if not self._takes_objects:
            if (found := shape_of(observed)) != (shape := tuple(text["shape"])):
                raise ValueError(
                    f"kernel belongs to another kind of data: it takes the shape {shape}, and a "
                    f"row of observed has {found}; learn a kernel for these data"
                )
            first = Flattening(observed.values[:1], None, np.ravel)
        if first is None:
            raise ValueError(
                f"kernel was learned from {text['origin']}, and a file holds no code; give "
                "distances.Learned what learn_kernel returns, which is quick with its store"
            )
        if observed.designs is not None:
            first = Designed(
                observed, parts.identity.recipe, first if self._takes_objects else None
            )
        return Means(observed, first, parts.identity.recipe, parts.ensemble, parts.means)


_ENSEMBLES = ("ensemble", "first_half", "second_half")

"""`LearnedKernel`: a learned likelihood, with what is needed to check it."""

import os
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import ANY_LENGTH, Observations
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.feature_model.assessment import References
from pymc_abc_partition._methods.learned.feature_model.ensemble import Ensemble
from pymc_abc_partition._methods.learned.feature_model.means import Means
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.origin import GENERIC
from pymc_abc_partition._methods.learned.record import KERNEL_FILE, ReaderRecord, TrainingRecord
from pymc_abc_partition._methods.learned.simulations.design_kinds import kind_of, name_designs
from pymc_abc_partition._methods.learned.simulations.fingerprint import (
    SimulatorFingerprint,
    name_parameters,
)
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._methods.learned.stored.reader import Reader
from pymc_abc_partition._warn import warn_user


class KernelContents(NamedTuple):
    """All that a kernel's file holds.

    The `likelihood` is that of the features, and its `halves` come from disjoint halves of the
    simulations. If there is a model of the `values`, it has no halves, and is only a check.
    """

    fingerprint: SimulatorFingerprint
    likelihood: Ensemble
    halves: list[Ensemble]
    means: Layers
    references: References
    record: TrainingRecord
    values: ValueModel | None = None
    reader: Reader | None = None

    def features_of(self, generic_features: GenericFeatures) -> Floats:
        """Return all that the ensembles take of the observations."""
        if self.reader is None:
            return generic_features.points
        return np.hstack([generic_features.points, self.reader(self.raw_of(generic_features))])

    def raw_of(self, generic_features: GenericFeatures) -> RawData:
        """Return the observations themselves; or raise, if they have another shape."""
        shape, observations = self.fingerprint.text["values_shape"], generic_features.observations
        if (found := observations.designs.shape) != tuple(shape):
            raise ValueError(
                f"kernel belongs to another kind of data: it reads the shape {tuple(shape)}, and "
                f"these have {found}; learn a kernel for them"
            )
        return RawData.of(observations)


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
    >>> with model:
    ...     learn_kernel().save("kernel.npz")
    ...     idata = pm.sample(step=LearnedStep(kernel=LearnedKernel.load("kernel.npz")))
    >>> print(LearnedKernel.load("kernel.npz"))
    LearnedKernel
      simulator    simulate
      parameters   sigma, mu
      features     1, from a number
      ...
    """

    def __init__(self, parts: KernelContents, first: Featurizer | None = None) -> None:
        if not isinstance(parts, KernelContents):
            raise TypeError("a LearnedKernel is made by learn_kernel() or LearnedKernel.load(path)")
        self._contents, self._first = parts, first
        #: The surrogates of a run that is to be continued.
        self._copies: Any = None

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
        fingerprint, record = self._contents.fingerprint, self._contents.record
        ensemble = self._contents.likelihood
        text, (made, failed) = fingerprint.text, record.counts.sum(axis=1)
        width = len(ensemble.reduction.centre) - ensemble.n_read
        shape = str(tuple(text["shape"])).replace(str(ANY_LENGTH), "any")
        given = f"an array of shape {shape}" if text["shape"] else "a number"
        origin = given if text["origin"] == GENERIC else text["origin"]
        lines = {
            "simulator": text["simulator"],
            "parameters": name_parameters(text["parameters"]),
            "features": f"{width}, from {origin}",
            **({} if record.reader is None else {"reader": self._describe_reader(record.reader)}),
            **({"designs": name_designs(text["designs"])} if "designs" in text else {}),
            "simulations": f"{made:,} in {record.counts.shape[1]} rounds, {failed:,} failed",
            "learned": (self._contents.values or ensemble.head).description,
        }
        return "\n".join(["LearnedKernel", *(f"  {key:<13}{item}" for key, item in lines.items())])

    def _describe_reader(self, record: ReaderRecord) -> str:
        if (reader := self._contents.reader) is None:
            return f"not used; its trial gained {max(record.nats, 0):.2f} nats"
        return f"{reader.description}, and gains {record.nats:.2f} nats"

    def _encode(self) -> bytes:
        parts = self._contents
        text, arrays = parts.fingerprint.stored()
        for name, ensemble in zip(_ENSEMBLES, (parts.likelihood, *parts.halves), strict=False):
            arrays |= ensemble.stored(name)
        arrays |= archive.prefixed("means", {str(at): item for at, item in enumerate(parts.means)})
        arrays |= archive.prefixed("references", parts.references._asdict())
        if (network := parts.values or parts.reader) is not None:
            own_text, own_arrays = network.stored()
            text, arrays = text | own_text, arrays | own_arrays
        return archive.encode(KERNEL_FILE, text, arrays | parts.record.stored())

    @classmethod
    def _decode(cls, content: bytes, name: Any, remedy: str) -> "LearnedKernel":
        text, arrays = archive.decode(KERNEL_FILE, content, name, remedy)
        values = ValueModel.restore(text, arrays)
        names = _ENSEMBLES if values is None else _ENSEMBLES[:1]
        ensemble, *halves = (Ensemble.restore(each, arrays) for each in names)
        means = [arrays[f"means/{index}"] for index in range(len(ensemble.members[0][0]))]
        nearby = References(*(arrays[f"references/{key}"] for key in References._fields))
        fingerprint, record = (
            SimulatorFingerprint.restore(text, arrays),
            TrainingRecord.restore(arrays),
        )
        reader = Reader.restore(text, arrays)
        return cls(
            KernelContents(fingerprint, ensemble, halves, means, nearby, record, values, reader)
        )

    @property
    def _takes_objects(self) -> bool:
        return bool(self._contents.fingerprint.text["origin"] != GENERIC)

    def _embed(self, observed: Observations) -> Featurizer:
        """Return the featurizer of `distances.Learned`."""
        parts, first = self._contents, self._first
        text = parts.fingerprint.text
        if text.get("designs") != (kind := kind_of(observed.designs)):
            old, new = map(name_designs, (text.get("designs"), kind))
            raise ValueError(
                f"kernel belongs to another kind of data: it has {old}, and this mixture {new}; "
                "learn a kernel for these data"
            )
        if not self._takes_objects:
            if (found := observed.designs.shape) != (shape := tuple(text["shape"])):
                raise ValueError(
                    f"kernel belongs to another kind of data: it takes the shape {shape}, and a "
                    f"row of observed has {found}; learn a kernel for these data"
                )
        elif first is None:
            raise ValueError(
                f"kernel was learned from {text['origin']}, and a file holds no code; give "
                "distances.Learned what learn_kernel returns, which is quick with its store"
            )
        generic_features = GenericFeatures(observed, parts.fingerprint.feature_spec, first)
        if (gain := parts.record.reader) is not None and gain.matters:
            warn_user(
                f"distances.Learned is given the kernel's features and not its reader, and they "
                f"lose {gain.nats:.2f} nats of an observation; prefer LearnedStep"
            )
        reduction = parts.likelihood.reduction.without_last(parts.likelihood.n_read)
        return Means(observed, generic_features, reduction, parts.means)


_ENSEMBLES = ("ensemble", "first_half", "second_half")

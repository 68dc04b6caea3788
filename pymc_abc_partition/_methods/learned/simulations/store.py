"""Keeping simulations: in memory, and in a folder if one is given.

A folder has `store.npz`, which says what it belongs to; `round-R.npz`, with the atoms that round R
means to simulate; and `round-R-batch-I.npz`, with the features of some of those, from number I on.
From format 2 a batch also has the simulations themselves, while there is room, and names a file
`designs-D.npz` with the designs that they borrowed. If its features are not those that the store
began with, its name ends in their digest.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.designs import Designs
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.archive import FileKind
from pymc_abc_partition._methods.learned.simulations.design_kinds import (
    kind_of,
    restore_designs,
    stored_designs,
)
from pymc_abc_partition._methods.learned.simulations.fingerprint import SimulatorFingerprint
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._methods.learned.simulations.raw_simulations import Kept, RawSimulations

_HEAD = FileKind("store of simulations", 2)
_PLAN = FileKind("round of a store", 2)
_BATCH = FileKind("batch of a store", 2)
_DESIGNS = FileKind("file of a store's designs", 2)


class Round:
    """Atoms to simulate, and the features of those that have been.

    Attributes
    ----------
    key
        Simulation i has the seed `key + i`.
    budget, n_left
        The simulations that were asked for, and the rounds to come after this one.
    n_kept
        So many of its first simulations are kept whole.
    aim, n_foreign
        The digest of the data that it was aimed at, if known; and how many earlier simulations did
        not count, having been aimed at others.
    places
        Where each lies on the store's `RawSimulations`; 0 for the others.
    """

    def __init__(
        self,
        atoms: Floats,
        key: int,
        budget: int,
        n_left: int,
        n_kept: int,
        aim: str,
        n_foreign: int,
    ) -> None:
        self.aim, self.n_foreign = aim, n_foreign
        self.atoms, self.key, self.budget, self.n_left = atoms, key, budget, n_left
        self.n_kept, self.is_done = n_kept, np.zeros(len(atoms), bool)
        self.places = np.zeros((len(atoms), 3), np.int64)
        self.features: NDArray[Any] | None = None

    @property
    def counts(self) -> tuple[int, int]:
        """How many simulations have been made, and how many of them failed."""
        failed = 0 if self.features is None else np.isnan(self.features[self.is_done, 0]).sum()
        return int(self.is_done.sum()), int(failed)

    def fill(self, rows: Ints, features: NDArray[Any]) -> None:
        """Record some simulations."""
        if self.features is None:
            self.features = np.empty((len(self.atoms), features.shape[1]), features.dtype)
        self.features[rows], self.is_done[rows] = features, True


class Store:
    """All the simulations of one mixture. `fingerprint` is None until the store is begun.

    `aim` and `n_foreign` are those of the rounds to come.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.fingerprint: SimulatorFingerprint | None = None
        self.rounds: list[Round] = []
        self._raw, self.aim, self.n_foreign = RawSimulations(), "", 0
        if folder is None or not folder.exists():
            return
        if not folder.is_dir():
            raise ValueError(f"store must be a folder, and {folder} is a file; name another")
        if (folder / "store.npz").exists():
            remedy = "restore it from a copy, or name another folder"
            self.fingerprint = SimulatorFingerprint.restore(
                *_read(_HEAD, folder / "store.npz", remedy)
            )
        elif any(folder.glob("round-*.npz")):
            raise ValueError(f"store {folder} has lost its store.npz; restore it, or name another")

    def __len__(self) -> int:
        return sum(int(item.is_done.sum()) for item in self.rounds)

    def begin(self, fingerprint: SimulatorFingerprint) -> None:
        """Say what an empty store belongs to."""
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
        self._write("store", _HEAD, *fingerprint.stored())
        self.fingerprint = fingerprint

    def serve(
        self,
        generic_features: GenericFeatures,
        has_objects: bool,
        other: SimulatorFingerprint | None = None,
    ) -> None:
        """Say what describes the simulations. `other` is given if its features are new here."""
        assert self.fingerprint is not None
        self._generic_features, self._suffix = (
            generic_features,
            "" if other is None else f"-{other.digest}",
        )
        self.fingerprint, self._has_objects = other or self.fingerprint, has_objects
        self._own_designs = self._raw.add_designs(generic_features.observations.designs)
        self.aim = archive.digest(
            RawData.of(generic_features.observations).cells
            if not has_objects
            else generic_features.points
        )

    def count_room(self, size: int, n_rounds: int) -> int:
        """Return how many simulations of the next round to keep, if so many rounds are to come."""
        if self._has_objects:
            return 0
        usual = np.mean([np.size(item) for item in self._generic_features.observations.values])
        return min(int(self._raw.room / n_rounds / usual), size)

    def load(self) -> int:
        """Read the folder's simulations. Return how many have only other features."""
        assert self.folder is not None
        for path in sorted(self.folder.glob("round-????.npz")):
            remedy = "restore it, or delete the files of that round and of later ones"
            if path.stem != (name := _name(len(self.rounds))):
                raise ValueError(f"store {self.folder} has lost its {name}.npz; {remedy}")
            text, arrays = _read(_PLAN, path, remedy)
            sizes = text["budget"], text["n_left"], text.get("n_kept", 0)
            aim = text.get("aim", ""), text.get("n_foreign", 0)
            self.rounds.append(Round(arrays["atoms"], text["key"], *sizes, *aim))
            self.n_foreign = aim[1] if aim[0] == self.aim else self.n_foreign
        rounds = {item.key: item for item in self.rounds}
        was_made = {item.key: np.zeros_like(item.is_done) for item in self.rounds}
        for path in sorted(self.folder.glob("round-????-batch-*.npz")):
            text, arrays = _read(_BATCH, path, "delete it, and the rest of the store will be used")
            if text["key"] not in rounds:
                raise ValueError(f"{path} belongs to no round of its store; delete it")
            self._load_batch(rounds[text["key"]], text, arrays)
            was_made[text["key"]][arrays["rows"]] = True
        return sum(int(each.sum()) for each in was_made.values()) - len(self)

    def add_round(self, new: Round) -> None:
        """Begin a round."""
        text: dict[str, Any] = {
            "key": new.key,
            "budget": new.budget,
            "n_left": new.n_left,
            "n_kept": new.n_kept,
        }
        text |= {"aim": new.aim, "n_foreign": new.n_foreign}
        self._write(_name(len(self.rounds)), _PLAN, text, {"atoms": new.atoms})
        self.rounds.append(new)

    def add_batch(self, rows: Ints, features: NDArray[Any], kept: Kept) -> None:
        """Keep some simulations of the last round."""
        name, last = f"{_name(len(self.rounds) - 1)}-batch-{rows[0]:08}", self.rounds[-1]
        if self._own_designs and self.folder is not None:
            self._write_designs(self.folder / f"designs-{self._own_designs}.npz")
        text = {"key": last.key, "features": self._suffix, "designs": self._own_designs}
        arrays = {"rows": rows, "features": features} | archive.prefixed("kept", kept._asdict())
        self._write(name + self._suffix, _BATCH, text, arrays)
        last.places[rows[: len(kept.sizes)]] = self._raw.add(kept, self._own_designs)
        last.fill(rows, features)

    def simulations(self) -> tuple[Floats, NDArray[Any]]:
        """Return the atoms and their features, as planned; those aimed at these data last."""
        return self._gather(lambda item: item.atoms), self._gather(lambda item: item.features)

    def raw(self) -> RawData:
        """Return the simulations themselves, in that order too."""
        return self._raw.read(self._gather(lambda item: item.places))

    def count_made(self) -> int:
        """Return how many simulations have succeeded."""
        return sum(made - failed for made, failed in (item.counts for item in self.rounds))

    def milestones(self) -> list[tuple[int, int]]:
        """Return where each round for these data ends in that order, and its `n_left`."""
        begun = self._begun()
        ends = np.cumsum([item.is_done.sum() for item in begun]).tolist()
        pairs = zip(ends, begun, strict=True)
        return [(end, item.n_left) for end, item in pairs if item.aim == begun[-1].aim]

    def _begun(self) -> list[Round]:
        begun = (item for item in self.rounds if item.features is not None)
        return sorted(begun, key=lambda item: item.aim == self.aim)

    def _gather(self, read: Callable[[Any], NDArray[Any]]) -> NDArray[Any]:
        begun = self._begun()
        return np.concatenate(
            [read(item) if item.is_done.all() else read(item)[item.is_done] for item in begun]
        )

    def _load_batch(self, plan: Round, text: dict[str, Any], arrays: archive.Arrays) -> None:
        rows, has_features = arrays["rows"], text.get("features", "") == self._suffix
        if has_features:
            plan.fill(rows, arrays["features"])
        if "kept/cells" not in arrays or not len(arrays["kept/sizes"]):
            return
        kept, digest = Kept(*(arrays[f"kept/{key}"] for key in Kept._fields)), text["designs"]
        if digest not in self._raw.designs:
            self._raw.designs[digest] = self._read_designs(digest)
        plan.places[rows := rows[: len(kept.sizes)]] = self._raw.add(kept, digest)
        if not has_features:
            plan.fill(rows, kept.describe(self._generic_features, self._raw.designs[digest]))

    def _write_designs(self, path: Path) -> None:
        if not path.exists():
            designs = self._raw.designs[self._own_designs]
            text = {"shape": designs.shape, "designs": kind_of(designs)}
            self._write(path.stem, _DESIGNS, text, stored_designs(designs))

    def _read_designs(self, digest: str) -> Designs:
        assert self.folder is not None
        remedy = "restore it from a copy, or name another folder"
        if not (path := self.folder / f"designs-{digest}.npz").exists():
            raise ValueError(f"store {self.folder} has lost its {path.name}; {remedy}")
        text, arrays = _read(_DESIGNS, path, remedy)
        return restore_designs(tuple(text["shape"]), text["designs"], arrays)

    def _write(
        self, name: str, kind: FileKind, text: dict[str, Any], arrays: archive.Arrays
    ) -> None:
        if self.folder is not None:
            archive.write(self.folder / f"{name}.npz", archive.encode(kind, text, arrays))


@contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Keep other jobs out of a store: their rounds would be written over each other's."""
    with ExitStack() as held:
        if folder is not None and not folder.is_file():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
            except filelock.Timeout:
                raise RuntimeError(
                    f"store {folder} is in use by another job; wait for that one to end, or name "
                    "another folder"
                ) from None
            except OSError:  # Whoever cannot write there can still read it.
                pass
        yield


def _name(number: int) -> str:
    return f"round-{number:04}"


def _read(kind: FileKind, path: Path, remedy: str) -> tuple[dict[str, Any], archive.Arrays]:
    return archive.decode(kind, path.read_bytes(), path, remedy)

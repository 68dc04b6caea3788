"""Keeping simulations: in memory, and in a folder if one is given.

A folder has `store.npz`, which says what it belongs to; `round-R.npz`, with the atoms that round R
means to simulate; and `round-R-batch-I.npz`, with the features of some of those, from number I on.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.archive import FileKind
from pymc_abc_partition._methods.learned.simulations.identity import Identity

_HEAD = FileKind("store of simulations", 1)
_PLAN = FileKind("round of a store", 1)
_BATCH = FileKind("batch of a store", 1)


class Round:
    """Atoms to simulate, and the features of those that have been.

    Attributes
    ----------
    key
        Simulation i has the seed `key + i`.
    budget, n_left
        The simulations that were asked for, and the rounds to come after this one.
    """

    def __init__(self, atoms: Floats, key: int, budget: int, n_left: int) -> None:
        self.atoms, self.key, self.budget, self.n_left = atoms, key, budget, n_left
        self.is_done = np.zeros(len(atoms), bool)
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
    """All the simulations of one mixture. `identity` is None until the store is begun."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.identity: Identity | None = None
        self.rounds: list[Round] = []
        if folder is None or not folder.exists():
            return
        if not folder.is_dir():
            raise ValueError(f"store must be a folder, and {folder} is a file; name another")
        if (folder / "store.npz").exists():
            remedy = "restore it from a copy, or name another folder"
            self.identity = Identity.restore(*_read(_HEAD, folder / "store.npz", remedy))
        elif any(folder.glob("round-*.npz")):
            raise ValueError(f"store {folder} has lost its store.npz; restore it, or name another")

    def __len__(self) -> int:
        return sum(int(item.is_done.sum()) for item in self.rounds)

    def begin(self, identity: Identity) -> None:
        """Say what an empty store belongs to."""
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
        self._write("store", _HEAD, *identity.stored())
        self.identity = identity

    def load(self) -> None:
        """Read the folder's simulations."""
        if self.folder is None:
            return
        for path in sorted(self.folder.glob("round-????.npz")):
            remedy = "restore it, or delete the files of that round and of later ones"
            if path.stem != (name := _name(len(self.rounds))):
                raise ValueError(f"store {self.folder} has lost its {name}.npz; {remedy}")
            text, arrays = _read(_PLAN, path, remedy)
            self.rounds.append(Round(arrays["atoms"], text["key"], text["budget"], text["n_left"]))
        rounds = {item.key: item for item in self.rounds}
        for path in sorted(self.folder.glob("round-????-batch-*.npz")):
            text, arrays = _read(_BATCH, path, "delete it, and the rest of the store will be used")
            if text["key"] not in rounds:
                raise ValueError(f"{path} belongs to no round of its store; delete it")
            rounds[text["key"]].fill(arrays["rows"], arrays["features"])

    def add_round(self, new: Round) -> None:
        """Begin a round."""
        text = {"key": new.key, "budget": new.budget, "n_left": new.n_left}
        self._write(_name(len(self.rounds)), _PLAN, text, {"atoms": new.atoms})
        self.rounds.append(new)

    def add_batch(self, rows: Ints, features: NDArray[Any]) -> None:
        """Keep some simulations of the last round."""
        name, last = f"{_name(len(self.rounds) - 1)}-batch-{rows[0]:08}", self.rounds[-1]
        self._write(name, _BATCH, {"key": last.key}, {"rows": rows, "features": features})
        last.fill(rows, features)

    def simulations(self) -> tuple[Floats, NDArray[Any]]:
        """Return the atoms and their features, in the order that they were planned in."""
        atoms, features = [], []
        for item in self.rounds:
            if item.features is not None:
                done = slice(None) if item.is_done.all() else item.is_done
                atoms.append(item.atoms[done])
                features.append(item.features[done])
        return np.concatenate(atoms), np.concatenate(features)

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

"""A simulator that makes many observations in one call."""

import inspect
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import rankdata

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.checked_generator import CheckedGenerator
from pymc_abc_partition._component.simulator import Simulator

# An unlikely length for any other axis, so that the two are not mistaken for each other.
_TRIAL_BATCH = 13
_FEW_BATCHES, _MANY_BATCHES, _MOST_CELLS = 6, 24, 100


class BatchedSimulator(Simulator):
    """Passes each argument with a leading axis. A batch has observations of one length.

    Attributes
    ----------
    counts_batch
        Whether `size` begins with the batch's length.
    """

    is_batched = True
    counts_batch = False

    def call(self, first: Any, atom: Floats) -> Any:
        return self._call_batch(first, atom[None])[0]

    def check(self, data: Any) -> None:
        super().check(data)
        self.check_batch()

    def check_batch(self) -> None:
        """Raise unless a batch of one atom gives observations that each have their own noise."""
        if self.has_objects:
            return
        for seed, atom in self.trials():
            cells = self._batches(np.random.default_rng(seed), atom, _FEW_BATCHES)
            if (cells == cells[0, 0]).all():
                continue  # There is no noise at these parameters.
            rng = np.random.default_rng(seed + 1)
            # A suspicion is tested twice more, so that hardly one good simulator in 10**8 fails.
            if _chance_of_likeness(rng, cells, 200) > 0.02 or any(
                _chance_of_likeness(rng, self._batches(rng, atom, _MANY_BATCHES), 2000) > 0.001
                for _ in range(2)
            ):
                return
            break
        raise ValueError(
            "simulator is batched, and gave the same observation for every member of a batch, or "
            "ones that share some of their noise; draw all of it for each, as "
            "rng.normal(mu[:, None], 1, (len(mu), 50)) does"
        )

    def _batches(self, rng: np.random.Generator, atom: Floats, count: int) -> Floats:
        """Return some cells of batches of one atom, by batch and member."""
        atoms = np.tile(atom, (_TRIAL_BATCH, 1))
        made = np.array([self.simulate_all(rng, atoms) for _ in range(count)])
        cells = np.nan_to_num(made.reshape(count, _TRIAL_BATCH, -1), posinf=0, neginf=0)
        return cells[..., :: -(-cells.shape[2] // _MOST_CELLS)]

    def simulate_all(self, rng: np.random.Generator, atoms: Floats) -> list[Any]:
        lengths, found = self.designs.lengths[self._indexes_of(atoms)], [None] * len(atoms)
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            for row, output in zip(rows, self._call_batch(rng, atoms[rows]), strict=True):
                found[row] = self.read_output(output, atoms[row])
        return found

    def _indexes_of(self, atoms: Floats) -> Ints:
        return np.array([self.index_of(atom) for atom in atoms], np.int64)

    def _call_batch(self, rng: np.random.Generator, atoms: Floats) -> Any:
        count, first = len(atoms), atoms[0]
        keywords: dict[str, Any] = self.fixed | {
            name: atoms[:, column].reshape(count, *shape).astype(kind)
            for name, column, shape, kind in self.passed
        }
        for name in self.covariates:
            keywords[name] = self.designs.read_many(name, self._indexes_of(atoms))
        if self.takes_shape:
            keywords["size"] = ((count,) if self.counts_batch else ()) + self.shape_at(first)
        try:
            with np.errstate(all="ignore"):
                output = self.function(CheckedGenerator(rng.bit_generator), **keywords)
        except Exception as error:
            raise RuntimeError(
                f"simulator raised {type(error).__name__} ({error}) for a batch of {count} that "
                f"begins with {self.describe(first)}; with batched=True each argument has a "
                "leading axis. Return NaN for parameters that are to be rejected"
            ) from error
        output = np.asarray(output) if hasattr(output, "__array__") else output
        if not (isinstance(output, list | tuple) or getattr(output, "shape", None)):
            found = repr(output)
        elif len(output) != count:
            found = f"shape {output.shape}" if isinstance(output, np.ndarray) else str(len(output))
        else:
            return output
        raise ValueError(
            f"simulator returned {found} for a batch of {count}; with batched=True it must return "
            "that many observations, along the first axis"
        )

    def _choose_size(self, has_shape: bool, atom: Floats) -> None:
        """Pass an observation's shape; or the whole output's, if only that gives a batch."""
        if not has_shape:
            argument = inspect.signature(self.function).parameters["size"]
            self.fixed = {"size": None} if argument.default is argument.empty else {}
            return
        self.takes_shape, atoms = True, np.tile(atom, (_TRIAL_BATCH, 1))
        # Both may run, but noise in the shape of one observation would be shared by the batch.
        for counts_batch in (True, False):
            self.counts_batch = counts_batch
            with suppress(RuntimeError, ValueError, TypeError):
                self.simulate_all(np.random.default_rng(0), atoms)
                return


def _chance_of_likeness(rng: np.random.Generator, cells: Floats, n_shuffles: int) -> float:
    """Return how often shuffled members are as like the others of their batch as these are.

    Differences between cells show shared noise that each member's own level would hide.
    """
    terms = np.concatenate([cells, np.diff(cells, axis=2)], axis=2)
    ranks = rankdata(terms.reshape(-1, terms.shape[2]), axis=0)
    orders = [np.arange(len(ranks)), *(rng.permutation(len(ranks)) for _ in range(n_shuffles))]
    scores = np.array([(ranks[order].reshape(terms.shape).sum(1) ** 2).sum() for order in orders])
    return float((scores >= scores[0]).mean())

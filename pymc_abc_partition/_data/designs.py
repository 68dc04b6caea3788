"""What is fixed about each observation before it is simulated: length, gaps and covariates."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Bools, Floats, Ints

#: Stand for all the covariates of each kind, as the columns of one table of floats.
TRIALS, NUMBERS = "*trials", "*numbers"
#: In a shape: the length that differs between observations.
ANY_LENGTH = -1
#: The value of `allow_missing` under which NaN is an outcome.
SIMULATED = "simulated"


class Covariate(NamedTuple):
    """An entry for each observation or, if `by_row`, for each row of them all, end to end.

    If it came as categories, its values are positions among those `levels`.
    """

    values: NDArray[Any]
    by_row: bool
    levels: tuple[Any, ...] | None = None


@dataclass(frozen=True, eq=False)
class Designs:
    """The designs of some observations. A *row* of one is a trial or a time.

    Attributes
    ----------
    shape
        One observation's. It may begin with `ANY_LENGTH`.
    starts
        Where each one's rows begin among them all, and then their number. A number is one row.
    gaps
        Which cells of all the rows are missing; None if no cell is allowed to be.
    is_trivial
        Whether there is only a common shape. Any observation can then stand for any other, and an
        atom need not say whose simulation it is for.
    has_simulated_gaps
        Whether NaN is an outcome, which the simulator makes too. No cell is then among the `gaps`.
    """

    shape: tuple[int, ...]
    starts: Ints
    gaps: Bools | None
    covariates: dict[str, Covariate]
    is_trivial: bool = False
    has_simulated_gaps: bool = False

    @classmethod
    def trivial(cls, count: int, shape: tuple[int, ...] = ()) -> "Designs":
        """Return those of so many arrays of one shape, or of objects."""
        return cls(shape, np.arange(count + 1) * (shape[0] if shape else 1), None, {}, True)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def is_ragged(self) -> bool:
        """Whether the lengths may differ."""
        return self.shape[:1] == (ANY_LENGTH,)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether observations and their simulations can have NaN."""
        return self.has_simulated_gaps or (self.gaps is not None and bool(self.gaps.any()))

    @property
    def allow_missing(self) -> bool | str:
        """The argument that gives designs like these."""
        return SIMULATED if self.has_simulated_gaps else self.gaps is not None

    def has_succeeded(self, cells: Any, index: int) -> bool:
        """Tell whether a simulation with one of these designs is finite wherever it must be."""
        if self.has_simulated_gaps:
            return not np.isinf(cells).any()
        return bool(np.isfinite(cells).sum() == self.n_present[index])

    @property
    def has_trials(self) -> bool:
        """Whether a covariate has a value for each row."""
        return any(item.by_row for item in self.covariates.values())

    @cached_property
    def lengths(self) -> Ints:
        """How many rows each observation has."""
        return np.diff(self.starts)

    @cached_property
    def n_present(self) -> Ints:
        """How many cells of each observation are not missing."""
        counts = self.lengths * math.prod(self.shape[1:])
        if self.gaps is None:
            return counts
        missing = self.gaps.reshape(len(self.gaps), -1).sum(axis=1)
        return counts - np.add.reduceat(missing, self.starts[:-1])

    @property
    def layout(self) -> list[Any]:
        """Each covariate's name, whether it is by row, and the shape of an entry."""
        items = sorted(self.covariates.items())
        return [[name, by_row, list(values.shape[1:])] for name, (values, by_row, _) in items]

    def titles(self, by_row: bool) -> list[str]:
        """Return a name for each column of `TRIALS`, or of `NUMBERS`."""
        return [
            f"{name}{list(entry) or ''}"
            for name, kind, shape in self.layout
            if kind == by_row
            for entry in np.ndindex(*shape)
        ]

    def shape_of(self, index: int) -> tuple[int, ...]:
        """Return one observation's shape."""
        return (int(self.lengths[index]), *self.shape[1:]) if self.is_ragged else self.shape

    def column(self, name: str) -> Covariate:
        """Return a covariate, or the table that `TRIALS` or `NUMBERS` stands for."""
        return self._tables[name] if name in (TRIALS, NUMBERS) else self.covariates[name]

    def read(self, name: str, index: int) -> Any:
        """Return a copy of what one observation has of a `column`."""
        values, by_row, _ = self.column(name)
        return values[slice(*self.starts[index : index + 2]) if by_row else index].copy()

    def read_many(self, name: str, indexes: Ints) -> NDArray[Any]:
        """Do the same for observations of one length, along a new first axis."""
        values, by_row, _ = self.column(name)
        if by_row:
            return values[self.starts[indexes, None] + np.arange(self.lengths[indexes[0]])]
        return values[indexes]

    def gaps_of(self, index: int) -> Bools:
        """Return which of one observation's cells are missing. Some must be allowed to."""
        assert self.gaps is not None
        return self.gaps[slice(*self.starts[index : index + 2])].reshape(self.shape_of(index))

    def take(self, indexes: Ints) -> "Designs":
        """Return those of some observations."""
        rows, starts = rows_of(self.starts, indexes)
        covariates = {
            name: Covariate(values[rows if by_row else indexes], by_row, levels)
            for name, (values, by_row, levels) in self.covariates.items()
        }
        gaps = None if self.gaps is None else self.gaps[rows]
        return dataclasses.replace(self, starts=starts, gaps=gaps, covariates=covariates)

    @cached_property
    def _tables(self) -> dict[str, Covariate]:
        tables = {}
        for key, by_row, count in ((TRIALS, True, self.starts[-1]), (NUMBERS, False, len(self))):
            items = (self.covariates[name] for name in sorted(self.covariates))
            parts = [item.values.reshape(count, -1) for item in items if item.by_row == by_row]
            tables[key] = Covariate(np.hstack([np.empty((count, 0)), *parts], dtype=float), by_row)
        return tables


class Observations(NamedTuple):
    """An array, or a list of arrays or objects; and their designs."""

    values: Any
    designs: Designs

    @classmethod
    def plain(cls, values: Any) -> "Observations":
        """Return those with trivial designs: the rows of an array, or the objects in a list."""
        shape = values.shape[1:] if isinstance(values, np.ndarray) else ()
        return cls(values, Designs.trivial(len(values), shape))

    @property
    def is_ragged(self) -> bool:
        """Whether they are arrays whose lengths are part of their designs."""
        return self.designs.is_ragged

    @property
    def stacked(self) -> Floats:
        """The arrays as one: along a new axis or, if they are ragged, end to end."""
        return np.concatenate(self.values) if self.is_ragged else np.asarray(self.values)


def fill_up(rows: Floats, length: int) -> Floats:
    """Return rows that ended early, with NaN for the rest."""
    return np.concatenate([rows, np.full((max(length - len(rows), 0), *rows.shape[1:]), np.nan)])


def starts_of(lengths: Any) -> Ints:
    """Return where runs of these lengths begin, and then their total."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def rows_of(starts: Ints, indexes: Ints) -> tuple[Ints, Ints]:
    """Return the rows of some observations, end to end, and where each one's begin in those."""
    lengths = np.diff(starts)[indexes]
    new = starts_of(lengths)
    return np.repeat(starts[indexes] - new[:-1], lengths) + np.arange(new[-1]), new

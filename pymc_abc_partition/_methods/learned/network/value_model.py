"""A trained model of values: the likelihood that it gives, and how a file keeps it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints, batches
from pymc_abc_partition._data.designs import starts_of
from pymc_abc_partition._methods.learned.archive import Arrays, prefixed
from pymc_abc_partition._methods.learned.inputs import read_inputs
from pymc_abc_partition._methods.learned.network import process
from pymc_abc_partition._methods.learned.network.columns import Columns
from pymc_abc_partition._methods.learned.network.form import (
    FIRST_REPEATED,
    MISSING,
    NUMBER,
    Weights,
)
from pymc_abc_partition._methods.learned.network.layout import (
    Layout,
    Past,
    Table,
    count_rows,
    locate_cells,
    read_table,
)
from pymc_abc_partition._methods.learned.network.lessons import count_at_once, expects_outliers
from pymc_abc_partition._methods.learned.network.views import Arrangement, View
from pymc_abc_partition._methods.learned.simulations.raw import RawData

_CELLS_A_CALL, _FEWEST_ROWS = 500_000, 16
_COLUMNS = "values", "trials", "numbers"


class Scores(NamedTuple):
    """Those of some observations, at some atoms for each.

    Attributes
    ----------
    which
        Their positions among those that were asked for.
    logs
        Each value's log density, by column, row, observation and atom.
    successes
        The log chance that the simulator succeeds, by the last two.
    """

    which: Ints
    table: Table
    logs: NDArray[np.float32]
    successes: NDArray[np.float32]


class ValueModel(NamedTuple):
    """`table` makes an atom's inputs. The `earlier` weights had about half the training."""

    layout: Layout
    table: Floats
    weights: Weights
    earlier: Weights

    @property
    def description(self) -> str:
        """How it reads an observation."""
        view, past = self.layout[:2]
        is_one_row = view.arrangement is Arrangement.WHOLE
        return f"as a density, {view.arrangement}" + ("" if is_one_row else f", {past}")

    def scores(
        self,
        raw: RawData,
        atoms: Floats,
        has_outliers: bool = False,
        history: RawData | None = None,
    ) -> Iterator[Scores]:
        """Yield them in parts, given a row of atoms for each observation.

        Other observations may stand in for the past.
        """
        return map(Scores._make, self._ask("score", raw, atoms, has_outliers, history))

    def logs_by_cell(self, raw: RawData, atoms: Floats, has_outliers: bool) -> Any:
        """Return each value's log densities. The observations' cells are end to end."""
        found = np.zeros((raw.sizes.sum(), atoms.shape[1]), np.float32)
        for which, table, logs, _ in self.scores(raw, atoms, has_outliers):
            found[self._cells_of(raw, which, table)] = logs[:, table.is_row]
        return found

    def shares_below(self, raw: RawData, atoms: Floats, has_outliers: bool) -> Floats:
        """Return each value's chance of a lower one, and of none higher, at one atom for each.

        They are given that there is a value, and are NaN where there is none.
        """
        found, levels = np.empty((2, raw.sizes.sum())), self.layout.values.repeated[..., None, None]
        for which, table, *laws in self._ask("shares", raw, atoms[:, None], has_outliers):
            (chances, ends), values = (item[..., 0] for item in laws), table.values[:, None]
            repeats = np.stack([levels < values, levels <= values]) * chances[:, FIRST_REPEATED:]
            shares = (chances[:, NUMBER] * ends + repeats.sum(axis=2)) / (1 - chances[:, MISSING])
            shares[:, np.isnan(table.values)] = np.nan
            found[:, self._cells_of(raw, which, table)] = shares[:, :, table.is_row]
        return found

    def _cells_of(self, raw: RawData, which: Ints, table: Table) -> Ints:
        cells = locate_cells(self.layout.view, table.lengths, table.rows)
        return (starts_of(raw.sizes)[which] + cells)[:, table.is_row]

    def _ask(
        self,
        function: str,
        raw: RawData,
        atoms: Floats,
        has_outliers: bool,
        history: RawData | None = None,
    ) -> Iterator[tuple[Any, ...]]:
        layout, n_atoms = self.layout, atoms.shape[1]
        rooms, has_outliers = self._room_for(raw), has_outliers and expects_outliers(layout)
        for room in np.unique(rooms):
            most = max(_CELLS_A_CALL // (room * layout.view.n_columns * n_atoms), 1)
            for which in batches(np.flatnonzero(rooms == room), most):
                table = past = read_table(layout.view, raw.take(which), np.arange(room))
                if history is not None:
                    past = read_table(layout.view, history.take(which), np.arange(room))
                owners = np.arange(len(which)).repeat(n_atoms)
                of_atoms = read_inputs(self.table, atoms[which].reshape(len(owners), -1))
                inputs = layout.read_inputs(of_atoms, table, owners, has_outliers)
                given = layout.make_batch(table, inputs, past), owners, count_at_once(layout, room)
                found = process.call(f"value_model.{function}", self.weights, layout.form, *given)
                yield which, table, *(x.reshape(*x.shape[:-1], -1, n_atoms) for x in found)

    def log_likelihoods(
        self, raw: RawData, atoms: Floats, history: RawData | None = None
    ) -> Floats:
        """Return each observation's at its row of atoms, with no outliers."""
        found = np.empty(atoms.shape[:2])
        for which, _, logs, successes in self.scores(raw, atoms, history=history):
            found[which] = logs.sum(axis=(0, 1), dtype=float) + successes
        return found

    def _room_for(self, raw: RawData) -> Ints:
        """Round the lengths up to a few, since each is compiled."""
        length, lengths = self.layout.length, count_rows(self.layout.view, raw)
        rooms = length * 2 ** np.ceil(
            np.log2(np.maximum(lengths, min(_FEWEST_ROWS, length)) / length)
        )
        return np.ceil(rooms / 4).astype(np.int64) * 4 if length > 1 else lengths

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Return the text and the arrays of an archive."""
        text, arrays = self.layout._asdict(), {"table": self.table}
        for name in _COLUMNS:
            arrays |= prefixed(name, text.pop(name)._asdict())
        arrays |= prefixed("weights", self.weights) | prefixed("earlier", self.earlier)
        return {"values": text | {"weights": list(self.weights)}}, prefixed("values", arrays)

    @classmethod
    def restore(cls, text: dict[str, Any], arrays: Arrays) -> "ValueModel | None":
        """Undo `stored`, if the archive has such a model."""
        if (own := text.get("values")) is None:
            return None
        arrangement, n_columns, across = own["view"]
        layout = Layout(
            View(Arrangement(arrangement), n_columns, tuple(across)),
            Past(own["past"]),
            tuple(own["lags"]),
            own["length"],
            own["has_simulated_gaps"],
            *(
                Columns(*(arrays[f"values/{name}/{key}"] for key in Columns._fields))
                for name in _COLUMNS
            ),
        )
        weights, earlier = (
            {key: arrays[f"values/{name}/{key}"] for key in own["weights"]}
            for name in ("weights", "earlier")
        )
        return cls(layout, arrays["values/table"], weights, earlier)

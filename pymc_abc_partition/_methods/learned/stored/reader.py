"""A *reader* turns an observation's rows into features, which join the generic ones.

A row's state has 32 units, of which half are products and half ramps; 16 linear functions, of which
the last is 1; and 32 gated memories of the earlier rows. An *averaging* reader adds 32 more ramps,
and gives the means over the rows of 32 products. A *predicting* reader gives combinations of how
well the rows are predicted under some fixed atoms.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, Singles, batches
from pymc_abc_partition._data.designs import starts_of
from pymc_abc_partition._methods.learned.archive import Arrays, prefixed
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers, ramp
from pymc_abc_partition._methods.learned.network.views import Arrangement
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._methods.learned.stored import rows

_FIRST, _LINEAR, _MEMORIES, _RANK, _SHARPEST, _SUREST, _AT_ONCE = 32, 16, 32, 16, 5.0, 20.0, 16


class Reader(NamedTuple):
    """Its `text` as a file has it, the table of its channels, and its layers."""

    text: dict[str, Any]
    table: Floats
    layers: Layers

    @classmethod
    def restore(cls, text: dict[str, Any], arrays: Arrays) -> "Reader | None":
        """Return an archive's, if it has one. In format 2 all were of one kind."""
        if text.get("reader") is None:
            return None
        own = {"kind": "averaging", "depth": 4, "n_before": 1, "idle": []} | text["reader"]
        layers = [arrays[f"reader/{at}"] for at in range(own["depth"])]
        return cls(own, arrays["reader/table"], layers)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Undo `restore`."""
        arrays = {"table": self.table} | {str(at): layer for at, layer in enumerate(self.layers)}
        return {"reader": self.text}, prefixed("reader", arrays)

    @property
    def description(self) -> str:
        """How it reads."""
        past = f" with the {count} before" if (count := self.text["n_before"]) > 1 else ""
        return f"reads {self.text['arrangement']}{past}, {self.text['kind']}"

    def __call__(self, raw: RawData) -> Singles:
        """Return the observations' features."""
        parts = batches(np.arange(len(raw.sizes)), _AT_ONCE)
        return np.concatenate([self._features(*self._inputs(raw.take(some))) for some in parts])

    def _inputs(self, raw: RawData) -> tuple[Singles, Ints]:
        """Return those of all the rows, and where each observation's begin."""
        text, arrangement = self.text, self.text["arrangement"]
        n_axes = 0 if arrangement == Arrangement.WHOLE else 1 + len(text["across"])
        near: list[Any] = [(-1 - at,) for at in range(text["n_before"] * bool(n_axes))]
        if is_grid := arrangement == Arrangement.GRID:
            steps = itertools.product(range(-2, 3), repeat=n_axes)
            near = [step for step in steps if 0 < sum(map(abs, step)) <= 2]
        neighbours = np.array([(*step, 0, 0)[:3] for step in near], np.int64).reshape(-1, 3)
        across, deep = (*text["across"], 1, 1)[:2]
        is_turned = arrangement == Arrangement.TURNED
        cut = rows.Cut(text["n_columns"], across, deep, n_axes, is_turned, is_grid, neighbours)
        starts = starts_of(raw.sizes // text["n_columns"])
        lines = np.diff(starts) // math.prod(text["across"])
        width = len(self.table) + text["n_local"] * len(near) + 3 * n_axes + 2
        inputs = np.empty((starts[-1], width), np.float32)
        rows.fill_own(raw, cut, self.table, starts, np.empty(np.diff(starts).max()), inputs)
        rows.fill_around(cut, len(self.table), text["n_local"], lines, starts, inputs)
        return inputs, starts

    def _features(self, inputs: Singles, starts: Ints) -> Singles:
        layers, states = self.layers, _first_states(inputs @ self.layers[0])
        memories, lengths = _remember(states @ layers[1], starts), np.diff(starts)[:, None]
        if self.text["kind"] == "predicting":
            logs = self._log_likelihoods(inputs, memories)
            return np.add.reduceat(logs, starts[:-1]) / np.float32(lengths) @ layers[-1]
        states = np.hstack([states, memories])
        factors = np.hstack([states[:, _FIRST:], ramp(states @ layers[2])]) @ layers[3]
        return np.add.reduceat(np.multiply(*np.hsplit(factors, 2)), starts[:-1]) / lengths

    def _log_likelihoods(self, inputs: Singles, memories: Singles) -> Singles:
        """Return each row's under each fixed atom. Each column that is predicted has two layers."""
        (columns, kinds, constants), n_columns = self.table[:, :3].T, self.text["n_columns"]
        layers, coefficients = iter(self.layers[2:]), self.layers[-2]
        total = np.zeros((len(inputs), len(coefficients)), np.float32)
        for column in range(n_columns):
            levels, scales, present = (
                np.flatnonzero((columns == column) & np.isin(kinds, wanted))
                for wanted in (rows.EQUALS, (rows.VALUE, rows.LOG), rows.PRESENT)
            )
            if not scales.size or column in self.text["idle"]:
                continue
            known = np.delete(
                inputs, np.flatnonzero((columns >= column) & (columns < n_columns)), 1
            )
            states = _first_states(np.hstack([memories, known]) @ next(layers))
            terms = (np.hstack([states, memories]) @ next(layers)).reshape(len(inputs), -1, _RANK)
            outputs = terms.transpose(1, 0, 2) @ coefficients.T
            values = inputs[:, levels[1:] if levels.size else scales[-1:]].T[..., None]
            if levels.size or constants[scales[0]] == rows.TWO_LEVELS:
                logits = outputs.clip(-_SUREST, _SUREST)
                logs = (logits * (values > 0)).sum(axis=0) - np.log1p(np.exp(logits).sum(axis=0))
            else:  # Student's law, with 8 degrees of freedom
                sharpness = outputs[1].clip(-_SHARPEST, _SHARPEST)
                gaps = (values[0] - outputs[0]) * np.exp(sharpness)
                logs = sharpness - 4.5 * np.log1p(gaps * gaps / 8)
            total += logs * (inputs[:, present] > 0) if present.size else logs
        return total


def _first_states(totals: Singles) -> Singles:
    totals[:, -1] = 1
    totals[:, :_LINEAR] *= totals[:, _FIRST:]
    totals[:, _LINEAR:_FIRST] = ramp(totals[:, _LINEAR:_FIRST])
    return totals


def _remember(totals: Singles, starts: Ints) -> Singles:
    """Return the memories before each row. A gate is the square of a sigmoid."""
    openings, candidates = totals[:, :_MEMORIES], totals[:, _MEMORIES:]
    gates = (0.5 + 0.5 * openings / np.sqrt(1 + openings * openings)) ** 2
    memories = np.zeros_like(gates)
    for step in range(np.diff(starts).max() - 1):
        at = starts[:-1][np.diff(starts) > step + 1] + step
        memories[at + 1] = memories[at] + gates[at] * (candidates[at] - memories[at])
    return memories

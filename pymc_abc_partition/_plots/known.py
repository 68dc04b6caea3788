"""Marking the labels that a user knows, beside the estimated clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._plots.canvas import plain
from pymc_abc_partition._trace.partitions import Draws, read_known

# The last of each serves all the labels beyond the commonest. No colour is the matrix's blue.
_SHAPES = ("o", "^", "s", "X", "D", "v", "P", "*", "<", ".")
_COLOURS = ("gold", "C4", "C2", "k", "C3", "C6", "C5", "C9", "lightgreen", "0.7")
_MOST_CHARACTERS, _LEGEND_CHARACTERS = 30, 60


@dataclass(frozen=True)
class Known:
    """Known labels. Observation i gets the mark `marks[i]`, which stands for `texts[marks[i]]`."""

    marks: Ints
    texts: list[str]
    title: str

    @classmethod
    def read(cls, known: Any, draws: Draws) -> "Known":
        """Read the argument `known`."""
        partition = read_known(known, "known", draws.n, draws.data_index)
        names, most = partition.names, len(_SHAPES) - 1
        commonest = np.sort(np.argsort(-partition.sizes, kind="stable")[:most])
        marks = np.full(len(names), most)
        marks[commonest] = np.arange(len(commonest))
        texts = [shorten(name) for name in names[commonest]]
        texts += [f"{len(names) - most} more"] if len(names) > most else []
        title = "known" if names.name is None else shorten(names.name)
        return cls(marks[partition.codes], texts, title)

    def shape(self, ax: Axes, drawn: Collection, are_trials: bool) -> list[Line2D]:
        """Give points a shape, or put one by each line. Return entries for the legend."""
        if isinstance(drawn, LineCollection):
            lines = [
                line if len(line) else np.full((1, 2), np.nan) for line in drawn.get_segments()
            ]
            # The lines' ends are crowded, so each label has a level or a column of its own.
            if are_trials:
                level = (len(self.texts) - self.marks) / (len(self.texts) + 1)
                pairs = zip(lines, level, strict=True)
                ends = np.array([(line[int(at * len(line)), 0], at) for line, at in pairs])
            else:
                ends = np.array([line[-1] for line in lines])
                ends[:, 0] = np.nanmax(ends[:, 0]) * (1.03 + 0.04 * self.marks)
            colours = to_rgba_array(drawn.get_edgecolor(), 1)
            across, up = ends.T
            drawn = ax.scatter(across, up, c=colours, edgecolors="k", linewidths=0.5, zorder=3)
        styles = [MarkerStyle(shape) for shape in _SHAPES]
        paths = [style.get_path().transformed(style.get_transform()) for style in styles]
        drawn.set_paths([paths[mark] for mark in self.marks])
        return [Line2D([], [], linestyle="", label=self.title)] + [
            Line2D([], [], marker=shape, linestyle="", color="0.3", label=text)
            for shape, text in zip(_SHAPES, self.texts, strict=False)
        ]

    def draw_strip(self, ax: Axes, rows: Ints) -> None:
        """Colour a strip to the right of a matrix whose rows are those observations."""
        n, colours = len(rows), to_rgba_array(_COLOURS)[self.marks[rows], None]
        left, right = 1.015 * n - 0.5, 1.055 * n - 0.5
        ax.imshow(colours, extent=(left, right, n - 0.5, -0.5), interpolation="nearest")
        ax.set_xlim(-0.5, right)
        ax.legend(
            [Patch(color=colour) for colour in _COLOURS[: len(self.texts)]],
            self.texts,
            title=self.title,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=max(_LEGEND_CHARACTERS // (max(map(len, self.texts)) + 8), 1),
            fontsize="small",
            frameon=False,
        )


def shorten(name: Any) -> str:
    """Return a name as plain text, without its middle if it would crowd the picture out."""
    text, half = str(name), _MOST_CHARACTERS // 2
    return plain(text if len(text) <= _MOST_CHARACTERS else f"{text[:half]}…{text[1 - half :]}")

"""What the plots share: axes, colours, and the layout of data."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import Floats

_KINDS = ("auto", "numbers", "points", "series", "graphs")
#: Clusters beyond the largest so many are all grey.
N_COLOURS = 9


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, or None; got {ax!r}")
    return ax


def colour(rank: int) -> str:
    """Return a colour of the default cycle, skipping its grey."""
    return f"C{rank + (rank >= 7)}" if rank < N_COLOURS else "0.5"


def plain(text: Any) -> str:
    """Keep a user's text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def choose_kind(observed: xr.DataArray, kind: str) -> str:
    """Return how to draw observations: as numbers, points in a plane, series or graphs."""
    width = observed[0].size
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {_KINDS}, got {kind!r}")
    is_square = observed.ndim == 3 and observed.shape[1] == observed.shape[2] > 1
    if kind == "auto" and is_square and (observed.values == observed.values.mT).all():
        return "graphs"
    if kind == "auto":
        return "numbers" if width == 1 else "points" if width < 8 else "series"
    if (kind == "numbers") != (width == 1) or (kind == "graphs" and not is_square):
        raise ValueError(f'kind={kind!r} does not suit observations of {width} values; use "auto"')
    return kind


def flat(observed: xr.DataArray) -> Floats:
    """Return one observation a row."""
    return observed.values.reshape(len(observed), -1)


def column_names(observed: xr.DataArray) -> list[str]:
    """Return a title for each column of the flat data."""
    names = observed.get_index(observed.dims[-1])
    if observed.ndim == 2 and names.dtype.kind not in "iu":
        return [plain(name) for name in names]
    width = observed[0].size
    return ["observed"] if width == 1 else [f"column {column}" for column in range(width)]


def project(ax: Axes, observed: xr.DataArray, points: Floats, kind: str) -> Floats:
    """Return points in the plane of the data's two columns, principal components, or counts."""
    data, titles = flat(observed), column_names(observed)
    if kind == "graphs":
        degrees = (points.reshape(-1, *observed.shape[1:]) != 0).sum(axis=2)
        points = np.column_stack([degrees.sum(axis=1) / 2, degrees.max(axis=1)])
        titles = ["edges", "largest degree"]
        if np.ptp(np.log1p(np.count_nonzero(data, axis=1))) > 3:
            ax.set_xscale("symlog", linthresh=1)
            ax.set_yscale("symlog", linthresh=1)
    elif data.shape[1] > 2:
        centred = data - data.mean(axis=0)
        directions = np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
        points = (points - data.mean(axis=0)) @ directions
        titles = ["first principal component", "second principal component"]
    ax.set(xlabel=titles[0], ylabel=titles[1])
    return points

"""Which earlier rows are inputs. Memories blur the past, so they cannot hold a fixed delay."""

import numpy as np
from scipy.ndimage import median_filter

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.network.views import Arrangement, View

_MOST_INPUTS, _MOST_SHORT, _MOST_LONG = 48, 16, 3
_MOST_SERIES, _MOST_SIMULATIONS, _LEAST_SCORE = 6, 1000, 6.0


def choose_lags(view: View, series: Floats, width: int) -> tuple[int, ...]:
    """Return a grid's neighbours; or the last few rows, and any delays that simulations show.

    `series` has each column of some simulations, and a row makes `width` inputs.
    """
    length = series.shape[1]
    if view.arrangement is Arrangement.GRID:
        line, deep = view.rows_in_line, view.across[-1]
        lags = {1, 2, deep - 1, deep, deep + 1, line - 1, line, line + 1, 2 * line - 1, 2 * line}
    else:
        count = int(np.clip(_MOST_INPUTS // (width * view.n_columns), 1, _MOST_SHORT))
        lags = {*range(1, count + 1), *_find_delays(series, view.n_columns, count)}
    return tuple(sorted(lag for lag in lags if 0 < lag < length))


def _find_delays(series: Floats, n_columns: int, shortest: int) -> list[int]:
    """Return the lags at which changes correlate far more than at the lags nearby.

    The correlations are squared, since their signs may depend on the atom.
    """
    changes = np.diff(series[:_MOST_SERIES, :, :_MOST_SIMULATIONS], axis=1)
    if (length := changes.shape[1]) <= shortest + 2:
        return []
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-9
    spectra, best = np.fft.rfft(changes, 2 * length, axis=1), np.zeros(length)
    for later in spectra[:n_columns]:
        squares = np.fft.irfft(later * spectra.conj(), axis=1)[:, :length] ** 2
        means, errors = squares.mean(axis=2), squares.std(axis=2) / squares.shape[2] ** 0.5
        excess = means - (usual := median_filter(means, (1, 9), mode="nearest"))
        is_clear = excess > np.maximum(_LEAST_SCORE * errors, usual / 2) + 1e-5
        best = np.maximum(best, (excess * is_clear).max(axis=0))
    best[: shortest + 1] = 0
    return [int(lag) for lag in np.argsort(-best)[:_MOST_LONG] if best[lag]]

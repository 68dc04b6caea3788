"""The members' own parameters, over the fitted density."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._plots.canvas import N_COLOURS, axes, cluster_colours, plain
from pymc_abc_partition._random_effects import links
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._summaries.subgroups import read_members, subgroups
from pymc_abc_partition._trace.members import MemberDraws
from pymc_abc_partition._trace.partitions import read_draws, read_partition, spread_out

_MOST_DRAWS, _MOST_MEMBERS, _N_GRID, _MOST_TERMS = 200, 1000, 90, 3


def plot_subgroups(
    idata: Any,
    labels: Any = None,
    *,
    min_size: int | None = None,
    ax: Axes | None = None,
    var_name: str | None = None,
) -> Axes:
    """Draw each member's own parameters, with 80% intervals, over the fitted density.

    With more than two coordinates, the plane is the one that best parts the subgroups. The
    covariates' effects are taken out. Of more than 1,000 members, an even sample is drawn. A member
    whose model lacks the plane's parameters is left out.

    Parameters
    ----------
    idata
        The trace of a mixture with `vary`.
    labels
        They give the colours and the plane; by default those of `subgroups`.
    min_size
        As in `subgroups`.
    ax
        Where to draw; a new figure by default.
    var_name
        The mixture's name, if there are several.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    subgroups

    Examples
    --------
    >>> with pm.Model():
    ...     _ = PitmanYorMixture("cluster", simulate, base, observed=y, logp=logp, vary=["mu"])
    ...     idata = pm.sample(step=MarginalStep())
    >>> ax = plot_subgroups(idata)
    """
    members, draws = read_members(idata, var_name), read_draws(idata, var_name)
    found = subgroups(idata, min_size=min_size, var_name=var_name)
    partition = read_partition(
        found.labels if labels is None else labels, "labels", draws.n, draws.data_index
    )
    kept, rows = spread_out(members.n_draws, _MOST_DRAWS), spread_out(members.n, _MOST_MEMBERS)
    own, factors, codes = members.own(kept, rows), members.factors(kept), partition.codes[rows]
    atoms = members.atoms(kept.repeat(len(rows)), np.tile(rows, len(kept)))
    is_used = members.used_axes(atoms).reshape(own.shape)
    plane = _choose_plane(own, is_used, codes, (factors @ factors.mT).mean(axis=0))
    # A member whose model lacks a parameter of the plane has only the prior there.
    is_placed = np.asarray(is_used[..., plane.any(axis=1)].all(axis=2))
    is_drawn = is_placed.mean(axis=0) >= 0.5
    if not is_drawn.any():
        raise ValueError("no member's model has a parameter that varies; use plot_similarity")
    places = np.where(is_placed[..., None], own @ plane, np.nan)[:, is_drawn]
    low, middle, high = np.nanquantile(places, [0.1, 0.5, 0.9], axis=0)
    rows, codes = rows[is_drawn], codes[is_drawn]
    ax, margin = axes(ax, (7, 5)), 0.15 * (high.max(axis=0) - low.min(axis=0))
    grids = np.linspace(low.min(axis=0) - margin, high.max(axis=0) + margin, _N_GRID).T
    density = _density(members, draws.labels, kept, plane, grids)
    titles = [_title(members.random_effects, direction) for direction in plane.T]
    if len(grids) == 1:  # The members are stacked in order, under the curve.
        ax.fill_between(grids[0], density, color="0.88")
        heights = (middle[:, 0].argsort().argsort() + 1) / len(rows) * density.max()
        low, middle, high = (np.column_stack([each, heights]) for each in (low, middle, high))
        ax.set(xlabel=titles[0], ylabel="fitted density; members in order")
    else:
        levels = density.max() * np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1])
        ax.contourf(*grids, density, levels, colors=[str(0.96 - 0.04 * at) for at in range(7)])
        ax.set(xlabel=titles[0], ylabel=titles[1])
    colours, faint = cluster_colours(partition.sizes), min(0.45, 4 / np.sqrt(len(rows)))
    for rank, code in enumerate(np.argsort(-partition.sizes, kind="stable")):
        some, name = codes == code, f"{plain(partition.names[code])} ({partition.sizes[code]})"
        if not some.any():
            name += ", not drawn"
        x, y = np.transpose([(middle - low)[some], (high - middle)[some]], (2, 0, 1))
        across, up = middle[some].T
        ax.errorbar(across, up, y, x, "none", ecolor=colours[code], lw=0.7, alpha=faint)
        label = name if rank < N_COLOURS else None
        ax.scatter(across, up, s=14, color=colours[code], label=label, zorder=3)
    ax.set_title(found.verdict.split(". ")[0].rstrip("."), fontsize="medium")
    ax.legend(title="label (members)", fontsize="small", title_fontsize="small")
    return ax


def _choose_plane(own: Floats, is_used: Bools, codes: Ints, covariance: Floats) -> Floats:
    """Return directions as columns, among the coordinates that most members' models use."""
    has = is_used.mean(axis=0) >= 0.5
    kinds, counts = np.unique(has, axis=0, return_counts=True)
    axes = kinds[(counts * kinds.any(axis=1)).argmax()]
    if not axes.any():
        return np.eye(len(axes))[:, :1]
    some, used = has[:, axes].all(axis=1), np.ma.array(own, mask=~is_used).mean(axis=0).filled(0)
    found = _parting_plane(used[some][:, axes], codes[some], covariance[np.ix_(axes, axes)])
    return np.eye(len(axes))[:, axes] @ found


def _parting_plane(means: Floats, codes: Ints, covariance: Floats) -> Floats:
    """Return directions as columns: those that part the groups, then those of most spread."""
    if len(covariance) <= 2:
        return np.eye(len(covariance))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    white = (means - means.mean(axis=0)) @ whitening
    centres = np.array([white[codes == code].mean(axis=0) for code in np.unique(codes)])
    between = centres[np.unique(codes, return_inverse=True)[1]]
    plane = whitening @ np.linalg.eigh(between.T @ between + 0.01 * white.T @ white)[1][:, :-3:-1]
    weights = plane * np.sqrt(np.diag(covariance))[:, None]
    return plane * np.sign(weights[np.abs(weights).argmax(axis=0), [0, 1]])


def _density(members: MemberDraws, labels: Any, kept: Ints, plane: Floats, grids: Floats) -> Floats:
    points = np.stack(np.meshgrid(*grids), axis=-1)
    total = np.zeros(points.shape[:-1])
    for draw, factor in zip(kept, members.factors(kept), strict=True):
        _, firsts, sizes = np.unique(labels[draw], return_index=True, return_counts=True)
        atoms = members.atoms(np.full(len(firsts), draw), firsts)
        centres = members.random_effects.coordinates(atoms)
        sizes = sizes * members.used_axes(atoms)[:, plane.any(axis=1)].all(axis=1)
        root = np.linalg.cholesky(plane.T @ factor @ factor.T @ plane)
        gaps = (points[..., None, :] - centres @ plane) @ np.linalg.inv(root).T
        widths = members.random_effects.spread_factors(atoms)
        heights = sizes / (np.diag(root).prod() * widths ** len(grids))
        total += np.exp(-(gaps**2).sum(axis=-1) / (2 * widths**2)) @ heights
    return total / (len(kept) * members.n * (2 * np.pi) ** (len(grids) / 2))


def _title(random_effects: RandomEffects, direction: Floats) -> str:
    axes = zip(random_effects.axis_titles, random_effects.effect_arrays.links, strict=True)
    names = [_on_its_scale(plain(name), kind, low, high) for name, (kind, _, low, high) in axes]
    order = np.argsort(-np.abs(direction * random_effects.scales))[: np.count_nonzero(direction)]
    suffix = ",\nless the covariates' effects" if random_effects.titles else ""
    if len(order) == 1:
        return names[order[0]] + suffix
    terms = " ".join(f"{direction[at]:+.2g} {names[at]}" for at in order[:_MOST_TERMS])
    return terms.removeprefix("+") + (" …" if len(order) > _MOST_TERMS else "") + suffix


def _on_its_scale(name: str, kind: float, low: float, high: float) -> str:
    if kind == links.ABOVE:
        return f"log({name} {'-' if low > 0 else '+'} {abs(low):g})" if low else f"log {name}"
    if kind == links.BELOW:
        return f"log({high:g} - {name})"
    if kind == links.BETWEEN:
        return f"logit {name}" + ("" if (low, high) == (0, 1) else f" from {low:g} to {high:g}")
    return f"log ratio of {name}" if kind == links.SHARES else name

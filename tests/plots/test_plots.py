"""Each plot shows the numbers that it should, and renders."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition.priors import PitmanYor


@pytest.fixture(autouse=True)
def render():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


@pytest.fixture(scope="module")
def vectors(build, sample):
    rows = np.random.default_rng(0).normal(np.repeat([-3, 3], 6)[:, None], 1, (12, 8))
    model = build(
        simulator=lambda rng, mu: mu + rng.normal(0, 1, 8),
        base={"mu": pm.Normal.dist(0, 3)},
        observed=pd.DataFrame(rows),
    )
    return rows, model, sample(model)


def test_similarity_is_ordered_into_blocks():
    labels = np.array([[0, 1, 0, 1, 2, 0]] * 3)
    shown = pap.plot_similarity(labels).images[0].get_array()
    ordered = np.sort(labels[0])
    np.testing.assert_array_equal(shown, ordered[:, None] == ordered)


def test_names_stay_text(gaussian):
    few = gaussian[2].posterior["cluster"][..., :10]
    assert r"row \$3^\$" in [
        label.get_text() for label in pap.plot_similarity(few).get_yticklabels()
    ]


def test_n_clusters_has_the_posterior_and_the_prior(gaussian):
    trace, ax = gaussian[2], plt.subplots()[1]
    assert pap.plot_n_clusters(trace, ax=ax) is ax
    mean = sum(bar.get_height() * bar.get_center()[0] for bar in ax.patches)
    assert mean == pytest.approx(float(trace.posterior["cluster_n_clusters"].mean()))
    counts, prior = ax.lines[0].get_data()
    np.testing.assert_allclose(prior, PitmanYor(1, 0.2).n_clusters_pmf(100)[counts])


def test_numbers_are_drawn_against_their_certainty(gaussian):
    y, model, trace = gaussian
    shown = pap.plot_clusters(trace).collections[0].get_offsets()
    sure = pap.membership(trace).values[np.arange(100), pap.point_estimate(trace).values]
    np.testing.assert_allclose(shown, np.column_stack([y, sure]))
    lines = pap.plot_synthetic(trace, model=model, n_data_sets=5).lines
    assert len(lines) == 6
    assert set(lines[-1].get_xdata()) == set(y)
    assert np.median(lines[0].get_xdata()) == pytest.approx(y.median(), abs=1)


def test_vectors_are_series_or_points(vectors):
    rows, model, trace = vectors
    lines = pap.plot_clusters(trace).collections[0]
    np.testing.assert_allclose(np.array(lines.get_segments())[..., 1], rows)
    assert len(np.unique(lines.get_colors()[:, :3], axis=0)) == 2
    across = pap.plot_clusters(trace, kind="points").collections[0].get_offsets()[:, 0]
    assert abs(across[:6].mean() - across[6:].mean()) > 12
    assert len(pap.plot_synthetic(trace, model=model).lines) == 3
    assert len(pap.plot_synthetic(trace, model=model, kind="points").collections) == 2
    with pytest.raises(ValueError, match="does not suit observations of 8 values"):
        pap.plot_clusters(trace, kind="numbers")


def test_epsilon_is_shown_with_tuning(gaussian):
    trace = gaussian[2]
    turns, distances = pap.plot_epsilon(trace).lines[1].get_data()
    assert (turns[0], turns[-1]) == (-1000, 999)
    np.testing.assert_array_equal(distances[1000:], trace.sample_stats["cluster_distance"][1])


def test_a_constant_epsilon_leaves_the_distances_room(gaussian):
    trace = gaussian[2].isel(draw=slice(1, None), missing_dims="ignore")
    ax, distances = pap.plot_epsilon(trace), trace.sample_stats["cluster_distance"].values
    assert np.ptp(distances) > 0.8 * np.ptp(ax.get_ylim())
    assert ax.get_legend().get_texts()[-1].get_text().startswith("epsilon = 0.")


@pytest.mark.parametrize("n", [45, 60])
def test_rows_are_named_if_they_fit(gaussian, n):
    few = gaussian[2].posterior["cluster"][:, :20, :n]
    names = pap.plot_similarity(few).get_yticklabels()
    assert len(names) == n
    assert names[0].get_fontsize() >= 7
    pitch = -np.diff([name.get_window_extent().y0 for name in names]) * 72 / names[0].figure.dpi
    assert pitch.min() > names[0].get_fontsize()
    assert not pap.plot_similarity(few, ax=plt.subplots(figsize=(3, 3))[1]).get_yticklabels()


def test_known_labels_go_with_their_rows(gaussian):
    y, trace = gaussian[0], gaussian[2].isel(draw=slice(20), missing_dims="ignore")
    known = (y > 0).map({True: "$high^$", False: "low"}).rename("side").iloc[::-1]
    ax = pap.plot_similarity(trace, y > 0, known=known)
    strip, legend = ax.images[1].get_array()[:, 0], ax.get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [r"\$high^\$", "low"]
    assert legend.get_title().get_text() == "side"
    is_high = (strip == legend.get_patches()[0].get_facecolor()).all(axis=1)
    np.testing.assert_array_equal(is_high, np.sort(y > 0))
    paths = pap.plot_clusters(trace, y > 0, known=known).collections[0].get_paths()
    np.testing.assert_array_equal([len(path) > 4 for path in paths], y > 0)  # circles, triangles
    with pytest.raises(ValueError, match="known must have one label for each of the 100"):
        pap.plot_clusters(trace, y > 0, known=["a", "b"])


def test_series_end_in_their_known_label_and_rare_labels_share_a_mark(vectors):
    rows, _, trace = vectors
    ax = pap.plot_clusters(trace, known=np.arange(12))
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 1], rows[:, -1])
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["8", "3 more"]

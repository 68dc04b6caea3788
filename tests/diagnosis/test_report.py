"""What a report says beside its failures, and how it and the summary are shown."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_abc_partition as pap
from pymc_abc_partition._diagnosis.sizes import check_sizes
from pymc_abc_partition._pymc.traces import read_groups
from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._summaries.report import Diagnosis
from pymc_abc_partition._trace.partitions import read_draws

MARKUP = '<script>alert("$x$ & y")</script>'
MEANS = {"drift": -1.5, "boundary": 1e6, "non_decision_time": 3e-3, MARKUP[:8]: 0, "lapse": 40}


def test_cautions_and_problems_are_listed_apart_and_text_stays_text():
    checks = {
        "good": Check(True, "fine", "needless"),
        "doubtful": Check(True, MARKUP, MARKUP, is_doubtful=True),
        "bad": Check(False, "poor", "Mend it."),
    }
    report = Diagnosis(MARKUP, checks)
    assert (report.problems, report.cautions) == (["bad"], ["doubtful"])
    assert "fine" not in str(report) + report._repr_html_()
    page = ElementTree.fromstring(report.details._repr_html_())
    assert not list(page.iter("script"))
    assert [[cell.text for cell in row] for row in page.iter("tr")][1:] == [
        ["ok", "good", "fine"],
        ["note", "doubtful", MARKUP],
        ["FAIL", "bad", "poor"],
    ]
    advice = ["".join(item.itertext()) for item in page.iter("li")]
    assert advice == ["bad: Mend it.", f"doubtful: {MARKUP}"]
    assert page.findtext("p/b") == f"{MARKUP}: do not trust this run"


@pytest.mark.parametrize("caution", ["features", "dimensions"])
def test_abc_on_features_or_vectors_never_passes_without_a_caution(gaussian, caution):
    groups = read_groups(gaussian[2].isel(draw=slice(200), missing_dims="ignore"))
    y = groups["observed_data"]["cluster_observed"]
    if caution == "features":
        added = {"cluster_embedding": (("row", "feature"), y.values[:, None]), "cluster_block": 1}
        groups["constant_data"] = groups["constant_data"].assign(added)
    else:
        groups["observed_data"] = y.expand_dims(time=12, axis=1).to_dataset()
    report = pap.diagnose(xr.DataTree.from_dict(groups))
    assert caution in report.cautions
    assert report.checks["resolution"].ok
    assert "LearnedStep" in str(report)
    assert "distances.Learned" in str(report)
    assert max(map(len, str(report).splitlines())) <= 80


@pytest.mark.parametrize(
    ("sizes", "is_noted"),
    [
        ([9, 7, 5, 5, 3, 2, 2, *[1] * 12], True),
        ([10] * 100, True),
        ([20, 15, *[1] * 10], False),
        ([4, 4, 4], False),
        ([1, 1, 1], False),
    ],
)
def test_tiny_clusters_are_noted_if_they_hold_most_observations(sizes, is_noted):
    check = check_sizes(read_draws([np.repeat(np.arange(len(sizes)), sizes)] * 3, None))
    assert check.ok
    assert check.is_doubtful == is_noted


def test_the_report_gives_the_remedy_for_tiny_clusters(gaussian):
    groups = read_groups(gaussian[2].isel(draw=slice(8), missing_dims="ignore"))
    groups["posterior"]["cluster"] = 0 * groups["posterior"]["cluster"] + np.arange(100) // 2
    report = pap.diagnose(xr.DataTree.from_dict(groups))
    assert "sizes" in report.cautions
    assert "vary=True" in " ".join(str(report).split())


@pytest.fixture(scope="module")
def table():
    rng, codes, dims = np.random.default_rng(0), np.repeat([0, 1], 6), ("chain", "draw", "row")
    posterior = {"c": (dims, np.tile(codes, (2, 50, 1)))} | {
        f"c_{name}": (dims, rng.normal(mean, abs(mean) / 1000 or 1, (2, 50, 2))[..., codes])
        for name, mean in MEANS.items()
    }
    return pap.summary(xr.Dataset(posterior), codes, var_name="c")


def test_a_summary_of_five_parameters_fits_a_terminal(table):
    for shown in (table, table.round(7), table.sort_values("drift_mean").sort_index()):
        lines = str(shown).splitlines()
        assert max(map(len, lines)) <= 80
        assert len(lines) == 1 + 2 * 5 + 1
        for line, name in zip(lines[6:11], MEANS, strict=True):
            title, *numbers = line.split()[-6:-2]
            own = table.loc[1, [f"{name}_{end}" for end in ("mean", "lower", "upper")]].to_numpy()
            assert title == name
            np.testing.assert_allclose(np.array(numbers, float), own, atol=np.ptp(own) / 10)
    page = ElementTree.fromstring(f"<div>{table._repr_html_()}</div>")
    assert MARKUP[:8] in [cell.text for cell in page.iter("td")]


def test_a_summary_is_otherwise_a_plain_data_frame(table):
    plain = pd.DataFrame(table)
    assert plain.shape == (2, 27)
    assert (table.to_string(), table.to_csv()) == (plain.to_string(), plain.to_csv())
    for change in (
        lambda frame: frame.filter(like="mean"),
        lambda frame: frame.assign(note="a"),
        lambda frame: frame.astype(str),
        lambda frame: frame.iloc[:0],
        lambda frame: frame.describe(),
        lambda frame: frame.T,
    ):
        assert str(change(table)) == str(change(plain))
    saved = pickle.dumps(table)
    assert b"pymc_abc_partition" not in saved
    pd.testing.assert_frame_equal(pickle.loads(saved), plain)

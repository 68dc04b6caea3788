"""The examples' readers of users' files."""

import networkx as nx
import numpy as np
import openflights
import pandas as pd
import pytest
from returns_file import read_returns

RETURNS = pd.DataFrame(np.random.default_rng(0).normal(size=(15, 2)).round(4), columns=["Ærø", "B"])
DAYS = pd.date_range("2021-01-05", periods=15)


def test_the_networks_are_the_papers(public_data, tmp_path, monkeypatch):
    monkeypatch.setattr(openflights, "SOURCE", public_data("openflights").resolve().as_uri() + "/")
    openflights.download(tmp_path)
    networks = openflights.read_networks(tmp_path)
    found = {(name, *sorted(edge)) for name, graph in networks.items() for edge in graph.edges}
    edges = pd.read_csv(public_data("us_airline_edges.csv"), keep_default_na=False)
    assert found == set(edges.itertuples(index=False))
    assert list(map(nx.number_of_nodes, networks.values())) == [100] * 52


def test_the_papers_returns_are_put_in_time_order(public_data):
    returns, raw = (read(public_data("log_returns.csv")) for read in (read_returns, pd.read_csv))
    assert returns.shape == (50, 250)
    np.testing.assert_allclose(returns.loc["Tesla"], raw["Tesla"][::-1])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (RETURNS, {"index": False}),
        (RETURNS, {"encoding": "utf-16", "sep": "\t"}),
        (RETURNS.set_index(DAYS)[::-1], {"encoding": "utf-8-sig", "date_format": "%d/%m/%Y"}),
        (RETURNS.set_index(DAYS), {"sep": ";", "decimal": ",", "lineterminator": "\r\n"}),
    ],
)
def test_returns_as_people_save_them(tmp_path, table, options):
    table.to_csv(tmp_path / "returns.csv", **options)
    pd.testing.assert_frame_equal(read_returns(tmp_path / "returns.csv"), RETURNS.T)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (RETURNS.mask(RETURNS["B"][3] == RETURNS), {}, "column 'B' has '' in data row 4"),
        (RETURNS.abs(), {}, "like prices"),
        (RETURNS, {"header": False}, "first row holds numbers"),
        (RETURNS, {"encoding": "latin-1"}, "not UTF-8"),
    ],
)
def test_unusable_returns(tmp_path, table, options, message):
    table.to_csv(tmp_path / "returns.csv", **options)
    with pytest.raises(ValueError, match=message):
        read_returns(tmp_path / "returns.csv")

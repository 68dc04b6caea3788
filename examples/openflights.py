"""The paper's 52 airline networks, from OpenFlights' data (openflights.org, ODbL 1.0)."""

from pathlib import Path
from urllib.request import urlopen

import networkx as nx
import pandas as pd

SOURCE = "https://raw.githubusercontent.com/jpatokal/openflights/5a03602/data/"
N_COLUMNS = {"routes.dat": 9, "airports.dat": 14}


def download(folder):
    """Fetch the files that `folder` lacks."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name in N_COLUMNS:
        if not (path := Path(folder, name)).exists():
            print(f"Downloading {SOURCE}{name}")
            with urlopen(SOURCE + name, timeout=60) as response:
                path.write_bytes(response.read())


def read_networks(folder):
    """Return each airline's undirected graph on the 100 US airports with most domestic routes."""
    airports = _read(Path(folder, "airports.dat"))
    routes = _read(Path(folder, "routes.dat"))[[0, 2, 4]]
    routes.columns = ["airline", "source", "target"]

    def among(codes):
        return routes[routes["source"].isin(codes) & routes["target"].isin(codes)]

    domestic = among(airports.loc[airports[3] == "United States", 4])
    nodes = sorted(domestic["source"].value_counts().index[:100])
    networks = {}
    for airline, own in among(nodes).groupby("airline"):
        networks[airline] = nx.empty_graph(nodes)
        networks[airline].add_edges_from(zip(own["source"], own["target"], strict=True))
    if not networks:
        raise ValueError("no route joins two airports whose country is 'United States'")
    return networks


def _read(path):
    # Codes such as NA are airlines, not missing values. Only ASCII columns are used.
    table = pd.read_csv(
        path, header=None, dtype=str, keep_default_na=False, encoding_errors="replace"
    )
    if table.shape[1] != N_COLUMNS[path.name]:
        raise ValueError(
            f"{path.name} has {table.shape[1]} columns, where OpenFlights' has "
            f"{N_COLUMNS[path.name]}; use the file as it was published"
        )
    return table.apply(lambda cells: cells.str.strip())

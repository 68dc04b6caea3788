"""The examples' readers of users' files."""

import networkx as nx
import numpy as np
import openflights
import pandas as pd
import pytest
from reaction_times import read_trials
from returns_file import read_returns

RETURNS = pd.DataFrame(np.random.default_rng(0).normal(size=(15, 2)).round(4), columns=["Ærø", "B"])
DAYS = pd.bdate_range("2021-01-05", periods=15, name="date")
DATED = RETURNS.set_index(DAYS)
TEXT = DATED.to_csv(lineterminator="\n")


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


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "returns.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_returns(path)

    return read


def with_line(number, line, text=TEXT):
    lines = text.splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number:]])


def with_negatives(form):
    return DATED.map(lambda value: form.format(-value) if value < 0 else value).to_csv()


ORDINARY = {
    "no dates": RETURNS.to_csv(index=False),
    "row numbers with gaps": RETURNS.set_index(np.arange(15) ** 2).to_csv(),
    "row numbers against the dates": DATED[::-1].reset_index().to_csv(),
    "UTF-16 with tabs": RETURNS.to_csv(sep="\t").encode("utf-16"),
    "byte-order mark": RETURNS.to_csv(index=False).encode("utf-8-sig"),
    "semicolons": DATED.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "quoted decimal commas": DATED.to_csv(decimal=","),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "sep line": "sep=;\n" + DATED.to_csv(sep=";"),
    "code fence": f"```csv\n{TEXT}```\n",
    "empty rows and columns": TEXT.replace("\n", ",,\n,,,,\n"),
    "spaces around quotes": with_line(1, '"date" , "Ærø" , "B" '),
    "percent": DATED.map("{:.2%}".format).to_csv(),
    "French percent": DATED.map(lambda x: f"{100 * x:.2f}\xa0%".replace(".", ",")).to_csv(sep=";"),
    "brackets": with_negatives("({})"),
    "trailing minus": with_negatives("{}-"),
    "minus sign": with_negatives("\N{MINUS SIGN}{}"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_returns_as_people_save_them(read, caplog, form):
    pd.testing.assert_frame_equal(read(ORDINARY[form]), RETURNS.T)
    assert not caplog.text


DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
DATE_FORMS += ["%d/%m/%Y 16:00", "%m/%d/%Y 4:00 PM", "%Y-%m-%d 00:00:00-05:00"]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "days", [*map(DAYS.strftime, DATE_FORMS), (DAYS - pd.Timestamp("1899-12-30")).days]
)
def test_dates_put_the_oldest_day_first(read, days, step):
    pd.testing.assert_frame_equal(read(RETURNS.set_index(days)[::step].to_csv()), RETURNS.T)


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("Daily returns,,\n,,\n" + TEXT, "Line 1 is above the header"),
        ("# Exported: 2021-02-01\nRate,0.02\n" + TEXT, "Line 2 is above the header"),
        (DATED.assign(note=["Q4 results"] + [""] * 14).to_csv(), "Column 'note' holds text"),
        (DATED.assign(day=DAYS.day_name()).to_csv(), "Column 'day' holds text"),
        (TEXT.encode("cp1252"), "Windows-1252"),
    ],
    ids=["title", "export details", "remarks", "weekdays", "Windows"],
)
def test_what_is_left_out_or_assumed_is_announced(read, caplog, content, notice):
    pd.testing.assert_frame_equal(read(content), RETURNS.T)
    assert notice in caplog.text


def test_numbers_as_names_and_a_first_day_of_zeros(read):
    returns = read(with_line(1, ",7203,6758", with_line(2, "2021-01-05,0,0")))
    assert list(returns.index) == ["7203", "6758"]
    np.testing.assert_allclose(returns.T, [[0, 0], *RETURNS.to_numpy()[1:]])


UNUSABLE = {
    "line 5 has '' in column 'B'": with_line(5, "2021-01-08,0.1"),
    "line 7 has '#DIV/0!' in column 'B'": "Title\n\n" + with_line(5, "2021-01-08,0.1,#DIV/0!"),
    "line 5 has 'inf' in column 'B'": with_line(5, "2021-01-08,0.1,inf"),
    "line 2 has '' in column 'Ærø'": with_line(2, "2021-01-05,,"),
    "line 2 has '#N/A' in column 'C'": DATED.assign(C="#N/A").to_csv(),
    "line 5 has '2021-01-38' in column 'date'": with_line(5, "2021-01-38,0.1,0.2"),
    "line 5 has '2021-01-07' .* repeats": with_line(5, "2021-01-07,0.1,0.2"),
    "line 5 has '2012-01-08' .* out of order": with_line(5, "2012-01-08,0.1,0.2"),
    "line 17 has 'Total' in column 'date'": TEXT + "Total,0.1,0.2",
    "line 17 is the total": RETURNS.to_csv(index=False) + "{},{}".format(*RETURNS.sum()),
    "line 5 has 5 cells": with_line(5, "2021-01-08,0,1,0,2"),
    "line 5 has a stray quotation mark": with_line(5, '2021-01-08,"0.1,0.2'),
    "line 5 has '1.2' .* % sign": with_line(5, "2021-01-08,1%,1.2", ORDINARY["percent"]),
    "line 2 .* column 3; name that column": with_line(1, "date,A,"),
    "line 1 holds data": DATED.to_csv(header=False),
    "line 1 holds dates; transpose": DATED.T.to_csv(),
    "line 1 has one column": DATED.to_csv(sep=" "),
    "two columns are named 'B'": with_line(1, "date,B,B"),
    "column 'volume'; whole numbers": DATED.assign(volume=[900, 700, 800] * 5).to_csv(),
    "column 'close'; .* like prices": DATED.assign(close=100 + DATED["B"]).to_csv(),
    "all values are positive": (DATED.abs() / 100).to_csv(),
    "column 1 counts down": RETURNS[::-1].to_csv(),
    "found 1 assets": DATED["B"].to_csv(),
    "found 9 days": DATED[:9].to_csv(),
    "workbook": b"PK\3\4\0\0",
    "empty": "",
}


@pytest.mark.parametrize("message", UNUSABLE)
def test_unusable_returns(read, message):
    with pytest.raises(ValueError, match=message):
        read(UNUSABLE[message])


TRIALS = "participant;task;stimulus;frequency;correct;rt\na;naming;word;low;true;0,85\n"


@pytest.mark.parametrize("above", ["", "sep=;\n", "Session one;;;;;\n"])
def test_trials_are_read_as_a_spreadsheet_writes_them(above, tmp_path):
    (tmp_path / "trials.csv").write_text(above + TRIALS)
    assert read_trials(tmp_path / "trials.csv")["rt"].tolist() == [0.85]


def test_an_empty_file_of_trials_is_refused(tmp_path):
    (tmp_path / "trials.csv").write_text("")
    with pytest.raises(ValueError, match="it is empty"):
        read_trials(tmp_path / "trials.csv")

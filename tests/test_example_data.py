"""The examples' readers of users' files."""

import networkx as nx
import numpy as np
import openflights
import pandas as pd
import pytest
from drug_levels import read_samples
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


def test_points_beside_semicolons_are_read_where_they_cannot_part_thousands(tmp_path):
    DATED.to_csv(path := tmp_path / "returns.csv", sep=";")
    np.testing.assert_array_equal(read_returns(path), RETURNS.T)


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


ORDINARY = {
    "row numbers": DATED[::-1].reset_index().to_csv(),
    "tabs": DATED.to_csv(sep="\t"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "semicolons": DATED.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "sep line": "sep=;\n" + DATED.to_csv(sep=";", decimal=","),
    "title": "Daily returns by date,,\n,,\n# Exported: 2021-02-01\n" + TEXT,
    "empty rows and columns": TEXT.replace("\n", ",,\n,,,,\n\n"),
    "spaces around quotes": with_line(1, '"Date" , "Ærø" , "B" '),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_returns_as_people_save_them(read, form):
    pd.testing.assert_frame_equal(read(ORDINARY[form]), RETURNS.T)


DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
DATE_FORMS += ["%d/%m/%Y 16:00", "%m/%d/%Y 4:00 PM", "%Y-%m-%d 00:00:00-05:00"]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("form", DATE_FORMS)
def test_dates_put_the_oldest_day_first(read, form, step):
    text = RETURNS.set_index(DAYS.strftime(form))[::step].to_csv()
    pd.testing.assert_frame_equal(read(text), RETURNS.T)


def test_numbers_as_names_and_a_first_day_of_zeros(read):
    returns = read(with_line(1, "date,7203,6758", with_line(2, "2021-01-05,0,0")))
    assert list(returns.index) == ["7203", "6758"]
    np.testing.assert_allclose(returns.T, [[0, 0], *RETURNS.to_numpy()[1:]])


UNUSABLE = {
    "row 5 has '' in column 'B'": with_line(5, "2021-01-08,0.1"),
    "row 7 has '#DIV/0!' in column 'B'": "Title\n\n" + with_line(5, "2021-01-08,0.1,#DIV/0!"),
    "row 5 has 'inf' in column 'B'": with_line(5, "2021-01-08,0.1,inf"),
    "row 5 has '1.2%' .* no unit, % sign": with_line(5, "2021-01-08,0.1,1.2%"),
    "row 5 has '-1,251' .* between thousands": with_line(5, '2021-01-08,0.1,"-1,251"'),
    "row 2 has '1.126' .* ',' as its decimal mark": (DATED.abs() + 1).to_csv(
        sep=";", float_format="%.3f"
    ),
    "row 2 has 'Tuesday' in column 'day'": DATED.assign(day=DAYS.day_name()).to_csv(),
    "row 5 has '2021-01-38' in column 'date'": with_line(5, "2021-01-38,0.1,0.2"),
    "row 5 has '2021-01-07' .* each date once": with_line(5, "2021-01-07,0.1,0.2"),
    "row 5 has '2012-01-08' .* in order": with_line(5, "2012-01-08,0.1,0.2"),
    "row 17 has 'Total' in column 'date'": TEXT + "Total,0.1,0.2",
    "more cells than its header.* line 5, saw 5": with_line(5, "2021-01-08,0,1,0,2"),
    "stray quotation mark": with_line(5, '2021-01-08,"0.1,0.2'),
    "column 3 has no name": with_line(1, "date,A,"),
    "no line .* names the columns": DATED.to_csv(header=False),
    "with commas, semicolons or tabs": DATED.to_csv(sep=" "),
    "two columns are named 'B'": with_line(1, "date,B,B"),
    "column 'volume' is never negative": DATED.assign(volume=[900, 700, 800] * 5).to_csv(),
    "15 days of 1 assets": DATED["B"].to_csv(),
    "found 9 days": DATED[:9].to_csv(),
    "not UTF-8 text": TEXT.encode("utf-16"),
    "no line of": "",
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


LEVELS = "ID,OCC,EVID,MDV,DV,DOSE,RATE,TIME,WT\n"
DOSE = "1,1,1,1,.,50,300,0,71.5\n"


def test_drug_levels_have_their_dose(tmp_path):
    (path := tmp_path / "levels.csv").write_text(LEVELS + DOSE + "1,1,0,0,1251,50,0,0.25,71.5\n")
    samples = read_samples(path)
    assert samples[["level", "hours", "dose"]].to_numpy().tolist() == [[1251, 0.25, 50]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEVELS, "no rows below its header"),
        (LEVELS + DOSE + '1,1,0,0,"1,251",50,0,0.25,71.5\n', "row 3 has '1,251' .* thousands"),
        (
            LEVELS.replace(",", ";") + "1;1;1;1;0;50;300;0;71\n1;1;0;0;1.251;50;0;1;71\n",
            "row 3 has '1.251' .* thousands",
        ),
    ],
    ids=["header only", "commas in thousands", "points in thousands"],
)
def test_drug_levels_that_could_be_misread_are_refused(text, message, tmp_path):
    (path := tmp_path / "levels.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_samples(path)

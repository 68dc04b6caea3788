"""The data of the studies are read rightly, or refused."""

import io
from pathlib import Path

import data_file
import drug_levels
import measles
import numpy as np
import pandas as pd
import pytest
import reaction_times
from scipy.integrate import solve_ivp

TRIALS = """participant,task,stimulus,frequency,rt,correct
A,naming,word,low,0.75,True
A,naming,nonword,high,1.25,True
B,lexdec,word,high,0.5,False
"""


def test_the_towns_keep_their_cases_and_their_gaps():
    table = measles.read_towns()
    assert table.groupby("town").size().tolist() == [547] * 60
    assert table["cases"].isna().sum() == 5
    file = Path(measles.__file__).parent / "data" / "measles_towns.csv.gz"
    weeks = pd.read_csv(file).query("town == 'London'")["cases"].to_numpy()
    fortnights = weeks[:-1].reshape(-1, 2).sum(axis=1)  # One of London's weeks is missing.
    np.testing.assert_array_equal(table.query("town == 'London'")["cases"], fortnights)
    assert file.stat().st_size < 300_000


@pytest.mark.parametrize(
    "text",
    [
        TRIALS,
        "\ufeff" + TRIALS.upper(),
        TRIALS.replace(",", " ; ").replace(".", ",").replace("\n", "\r\n"),
    ],
)
def test_only_correct_trials_are_kept(text, tmp_path):
    (path := tmp_path / "trials.csv").write_bytes(text.encode())
    table = reaction_times.read_trials(path)[["rt", "nonword", "rare"]]
    assert table.to_numpy().tolist() == [[0.75, False, True], [1.25, True, False]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.25", "1250", "row 3 has '1250' in column 'rt'; write seconds"),
        ("nonword", "pseudo", "row 3 has 'pseudo' in column 'stimulus'"),
        ("B,", ",", "row 4 has '' in column 'participant'"),
        (",rt", ",time", r"names the columns \['rt'\]"),
    ],
)
def test_a_bad_trial_is_named(old, new, message, tmp_path):
    (path := tmp_path / "trials.csv").write_text(TRIALS.replace(old, new))
    with pytest.raises(ValueError, match=message):
        reaction_times.read_trials(path)


def test_the_download_has_the_published_trials(public_data, tmp_path, monkeypatch):
    content = public_data("fhch2010.rda").read_bytes()
    monkeypatch.setattr(data_file, "urlopen", lambda *_, **__: io.BytesIO(content))
    table = reaction_times.read_trials(
        data_file.download(reaction_times.SOURCE, tmp_path / "a.rda")
    )
    assert len(table) == 12_960
    assert table.groupby("task")["participant"].nunique().to_dict() == {"lexdec": 25, "naming": 20}


LEVELS = """ID,OCC,EVID,MDV,DV,DOSE,RATE,TIME,WT
7,1,1,1,0,25,150,0,80
7,1,0,0,491.5,25,0,0.25,80
7,1,0,1,,25,0,0.5,80
7,2,1,1,0,50,100,0,80
7,2,0,0,600,50,0,1,80
"""


@pytest.mark.parametrize("text", [LEVELS, LEVELS.replace(",", ";").replace(".", ",")])
def test_each_level_gets_the_dose_of_its_occasion(text, tmp_path):
    (path := tmp_path / "levels.csv").write_text(text)
    table = drug_levels.read_samples(path)[["level", "hours", "dose", "infusion"]]
    np.testing.assert_allclose(table, [[491.5, 0.25, 25, 1 / 6], [600, 1, 50, 0.5]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("491.5", "<2", "row 3 has '<2' in column 'dv'"),
        ("7,2,1,1", "7,2,2,1", "a dose .* on each occasion"),
    ],
)
def test_a_bad_level_is_named(old, new, message, tmp_path):
    (path := tmp_path / "levels.csv").write_text(LEVELS.replace(old, new))
    with pytest.raises(ValueError, match=message):
        drug_levels.read_samples(path)


def test_two_compartments_solve_their_equations():
    hours, (clearance, volume, flow, tissue) = np.array([0.1, 0.5, 3, 20]), (30, 60, 20, 100)

    def slopes(time, amounts):
        traded = flow * (amounts[0] / volume - amounts[1] / tissue)
        return (time < 0.25) * 200 - clearance * amounts[0] / volume - traded, traded

    amounts = solve_ivp(slopes, (0, 20), [0, 0], t_eval=hours, rtol=1e-9, atol=1e-9).y[0]
    found = drug_levels.two_compartments(clearance, volume, flow, tissue, hours, 50, 0.25)
    np.testing.assert_allclose(found, 1000 * amounts / volume, rtol=1e-5)

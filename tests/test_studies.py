"""The data of the two studies are read rightly, or refused."""

import io
from pathlib import Path

import measles
import numpy as np
import pandas as pd
import pytest
import reaction_times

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
    "text", [TRIALS, "\ufeff" + TRIALS.upper(), TRIALS.replace(",", " ; ").replace("\n", "\r\n")]
)
def test_only_correct_trials_are_kept(text, tmp_path):
    (path := tmp_path / "trials.csv").write_bytes(text.encode())
    table = reaction_times.read_trials(path)[["rt", "nonword", "rare"]]
    assert table.to_numpy().tolist() == [[0.75, False, True], [1.25, True, False]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.25", "1250", "trial 2 has rt = '1250'; write seconds"),
        ("nonword", "pseudo", "trial 2 has stimulus = 'pseudo'"),
        ("B,", ",", "trial 3 has participant = ''"),
        (",rt", ",time", r"lacks the columns \['rt'\]"),
    ],
)
def test_a_bad_trial_is_named(old, new, message, tmp_path):
    (path := tmp_path / "trials.csv").write_text(TRIALS.replace(old, new))
    with pytest.raises(ValueError, match=message):
        reaction_times.read_trials(path)


def test_the_download_has_the_published_trials(public_data, tmp_path, monkeypatch):
    content = public_data("fhch2010.rda").read_bytes()
    monkeypatch.setattr(reaction_times, "urlopen", lambda *_, **__: io.BytesIO(content))
    table = reaction_times.read_trials(reaction_times.download(tmp_path / "fhch2010.rda"))
    assert len(table) == 12_960
    assert table.groupby("task")["participant"].nunique().to_dict() == {"lexdec": 25, "naming": 20}

"""The comparison with the paper, at its smallest."""

import paper
import pytest


@pytest.mark.slow
def test_it_resumes_and_reports_every_sampler(tmp_path, capsys):
    arguments = ["--iterations", "100", "--sizes", "20", "--studies", "Gaussian", "--workers", "1"]
    arguments += ["--replications", "2", "--folder", str(tmp_path)]
    paper.main([*arguments, "--dask", "local"])
    first = capsys.readouterr().out
    paper.main(arguments)
    assert first.count("data sets done") == 2
    assert capsys.readouterr().out == first.partition("2 of 2 data sets done\n")[2]
    assert first.count("| Gaussian | 20 |") == 6
    assert (tmp_path / "paper.png").exists()

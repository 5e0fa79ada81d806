from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import neurogui
from neurogui.cli.main import main

QUICK = ["--trials", "4", "--duration", "0.05", "-o", "out.csv"]


def table():
    return np.genfromtxt("out.csv", delimiter=",", names=True)


def test_the_columns_are_the_interfaces_and_the_numbers_are_the_apis(capsys):
    assert main(["bound", "--preset", "paper", "--seed", "3", *QUICK]) == 0
    header = "time_s,rmse_v,pcrb_v,trajectory_bound_v,rmse_n,pcrb_n,trajectory_bound_n"
    assert Path("out.csv").read_text().splitlines()[0] == header
    accuracy = neurogui.bound(preset="paper", seed=3, trials=4, duration_s=0.05)
    for name, column in accuracy.columns.items():
        assert_allclose(table()[name], column, rtol=1e-7)
    assert f"{accuracy.scores()[0].rmse:.4g}" in capsys.readouterr().out


def test_further_filters_add_columns_at_the_end():
    sampling = ["--method", "pmcmc", "--free", "g_L", "--iterations", "20", "--chains", "1"]
    assert main(["bound", "--preset", "paper", "--particles", "50,80", *sampling, *QUICK]) == 0
    assert table().dtype.names[7:] == ("rmse_v_N80", "rmse_n_N80", "rmse_v_pmcmc", "rmse_n_pmcmc")


def test_a_recording_is_fitted_then_simulated_and_labelled(capsys):
    neurogui.write_sweep(Path("cell.csv"), neurogui.simulate(model="passive", duration_s=0.5))
    assert main(["bound", "cell.csv", "--model", "passive", "--start", "0.2", *QUICK]) == 0
    assert "simulated under the current of cell.csv" in capsys.readouterr().out
    assert table()["time_s"][[0, -1]] == pytest.approx([0.2, 0.25], abs=1e-3)
    assert np.all(table()["pcrb_g_E"] > 0) and np.all(table()["rmse_g_I"] > 0)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Say what to simulate"),
        (["missing.abf"], "missing.abf"),
        (["--preset", "paper", "--trials", "0"], "trials"),
        (["--preset", "paper", "--particles", "1"], "particles"),
        (["--preset", "paper", "--free", "g_L"], "need --method pmcmc"),
        (["--preset", "paper", "--stop", "1"], "need a recording"),
        (["--preset", "paper", "--set", "phi=1000"], "diverged"),
    ],
)
def test_faults_exit_with_2_and_leave_no_file(words, message, capsys):
    assert main(["bound", *QUICK, *words]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out.csv").exists()

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurogui.cli.main import main
from tests.recordings.abf_files import RESOLUTION, Adc, Dac, epoch, write_abf
from tests.recordings.samples import RATE_HZ, SAMPLES, TIME_S, membrane_mV, step_pA, write_table

VOLTAGES = [membrane_mV(k) for k in range(2)]


@pytest.fixture(autouse=True)
def files(tmp_path):
    steps = Dac([epoch(level=0, samples=180), epoch(level=50, increment=50, samples=600)])
    write_abf(tmp_path / "cell.abf", 2, [Adc(VOLTAGES)], [steps])
    write_abf(tmp_path / "clamp.abf", 2, [Adc(VOLTAGES, units="pA")], [Dac(units="mV")])
    write_table(tmp_path / "bare.txt", "", VOLTAGES[0])


def test_info_as_json(capsys):
    assert main(["info", "cell.abf", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "format": "ABF 2",
        "clamp_mode": "current clamp",
        "channels": [{"name": "IN 0", "units": "mV"}],
        "voltage_channel": "IN 0",
        "sweeps": [{"samples": SAMPLES, "rate_hz": RATE_HZ, "current_source": "protocol: output 'Cmd 0'"}] * 2,
        "warnings": [],
    }


def test_info_describes_voltage_clamp(capsys):
    assert main(["info", "clamp.abf"]) == 0
    printed = capsys.readouterr().out
    assert "Clamp mode: voltage clamp" in printed and "0 to 1: 1280 samples at 10000 Hz" in printed


def test_trace_of_a_region_counts_time_from_the_start_of_the_sweep():
    assert main(["trace", "cell.abf", "--sweep", "1", "--start", "0.01", "--stop", "0.05", "-o", "out.csv"]) == 0
    table = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time_s", "voltage_mV", "current_pA")
    assert_allclose(table["time_s"], TIME_S[100:500])
    assert_allclose(table["voltage_mV"], VOLTAGES[1][100:500], atol=RESOLUTION)
    assert_allclose(table["current_pA"], step_pA(100)[100:500])


def test_trace_leaves_an_unknown_current_empty_and_warns(tmp_path, capsys):
    words = ["trace", "bare.txt", "--rate", "5000", "--units", "mV", "-o", "out.csv"]
    assert main(words) == 0
    assert (tmp_path / "out.csv").read_text().splitlines()[2] == f"0.0002,{VOLTAGES[0][1]},"
    assert "current is unknown" in capsys.readouterr().err
    assert main([*words, "--current", "-50"]) == 0
    assert (tmp_path / "out.csv").read_text().splitlines()[2].endswith(",-50")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("clamp.abf", "voltage-clamp"),
        ("bare.txt", "--rate"),
        ("bare.txt --rate -1", "--rate -1.0: Input should be greater than 0"),
        ("cell.abf --scale 0", "cannot be 0"),
        ("cell.abf --units furlong", "V, mV or uV"),
        ("cell.abf --sweep 2", "sweeps 0 to 1"),
        ("cell.abf --channel Vm", "0: 'IN 0' (mV)"),
        ("cell.abf --stop 9", "outside the sweep"),
        ("cell.abf -o cell.abf", "is an input"),
        ("cell.abf --current bare.txt -o bare.txt", "is an input"),
        ("cell.abf -o out.nwb", "is CSV"),
    ],
)
def test_refusal_has_status_2_and_touches_no_file(tmp_path, capsys, words, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["trace", "-o", "out.csv", *words.split()]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

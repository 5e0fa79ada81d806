"""What a physiologist would check on real recordings, with nothing typed."""

import numpy as np
import pytest

import neurogui


@pytest.mark.parametrize("name", ["171116sh_0018.abf", "FergusonEtAl2015_PYR2.nwb", "File_axon_3.abf"])
def test_the_estimate_is_finite_and_follows_the_recording(recordings, name):
    result = neurogui.estimate(recordings / name)
    columns = result.columns
    assert all(np.isfinite(values).all() for values in columns.values())
    holding_pA = result.cell.holding_pA if result.cell else 0
    electrode_mV = result.parameters["R_e"].value * (columns["current_pA"] - holding_pA) / 1000
    error_mV = (columns["v_mV"] + electrode_mV - columns["voltage_mV"])[columns["reliable"] == 1]
    assert np.sqrt(np.mean(error_mV**2)) < 0.2


def test_steps_and_spikes_are_not_read_as_input(recordings):
    columns = neurogui.estimate(recordings / "171116sh_0018.abf", sweep=12).columns
    firing, resting = columns["current_pA"] > 100, columns["current_pA"] == 0
    assert columns["voltage_mV"][firing].max() > 40
    assert abs(columns["i_syn_pA"][firing & (columns["reliable"] == 1)].mean()) < 0.1 * columns["current_pA"].max()
    assert columns["g_syn_nS"][firing].max() < columns["g_syn_nS"][resting].max()


def test_an_epsp_is_a_brief_rise_in_excitation(recordings):
    columns = neurogui.estimate(recordings / "2023_04_11_0018.abf", start_s=22, stop_s=27).columns
    time_s, g_E = columns["time_s"], columns["g_E_nS"]
    peak_s = time_s[np.argmax(columns["voltage_mV"])]
    rising = g_E[(time_s > peak_s - 0.02) & (time_s < peak_s)].max()
    assert columns["g_E_lo_nS"][(time_s > peak_s - 0.02) & (time_s < peak_s)].max() > 0
    assert rising > 15 * np.median(g_E)
    assert g_E[(time_s > peak_s + 0.02) & (time_s < peak_s + 0.05)].max() < rising / 5


def test_the_stimulus_artefact_is_marked(recordings):
    columns = neurogui.estimate(recordings / "File_axon_3.abf", sweep=2).columns
    assert not columns["reliable"][columns["voltage_mV"] < -60].any()
    assert columns["voltage_mV"].min() < -65
    assert columns["reliable"].mean() > 0.9

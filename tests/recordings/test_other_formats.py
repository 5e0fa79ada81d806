"""Igor, WinWCP, WinEDR, AxoGraph, Spike2, MATLAB and NumPy, on files packed here from the formats' layouts."""

import pickle
import struct

import h5py
import neo
import numpy as np
import pytest
import scipy.io
from neo.rawio import spike2rawio
from numpy.testing import assert_allclose

from neurogui.recordings.opening import open_recording
from tests.recordings.samples import RATE_HZ, SAMPLES, TIME_S, membrane_mV, read, refusal, step_pA, warns

VOLTAGE, CURRENT = membrane_mV(), step_pA()


def igor_wave(name, values, units, interval=1 / RATE_HZ, time_unit="s"):
    """Version 5."""
    data, header = np.asarray(values, "<f4").tobytes("F"), bytearray(384)
    struct.pack_into("<hhi", header, 0, 5, 0, 320 + len(data))
    struct.pack_into("<ih", header, 76, values.size, 2)
    struct.pack_into("<32s", header, 92, name.encode())
    struct.pack_into("<4id", header, 132, *(*values.shape, 0, 0, 0)[:4], interval)
    struct.pack_into("<4s4s", header, 212, units.encode(), time_unit.encode())
    struct.pack_into("<H", header, 2, -int(np.frombuffer(header, "<u2").sum()) % 65536)
    return bytes(header) + data


def write_ibw(path):
    path.write_bytes(igor_wave("Vm", np.column_stack([VOLTAGE - 5, VOLTAGE]) / 1000, "V", 0.1, "ms"))


def win_header(size, **fields):
    channels = {"YN0": "Vm", "YU0": "mV", "YO0": 1, "YN1": "Im", "YU1": "pA", "YO1": 0, "NC": 2, "ADCMAX": 32767}
    return "".join(f"{key}={value}\r\n" for key, value in (channels | fields).items()).encode().ljust(size, b"\0")


def interleaved(voltage, per_count):
    """The current first, as `win_header` says."""
    return np.round(np.column_stack([CURRENT, voltage]) / per_count).astype("<i2").tobytes()


def write_wcp(path):
    content = win_header(1024, VER=8, NR=3, NBA=2, NBD=SAMPLES * 4 // 512, YG0="0,01", YG1="0,01")
    for voltage, input_range in ((VOLTAGE - 5, 10), (VOLTAGE, 2), (VOLTAGE + 5, 10)):
        analysis = struct.pack("<8s4s3f8f", b"ACCEPTED", b"TEST", 0, 0, 1 / RATE_HZ, *[input_range] * 8)
        content += analysis.ljust(1024, b"\0") + interleaved(voltage, input_range / 32767 / 0.01)
    path.write_bytes(content)


def write_edr(path):
    gains = {f"{key}{k}": value for k in (0, 1) for key, value in {"YCF": 0.01, "YAG": 1, "YZ": 0}.items()}
    header = win_header(2048, NBH=2048, NP=2 * SAMPLES, AD=5, DT=1 / RATE_HZ, **gains)
    path.write_bytes(header + interleaved(VOLTAGE, 5 / 32768 / 0.01))


def write_axgx(path):
    def column(kind, title, data):
        return struct.pack(">iii", SAMPLES, kind, 2 * len(title)) + title.encode("utf-16-be") + data

    content = b"axgx" + struct.pack(">ii", 6, 5) + column(9, "Time (s)", struct.pack(">dd", 0, 1 / RATE_HZ))
    for voltage in (VOLTAGE - 5, VOLTAGE):
        content += column(7, "Membrane Voltage (V)", (voltage / 1e3).astype(">f8").tobytes())
        content += column(7, "Current (A)", (CURRENT / 1e12).astype(">f8").tobytes())
    path.write_bytes(content)


def write_smr(path):
    def record(description, **values):
        packed = np.zeros(1, description)
        for name, value in values.items():
            packed[name] = value
        return packed.tobytes()

    header = record(spike2rawio.headerDescription, system_id=6, us_per_time=1, dtime_base=1e-6, channels=2)
    channels, blocks = b"", b""
    for title, units, values in ((b"\2Im", b"\2pA", CURRENT), (b"\2Vm", b"\2mV", VOLTAGE)):
        fields = {"firstblock": 1024 + len(blocks), "blocks": 1, "l_chan_dvd": 100, "title": title, "kind": 1}
        channels += record(spike2rawio.channelHeaderDesciption1, **fields) + struct.pack("<ff6sh", 65.536, 0, units, 1)
        blocks += record(spike2rawio.blockHeaderDesciption, succ_block=-1, end_time=100 * (SAMPLES - 1), items=SAMPLES)
        blocks += np.round(values * 100).astype("<i2").tobytes()
    path.write_bytes(header.ljust(512, b"\0") + channels.ljust(512, b"\0") + blocks)


def write_mat(path):
    cell = {"Vm_mV": np.array([VOLTAGE - 5, VOLTAGE]), "I_nA": np.array([CURRENT, CURRENT]) / 1000, "who": "cell 4"}
    scipy.io.savemat(path, {"cell": cell, "fs": RATE_HZ, "spike_times": np.arange(5.0)}, appendmat=False)


def write_mat_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({"t_ms": [TIME_S * 1000], "data/v_mV": [VOLTAGE], "data/i_pA": [CURRENT]})


def write_npz(path):
    with path.open("wb") as file:
        np.savez_compressed(file, v_mV=VOLTAGE, i_pA=CURRENT, g_E_nS=CURRENT + 1, rate_hz=RATE_HZ)


def write_npy(path):
    with path.open("wb") as file:
        np.save(file, np.rec.fromarrays([TIME_S, VOLTAGE, CURRENT], names="time_s,voltage_mV,current_pA"))


FORMATS = [
    ("IBW", write_ibw, 2),
    ("WCP", write_wcp, 3),
    ("EDR", write_edr, 1),
    ("axgx", write_axgx, 2),
    ("SMR", write_smr, 1),
    ("MAT", write_mat, 2),
    ("mat", write_mat_7_3, 1),
    ("npz", write_npz, 1),
    ("NPY", write_npy, 1),
]


@pytest.mark.parametrize(("extension", "write", "sweeps"), FORMATS)
def test_format_gives_its_sweeps(tmp_path, extension, write, sweeps):
    path = tmp_path / f"célula 1.{extension}"
    write(path)
    recording = open_recording(path)
    assert len(recording.sweeps) == sweeps
    sweep = recording.sweep(min(1, sweeps - 1))
    assert sweep.rate_hz == RATE_HZ
    assert_allclose(sweep.voltage_mV, VOLTAGE, atol=0.01)
    if write is not write_ibw:
        assert_allclose(sweep.current_pA, CURRENT, atol=0.01)


@pytest.mark.parametrize(("extension", "write"), [row[:2] for row in FORMATS])
def test_truncated_or_foreign_file_is_refused(tmp_path, extension, write):
    path = tmp_path / f"a.{extension}"
    write(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 5])
    assert "truncated" in str(refusal(path))
    path.write_bytes(b"This is a letter, and no recording.\n" * 100)
    assert str(refusal(path)).startswith(f"a.{extension}: It ")


def test_unscaled_igor_wave_is_not_taken_for_1_Hz(tmp_path):
    (tmp_path / "a.ibw").write_bytes(igor_wave("w", VOLTAGE, "mV", 1.0, ""))
    assert refusal(tmp_path / "a.ibw").fields == ("rate_hz",)


def test_waves_of_an_igor_experiment_are_paired_only_by_the_user(tmp_path):
    waves = igor_wave("v", VOLTAGE, "mV"), igor_wave("i", CURRENT, "pA")
    path = tmp_path / "a.pxp"
    path.write_bytes(b"".join(struct.pack("<Hhi", 3, 0, len(wave)) + wave for wave in waves))
    assert read(path).current_pA is None and warns(read(path), "channel:i")
    assert read(path, current="channel:i").current_pA.tolist() == CURRENT.tolist()


@pytest.mark.parametrize("transposed", [False, True])
def test_bare_matrix_of_sweeps_needs_a_rate(tmp_path, transposed):
    matrix = np.array([VOLTAGE - 2, VOLTAGE - 1, VOLTAGE])
    np.save(tmp_path / "a.npy", matrix.T if transposed else matrix)
    assert refusal(tmp_path / "a.npy").fields == ("rate_hz",)
    assert read(tmp_path / "a.npy", 2, rate_hz=RATE_HZ).voltage_mV.tolist() == VOLTAGE.tolist()


class Touch:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_ever_unpickled(tmp_path):
    trap = np.array([Touch(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", v=trap)
    for name in ("a.pkl", "b.npy"):
        (tmp_path / name).write_bytes(pickle.dumps(trap))
    assert all("ickle" in str(refusal(tmp_path / name)) for name in ("a.npy", "a.npz", "a.pkl"))
    assert "not a NumPy array" in str(refusal(tmp_path / "b.npy"))
    assert not (tmp_path / "unpickled").exists()


def test_absurd_array_is_refused_before_it_is_allocated(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)})
    assert "claims an array" in str(refusal(tmp_path / "a.npy"))


def test_absurd_igor_note_is_refused_before_it_is_allocated(tmp_path):
    wave = bytearray(igor_wave("w", VOLTAGE, "mV"))
    struct.pack_into("<i", wave, 12, 2**31 - 1)
    (tmp_path / "a.ibw").write_bytes(wave)
    assert "a wave claims" in str(refusal(tmp_path / "a.ibw"))


@pytest.mark.parametrize(
    ("extension", "write", "reader"), [("wcp", write_wcp, "WinWcpIO"), ("edr", write_edr, "WinEdrIO")]
)
def test_strathclyde_scaling_equals_neos_and_survives_a_micro_sign(tmp_path, extension, write, reader):
    path = tmp_path / f"a.{extension}"
    write(path)
    signals = getattr(neo.io, reader)(str(path)).read_block(signal_group_mode="split-all").segments[0].analogsignals
    (tmp_path / f"b.{extension}").write_bytes(path.read_bytes().replace(b"YN0=Vm", b"YN0=V\xb5"))
    recording = open_recording(tmp_path / f"b.{extension}")
    assert recording.voltage_channel == "Vµ"
    # Neo ignores the channels' order, so it has the voltage second.
    assert_allclose(recording.sweep(0).voltage_mV, signals[1].magnitude.ravel(), rtol=1e-6)

"""MATLAB, HDF5 and TDMS files, written by their own libraries in the layouts that labs use."""

import contextlib
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from pqhost import InputError, replay
from pqhost.inputs.recordings import open_recording, rows
from support.damage import EDITS, damaged

RATE_HZ = 5000
T = np.arange(2000) / RATE_HZ
U, I = 325 * np.sin(100 * np.pi * T + 1), 14 * np.sin(100 * np.pi * T)  # noqa: E741
NAMES = np.array(["U", "I"], object)


def _hdf5(path, datasets, attributes=(), user_block=b""):
    with h5py.File(path, "w", userblock_size=512 * bool(user_block)) as file:
        for name, values in datasets.items():
            file[name] = values
        for name, notes in dict(attributes).items():
            file[name].attrs.update(notes)
    with path.open("r+b") as file:
        file.write(user_block)


def _matlab_73(path):
    codes = np.array([[ord(letter)] for letter in "kV"], np.uint16)
    datasets = {"U": U[:, None] / 1e3, "I": I[None], "Fs": [[float(RATE_HZ)]], "U_unit": codes}
    _hdf5(path, datasets, {"U_unit": {"MATLAB_class": np.bytes_("char")}}, b"MATLAB 7.3 MAT-file")


def _tdms(path, second_step_s=1 / RATE_HZ):
    with TdmsWriter(path) as writer:
        for part in np.split(np.arange(len(T)), 4):
            channels = (("Dev1/ai0", U, "Volts", 1 / RATE_HZ), ("Dev1/ai1", I, "Amps", second_step_s))
            writer.write_segment(
                [
                    ChannelObject("Bay", name, wave[part], {"unit_string": unit, "wf_increment": step_s})
                    for name, wave, unit, step_s in channels
                ]
            )


FILES = {
    "vectors.mat": lambda path: savemat(path, {"U": U, "I": I[:, None], "fs": RATE_HZ}, do_compression=True),
    "version4.mat": lambda path: savemat(path, {"U": U, "I": I, "Ts": 1 / RATE_HZ}, format="4"),
    "struct.mat": lambda path: savemat(path, {"run": {"time": T, "U": U, "I": I, "note": "bay 4"}}),
    "matrix.mat": lambda path: savemat(path, {"data": np.column_stack([T, U, I]), "names": NAMES}),
    "large.mat": _matlab_73,
    "datasets.h5": lambda path: _hdf5(
        path,
        {"bay/a": np.rint(U * 100).astype("i2"), "bay/b": I * 1e3},
        {"bay": {"sample_rate": RATE_HZ}, "bay/a": {"unit": "V", "scale": 0.01}, "bay/b": {"units": "mA"}},
    ),
    "matrix.hdf5": lambda path: _hdf5(
        path, {"samples": np.array([U, I])}, {"samples": {"dt": 1 / RATE_HZ, "channels": ["U", "I"]}}
    ),
    "table.h5": lambda path: _hdf5(path, {"rows": np.rec.fromarrays([T * 1e3, U, I], names="time_ms,U,I")}),
    "segments.tdms": _tdms,
    "workspace.mat": lambda path: savemat(path, {"U": U, "I": I, "fs_kHz": 5, "spectrum": np.ones(4096)}),
    "times_apart.mat": lambda path: savemat(path, {"Data1_U": U, "Data1_time_U": T, "Data1_I": I, "Data1_time_I": T}),
    "counted.mat": lambda path: savemat(
        path, {"data": np.column_stack([np.arange(len(T)), U, I]), "fs": RATE_HZ, "names": NAMES}
    ),
    "structs.mat": lambda path: savemat(
        path,
        {
            "a": {"raw": np.rint(U * 100).astype("i2"), "scale": 0.01, "unit": "V", "fs": RATE_HZ},
            "b": {"Data": I * 1e3, "YUnits": "mA", "YInc": 0.3, "XInc": 1 / RATE_HZ},
        },
    ),
    "pandas.h5": lambda path: _hdf5(
        path,
        {
            "df/axis1": np.arange(len(T)),
            "df/block0_items": np.array([b"t", b"U", b"I"]),
            "df/block0_values": np.column_stack([T, U, I]),
        },
    ),
    "calibrated.h5": lambda path: _hdf5(
        path,
        {"voltage": np.rint(U * 100).astype("i2"), "current": I},
        {"/": {"frequency": RATE_HZ}, "voltage": {"calibration_factor": 0.01}},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_layout_reads_alike_from_any_position(name, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "CHUNK_BYTES", 1 << 12)
    monkeypatch.setattr(rows, "SMALL_FILE_BYTES", 1 << 12)
    FILES[name](tmp_path / name)
    recording = open_recording(tmp_path / name)
    order = sorted(range(2), key=lambda index: recording.channels[index].unit, reverse=True)
    assert [recording.channels[index].unit for index in order] == ["V", "A"] and len(recording.channels) == 2
    values = np.concatenate([block.samples for block in recording.blocks(order, 0.1)])
    scales = [recording.channels[index].scale for index in order]
    assert values * scales == pytest.approx(np.column_stack([U, I])[500:], abs=0.006)
    assert recording.rate_hz == pytest.approx(RATE_HZ)


def test_channels_at_two_rates_are_refused(tmp_path):
    _tdms(tmp_path / "two.tdms", 0.001)
    with pytest.raises(InputError, match="1000 and at 5000"):
        replay(tmp_path / "two.tdms")


@pytest.mark.parametrize(("name", "module"), [("large.mat", "h5py"), ("segments.tdms", "nptdms")])
def test_a_missing_extra_is_named(name, module, tmp_path, monkeypatch):
    FILES[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"\[lab\]"):
        replay(tmp_path / name)


def test_an_array_of_another_length_is_named(tmp_path):
    savemat(tmp_path / "mixed.mat", {"U": U, "slow": I[::2], "fs": RATE_HZ})
    assert any("'slow'" in warning for warning in replay(tmp_path / "mixed.mat")["warnings"])


@pytest.mark.parametrize("as_structs", [False, True])
def test_simulinks_three_phase_matrices_are_wired(tmp_path, as_structs):
    wave = np.sqrt(2) * np.sin(100 * np.pi * T[:, None] - np.radians([0, 120, 240]))
    saved = {"Vabc": 230 * wave, "Iabc": 10 * wave, "tout": T}
    if as_structs:
        saved = {name: {"time": T, "signals": {"values": saved[name], "label": ""}} for name in ("Vabc", "Iabc")}
    savemat(tmp_path / "model.mat", saved)
    assert replay(tmp_path / "model.mat")["feeders"]["I_a"]["p_w"] == pytest.approx(6900, rel=1e-3)
    assert replay(tmp_path / "model.mat", voltage="ch2", feeders={"F": "ch5"})["site"]["voltages"] == ["ch2"]


def test_three_phases_with_no_names_get_three_phase_flags_to_start_from(tmp_path):
    waves = np.sqrt(2) * np.repeat([230, 10], 3) * np.sin(100 * np.pi * T[:, None] - np.radians([0, 120, 240] * 2))
    savemat(tmp_path / "bare.mat", {"data": waves, "fs": RATE_HZ})
    with pytest.raises(InputError, match="--voltage ch1,ch2,ch3 --feeder F1=ch4,ch5,ch6$"):
        replay(tmp_path / "bare.mat")


def test_octaves_text_format_is_not_called_damaged(tmp_path):
    head = "# Created by Octave 8.4.0\n# name: U\n# type: matrix\n# rows: 2000\n# columns: 1\n"
    (tmp_path / "bay.mat").write_text(head + "\n".join(map(str, U)))
    with pytest.raises(InputError, match="save -v7"):
        replay(tmp_path / "bay.mat")


def test_a_dataset_named_a_is_a_phase_and_not_a_unit(tmp_path):
    waves = dict(zip("abc", np.sqrt(2) * np.sin(100 * np.pi * T - np.radians([[0], [120], [240]])), strict=True))
    sizes = {"voltage": 230, "current": 10}
    datasets = {f"{group}/{phase}": size * wave for group, size in sizes.items() for phase, wave in waves.items()}
    _hdf5(tmp_path / "run.h5", datasets | {"fs": RATE_HZ})
    assert replay(tmp_path / "run.h5")["feeders"]["current/a"]["p_w"] == pytest.approx(6900, rel=1e-3)


def test_channels_with_different_times_are_refused(tmp_path):
    savemat(tmp_path / "two.mat", {"a": {"t": T, "U": U}, "b": {"t": T + 0.005, "I": I}})
    with pytest.raises(InputError, match="different times"):
        replay(tmp_path / "two.mat")


def test_a_logger_that_was_stopped_keeps_its_channels_and_its_start(tmp_path):
    notes = {"wf_increment": 1 / RATE_HZ, "wf_start_time": np.datetime64("2021-03-04T05:06:07")}
    with TdmsWriter(tmp_path / "cut.tdms") as writer:
        writer.write_segment([ChannelObject("Bay", "U", U, notes), ChannelObject("Bay", "I", I[:-300], notes)])
    result = replay(tmp_path / "cut.tdms")
    assert list(result["feeders"]) == ["I"] and result["start_utc"].startswith("2021-03-04T05:06:07")
    assert any("end at different times" in warning for warning in result["warnings"])


@given(st.sampled_from(["vectors.mat", "datasets.h5", "segments.tdms"]), EDITS, st.integers(1, 40000))
def test_damage_ends_in_samples_or_a_clear_error(tmp_path_factory, name, edits, length):
    path = tmp_path_factory.mktemp("damaged") / name
    FILES[name](path)
    path.write_bytes(damaged(path.read_bytes()[:length], edits))
    with contextlib.suppress(InputError):
        assert all(np.isfinite(block.samples).all() for block in open_recording(path).blocks([0]))

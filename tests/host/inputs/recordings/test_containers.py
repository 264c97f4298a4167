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


@given(st.sampled_from(["vectors.mat", "datasets.h5", "segments.tdms"]), EDITS, st.integers(1, 40000))
def test_damage_ends_in_samples_or_a_clear_error(tmp_path_factory, name, edits, length):
    path = tmp_path_factory.mktemp("damaged") / name
    FILES[name](path)
    path.write_bytes(damaged(path.read_bytes()[:length], edits))
    with contextlib.suppress(InputError):
        assert all(np.isfinite(block.samples).all() for block in open_recording(path).blocks([0]))

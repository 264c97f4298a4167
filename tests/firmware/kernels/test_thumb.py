"""The machine code on unicorn, which also fails any access outside the arrays that a kernel was given."""

import importlib
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqedge import arrays, kernels
from pqedge.estimate.moments import sum_terms
from pqedge.kernels import check, host, portable
from support.thumb import Cortex


@pytest.fixture(scope="module")
def tuned():
    cortex = Cortex()
    arrays.use_float32(True)
    sys.modules["micropython"] = cortex.micropython
    module = importlib.import_module("pqedge.kernels.thumb")
    module.cortex = cortex
    yield module
    arrays.use_float32(False)
    for name in [name for name in sys.modules if name == "micropython" or name.startswith("pqedge.kernels.thumb")]:
        del sys.modules[name]
    del kernels.thumb


def test_the_self_check_passes(tuned):
    assert check.first_wrong(tuned, 8) is None


def test_the_self_check_catches_a_wrong_kernel(tuned, monkeypatch):
    monkeypatch.setattr(tuned, "add_squares", lambda total, re, im: portable.add_squares(total, re, re))
    assert check.first_wrong(tuned, 8) == "add_squares"


def _random(seed, *shapes):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=shape).astype(np.float32) for shape in shapes]


def _calls(rows, columns):
    """By name: the arrays' shapes, and the call."""
    pairs = np.array([np.zeros(rows), np.arange(rows)], dtype=np.uint16)
    phasors, points = (rows, columns), (256, 8)

    def spectrum(module, values, re, im, gain_re, gain_im):
        transform = module.Spectrum(8)
        transform.set_gain(gain_re, gain_im)
        transform.run(values.copy(), re, im)

    def resample(module, target, history, bias):
        table = np.exp(-((np.linspace(6, 7, 33)[:, None] - np.arange(14)) ** 2) / 3).astype(np.float32)
        module.Resampler(table, bias).run(history, 1, 0.3, 1.7 + columns / 150, target)

    return {
        "resample": ([points, (540, 8), 8], resample),
        "spectrum": ([points] + [phasors] * 4, spectrum),
        "add_scaled": ([phasors] * 2, lambda module, total, values: module.add_scaled(total, values, -1.5)),
        "clear": ([phasors], lambda module, values: module.clear(values)),
        "add_squares": ([phasors] * 3, lambda module, *values: module.add_squares(*values)),
        "add_powers": ([phasors] * 4, lambda module, *values: module.add_powers(*values, pairs)),
        "turn": ([phasors] * 2, lambda module, re, im: module.turn(re, im, 0.77)),
        "moments": (
            [(25, columns), (10, columns)],
            lambda module, *values: module.Products(sum_terms(25)).add(*values, 2),
        ),
        "mix_rows": ([(2, columns), (2, rows), (rows, 50)], lambda module, *values: module.mix_rows(*values)),
    }


@pytest.mark.parametrize("name", _calls(1, 1))
@settings(max_examples=12)
@given(rows=st.integers(1, 8), columns=st.integers(1, 50), seed=st.integers(0, 999))
def test_any_size_gives_what_the_portable_kernel_does(tuned, name, rows, columns, seed):
    shapes, call = _calls(rows, columns)[name]
    expected = _random(seed, *shapes)
    call(portable, *expected)
    kernels.select()
    for module in (tuned, kernels):
        assert kernels.Spectrum is host.Spectrum
        tuned.cortex.forget_arrays()
        found = _random(seed, *shapes)
        call(module, *found)
        for array, reference in zip(found, expected, strict=True):
            assert np.abs(array - reference).max() <= 3e-4 * np.abs(reference).max()


@pytest.mark.parametrize(("name", "most"), [("resample", 95000), ("spectrum", 60000), ("moments", 14000)])
def test_instruction_counts(tuned, name, most):
    shapes, call = _calls(8, 50)[name]
    tuned.cortex.forget_arrays()
    before = tuned.cortex.instructions
    call(tuned, *_random(0, *shapes))
    assert most / 3 < tuned.cortex.instructions - before <= most

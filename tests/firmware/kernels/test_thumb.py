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
from pqedge.measure.flicker_design import sections
from support.thumb import Cortex

FLICKER_SECTIONS = np.float32(sections(800, 50, 230))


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


@pytest.mark.parametrize("lanes", [8, 16])
def test_the_self_check_passes(tuned, lanes):
    assert check.first_wrong(portable, tuned, lanes) is None


def test_the_self_check_catches_a_wrong_kernel(tuned, monkeypatch):
    monkeypatch.setattr(tuned, "add_scaled", lambda total, values, factor: tuned.copy(total, values))
    assert check.first_wrong(portable, tuned, 8) == "add_scaled"
    assert "add_scaled" in check.tuned_fault(portable, tuned, 8)


class _LosesItsPlace(np.ndarray):
    def __mul__(self, other):
        product = np.asarray(self) * np.asarray(other)
        return product if self.shape == other.shape else 0 * product


def test_an_array_library_that_broadcasts_wrongly_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(check, "floats", lambda values: np.array(values, float).view(_LosesItsPlace))
        kernels.select()
        assert not kernels.usable and "broadcasts" in kernels.fault
    kernels.select()
    assert kernels.usable and kernels.fault is None


def _random(seed, *shapes):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=shape).astype(np.float32) for shape in shapes]


def _calls(rows, columns, lanes=8):
    """By name: the arrays' shapes, and what makes the steps."""
    phasors, points = (rows, columns), (256, lanes)
    mixing = [(k % 2, k, 0.5 - k) for k in range(rows)]
    return {
        "spectrum": (
            [(2 * (rows + rows % 2), columns), points],
            lambda module, bins, values: module.spectrum(bins, values, rows % 5 - 3) + module.clear(values),
        ),
        "add_spectrum": (
            [(2 * (rows + rows % 2), columns), (256, rows + rows % 2)],
            lambda module, bins, values: module.add_spectrum(bins, values, 0, -0.1) + module.clear(values),
        ),
        "multiply": (
            [phasors, phasors, (2 * lanes, columns + 6), (rows, 2 * columns)],
            lambda module, re, im, bins, gain: module.multiply(re, im, bins, 3, gain),
        ),
        "take_columns": ([phasors, (rows, 56)], lambda module, *values: module.take_columns(*values, rows % 7)),
        "pick_columns": (
            [phasors, (rows, 300)],
            lambda module, *values: module.pick_columns(*values, [k * 149 % 300 for k in range(columns)]),
        ),
        "refer": ([5, (4, columns)], lambda module, *values: module.refer(*values, rows % columns)),
        "copy": ([(rows + 1, columns)], lambda module, values: module.copy(values[:-1], values[1:])),
        "clear": ([phasors], lambda module, values: module.clear(values)),
        "fill_rows": ([phasors, rows], lambda module, *values: module.fill_rows(*values)),
        "take_rows": ([(32, rows), points], lambda module, *values: module.take_rows(*values)),
        "add_scaled": ([phasors] * 2, lambda module, total, values: module.add_scaled(total, values, -1.5)),
        "add_outer": (
            [phasors, (rows, 3), columns],
            lambda module, total, left, right: module.add_outer(total, left, 2, right),
        ),
        "add_row_dots": ([rows, (rows, 50), phasors], lambda module, *values: module.add_row_dots(*values)),
        "add_products": (
            [(25, columns), (10, columns)],
            lambda module, *values: module.add_products(*values, sum_terms(25), 2),
        ),
        "mix_rows": ([(2, columns), (rows, 50)], lambda module, *values: module.mix_rows(*values, mixing)),
        "running_squares": ([points, (33, lanes)], lambda module, *values: module.running_squares(*values)),
        "weigh_flicker": (
            [points, (2, 13), (2, 2)],
            lambda module, values, *rest: module.weigh_flicker(values, [rows - 1, 0], FLICKER_SECTIONS, 0.9, *rest),
        ),
        "blend": ([points, points, (256, 1)], lambda module, *values: module.blend(*values, bool(columns % 2))),
        "rotate_rows": ([points] * 2, lambda module, *values: module.rotate_rows(*values, lanes - rows, rows, 0.003)),
        "turn": ([(2 * rows, columns)], lambda module, values: module.turn(values, np.float32([0.6, 0.8]))),
    } | {
        f"combine {operation}": (
            [phasors, phasors, (phasors, columns, 1)[(rows + operation) % 3]],
            lambda module, *values, operation=operation: module.combine(*values, operation),
        )
        for operation in range(6)
    }


def _assert_close(found, expected, tolerance=3e-4):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@pytest.mark.parametrize("name", _calls(1, 1))
@settings(max_examples=8)
@given(rows=st.integers(1, 24), columns=st.integers(1, 50), seed=st.integers(0, 999))
def test_any_size_gives_what_the_portable_kernel_does(tuned, name, rows, columns, seed):
    tuned.cortex.forget_arrays()
    shapes, steps = _calls(rows, columns, rows + -rows % 8)[name]
    expected = _random(seed, *shapes)
    portable.Program(steps(portable, *expected)).run()
    kernels.select()
    assert kernels.spectrum is host.spectrum
    for module in (tuned, kernels):
        found = _random(seed, *shapes)
        module.Program(steps(module, *found)).run()
        for array, reference in zip(found, expected, strict=True):
            _assert_close(array, reference)


@pytest.mark.parametrize(("volts", "expected"), [(1, [0.6, -0.8, 0, 2, 10]), (1e-7, [1, 0, 0, 0, 2])])
def test_the_reference_is_the_voltages_angle_if_there_is_a_voltage(tuned, volts, expected):
    phasors = np.float32([[3 * volts], [-8], [4 * volts], [6]])
    for module in (tuned, portable):
        found = np.float32([0, 0, 1, -1, 0])
        module.Program(module.refer(found, phasors, 0)).run()
        assert found == pytest.approx(expected)


def test_rounding_to_counts_saturates(tuned):
    points = np.float32(np.resize([1.4, -1.6, 4e4, -4e4, 32767.4, 0.6, -7], (256, 16)))
    for module in (tuned, portable):
        counts = np.zeros((64, 15), np.int16)
        module.Program(module.round_rows(counts, points)).run()
        assert np.array_equal(counts, np.resize([1, -2, 32767, -32768, 32767, 1, -7], (256, 16))[::4, :15])


@pytest.mark.parametrize(("band", "outside"), [((129, 163), 0), ((131, 163), 1), ((129, 161), 1), ((1, 0), 1)])
def test_half_cycles_end_at_their_segments_and_are_held_against_the_band(tuned, band, outside):
    """Each segment held 2 in the earlier cycle, and holds 3 in the later one."""
    earlier, later = (np.float32(np.outer(np.arange(33), np.eye(16)[9]) * each) for each in (2, 3))
    for module in (tuned, portable):
        found, marks = np.zeros(2, np.float32), bytearray([0, 0, 1])
        module.Program(module.half_cycles(found, earlier, later, 9, np.float32([2]), np.float32(band), marks, 2)).run()
        assert found.tolist() == [2 * (31 * 2 + 3), 2 * (15 * 2 + 17 * 3)] and marks[0] == outside


def _resampled(module, integer, block, period):
    table = np.exp(-((np.linspace(6, 7, 33)[:, None] - np.arange(14)) ** 2) / 3).astype(np.float32) / 3
    lanes = block.shape[1] + -block.shape[1] % 8
    points = np.zeros((256, lanes), np.float32)
    resampler = module.Resampler(table, np.arange(lanes, dtype=np.float32), 660, integer, points)
    peak = resampler.load(9, block, 3, 650)
    resampler.drop(9, 659)
    resampler.run(1, 0.3, period)
    return points, peak


@pytest.mark.parametrize(("integer", "kind"), [(True, np.int16), (False, np.int16), (False, np.float32)])
@pytest.mark.parametrize("channels", [1, 8, 15, 16, 24])
@settings(max_examples=1)
@given(period=st.floats(140, 620), peak=st.sampled_from([-32768, 32767, -20001]))
def test_resampling_gives_what_the_portable_kernel_does(tuned, integer, kind, channels, period, peak):
    block = np.random.default_rng(channels).integers(-20000, 20000, (653, channels)).astype(kind)
    block[int(period), -1] = peak
    expected, _ = _resampled(portable, integer, block, period)
    for module in (tuned, host):
        points, found_peak = _resampled(module, integer, block, period)
        assert found_peak == abs(peak)
        _assert_close(points, expected)


@pytest.mark.parametrize(("name", "most"), [("spectrum", 58000), ("add_products", 9000), ("blend", 11000)])
def test_instruction_counts(tuned, name, most):
    shapes, steps = _calls(8, 50)[name]
    before = tuned.cortex.instructions
    tuned.Program(steps(tuned, *_random(0, *shapes))).run()
    assert most / 2 < tuned.cortex.instructions - before <= most


@pytest.mark.parametrize(("integer", "most"), [(True, 83000), (False, 140000)])
def test_instruction_counts_of_resampling(tuned, integer, most):
    before = tuned.cortex.instructions
    _resampled(tuned, integer, np.ones((653, 8), np.int16 if integer else np.float32), 512)
    assert most / 2 < tuned.cortex.instructions - before <= most

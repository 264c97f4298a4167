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


def _counts(values):
    """Values that reach both rails."""
    return np.clip(values * 15000, -32768, 32767).astype(np.int16)


def _calls(rows, columns, lanes=8):
    """By name: the arrays' shapes, and what makes the steps."""
    phasors, points = (rows, columns), (256, 8)
    pairs = (min(8, rows + rows % 2), columns)
    mixing = [(k % 2, k, 0.5 - k) for k in range(rows)]
    return {
        "spectrum": (
            [pairs, pairs, points],
            lambda module, re, im, values: module.spectrum(re, im, values, rows % 5 - 3) + module.clear(values),
        ),
        "add_spectrum": (
            [pairs, pairs, (256, pairs[0])],
            lambda module, re, im, values: module.add_spectrum(re, im, values, 0, -0.1) + module.clear(values),
        ),
        "add_dots": ([25, (10, columns)], lambda module, *values: module.add_dots(*values, sum_terms(25))),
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
        "take_rows": ([(32, rows), points], lambda module, *values: module.take_rows(*values, (rows - 1) // 8 * 8)),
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
        "running_squares": ([points, (33, 8)], lambda module, *values: module.running_squares(*values)),
        "weigh_flicker": (
            [points, (2, 13), (2, 2)],
            lambda module, values, *rest: module.weigh_flicker(values, [rows % 8, 0], FLICKER_SECTIONS, 0.9, *rest),
        ),
        "blend": ([points] * 3 + [(256, 1)], lambda module, *values: module.blend(*values, bool(columns % 2))),
        "rotate_rows": (
            [(256, lanes)] * 2,
            lambda module, *values: module.rotate_rows(*values, lanes - rows, rows, 0.003),
        ),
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


@settings(max_examples=4)
@given(seed=st.integers(0, 999), advance=st.booleans())
def test_points_in_counts_give_what_floats_do(tuned, seed, advance):
    """The later ones lie in the target's second half, as a board keeps them."""
    found = []
    for module, kind in ((portable, np.float32), (portable, np.int16), (tuned, np.int16)):
        tuned.cortex.forget_arrays()
        *values, weights, states, latest = _random(seed, (256, 8), (256, 8), (256, 1), (2, 13), (2, 2))
        target, sums, kept = np.zeros((256, 8), np.float32), np.zeros((33, 8), np.float32), np.zeros((64, 11), kind)
        later, earlier = target.view(kind).reshape(-1, 8)[-256:], _counts(values[1]).astype(kind)
        later[:] = _counts(values[0])
        later[:2] = -32768
        steps = module.running_squares(later, sums) + module.take_rows(kept, later, 8)
        steps += module.weigh_flicker(later, [7, 2], FLICKER_SECTIONS, 0.9, states, latest)
        module.Program(steps + module.blend(target, later, earlier, np.minimum(abs(weights), 1), advance)).run()
        found.append((target, earlier, sums, kept, latest[:, 0], latest[:, 1]))
    for expected, *others in zip(*found, strict=True):
        for values in others:
            _assert_close(np.float32(values), expected)


def test_pairs_are_rounded_as_16_bit_floats(tuned):
    values, weights = np.float32([1, -3e4, 1e-6, 0.3, 77, 2049]), np.float32([0.7, -1])
    once = np.float32(np.float16(np.outer(values, weights)))
    expected = np.float32(np.float16(once + np.outer(values, weights)))
    for module in (tuned, portable):
        pairs, first, second = np.zeros(6, np.float32), np.zeros(6, np.float32), np.zeros(4, np.float32)
        steps = module.add_to_pairs(pairs, values, weights) * 2 + module.add_from_pairs(first, pairs, 0, 1)
        module.Program(steps + module.add_from_pairs(second, pairs[2:], 1, -2)).run()
        assert first.tolist() == expected[:, 0].tolist() and second.tolist() == (-2 * expected[2:, 1]).tolist()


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
    points = np.zeros((256, 8), np.int16 if integer else np.float32)
    resampler = module.Resampler(table, np.arange(lanes, dtype=np.float32) * 99, 660, integer)
    peak = resampler.load(9, block, 3, 650)
    resampler.drop(9, 659)
    resampler.place(1, 0.3, period)
    module.Program(resampler.interpolate(points, lanes - 8)).run()
    return np.float32(points), peak


@pytest.mark.parametrize("integer", [True, False])
def test_each_lanes_extremes_are_those_of_the_rows_that_are_asked_for(tuned, integer):
    block = np.random.default_rng(0).integers(-32768, 32768, (9, 16)).astype(np.int16)
    for module in (tuned, portable):
        resampler = module.Resampler(np.ones((33, 2), np.float32), np.zeros(16, np.float32), 9, integer)
        resampler.load(0, block, 0, 9)
        lows, highs = resampler.extremes(2, 5)
        assert (list(lows), list(highs)) == (block[2:7].min(axis=0).tolist(), block[2:7].max(axis=0).tolist())


def test_points_are_rounded_to_the_nearest_count_and_saturate(tuned):
    table = np.tile(np.float32([1.25, 0]), (33, 1))
    for module in (tuned, portable):
        resampler, points = module.Resampler(table, np.zeros(8, np.float32), 260, True), np.zeros((256, 8), np.int16)
        resampler.load(0, np.tile(np.int16([1, 3, -1, -3, 0, 26000, 30000, -30000]), (260, 1)), 0, 260)
        resampler.place(0, 0.0, 256.0)
        module.Program(resampler.interpolate(points, 0)).run()
        assert (points == [1, 4, -1, -4, 0, 32500, 32767, -32768]).all()


@pytest.mark.parametrize(("integer", "kind"), [(True, np.int16), (False, np.int16), (False, np.float32)])
@pytest.mark.parametrize("channels", [1, 8, 15, 16, 24])
@settings(max_examples=1)
@given(period=st.floats(140, 620), peak=st.sampled_from([-32768, 32767, -20001]))
def test_resampling_gives_what_the_portable_kernel_does(tuned, integer, kind, channels, period, peak):
    block = np.random.default_rng(channels).integers(-20000, 20000, (653, channels)).astype(kind)
    block[int(period), -1] = peak
    expected, _ = _resampled(portable, integer, block, period)
    for module in (tuned, kernels):
        points, found_peak = _resampled(module, integer and module is tuned, block, period)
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

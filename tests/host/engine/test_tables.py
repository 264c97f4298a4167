"""`assess` on one set of phasors, in every form of table."""

import contextlib
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pqhost
from support.damage import EDITS, damaged
from support.sites import ohm

ROWS, ORDERS = 300, (1, 5, 7)
_RNG = np.random.default_rng(0)
Z_OHM = 0.1 + 0.12j * np.array(ORDERS)
CURRENT = [30, 8j, -4] * (1 + (_RNG.normal(size=(ROWS, 3, 2)) @ [1, 1j]) * [0, 0.1, 0.1])
VOLTAGE = [230, 5, 3j] - Z_OHM * CURRENT * [0, 1, 1]
PHASORS = {"U": VOLTAGE, "I": CURRENT}


def _polar(name, row, column):
    return [round(abs(PHASORS[name][row, column]), 6), round(np.angle(PHASORS[name][row, column], deg=True), 5)]


def long_rows():
    rows = [
        [3 * row, name, order, *_polar(name, row, at)]
        for row in range(ROWS)
        for name in PHASORS
        for at, order in enumerate(ORDERS)
    ]
    return [["time_s", "channel", "order", "rms", "angle_deg"], *rows]


def wide_rows(*headings):
    head = [heading.format(name=name, order=order) for name in PHASORS for order in ORDERS for heading in headings]
    rows = [
        [3 * row] + [value for name in PHASORS for at in range(3) for value in _polar(name, row, at)]
        for row in range(ROWS)
    ]
    return [["time_s", *head], *rows]


def _by_channel():
    head = ["time", "channel"] + [f"{kind}_{order}" for order in ORDERS for kind in ("rms", "angle")]
    return [head] + [
        [3 * row, name, *(value for at in range(3) for value in _polar(name, row, at))]
        for row in range(ROWS)
        for name in PHASORS
    ]


def _changed(change, head=None):
    first, *rows = long_rows()
    return [head or first, *map(change, rows)]


def _dated(row):
    return [datetime(2024, 5, 30, 23, 55) + timedelta(seconds=row[0]), *row[1:]]


def _csv(rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


FORMS = {
    "long": _csv(long_rows()),
    "european": ("\ufeffExport\nGerät;7\n\n" + _csv(long_rows(), ";").replace(".", ",")),
    "utf-16": _csv(long_rows(), "\t").encode("utf-16"),
    "reordered": _csv([row[::-1] for row in long_rows()[:1] + long_rows()[:0:-1]]),
    "dates": _csv(_changed(_dated, ["Timestamp", "Channel", "Harmonic", "Magnitude", "Phase (deg)"])),
    "other units": _csv(
        _changed(
            lambda row: [
                row[0] * 1000,
                row[1],
                f"H{row[2]}",
                row[3] / 1000,
                np.radians(row[4]),
                "kV" if row[1] == "U" else "kA",
            ],
            ["time_ms", "channel", "order", "rms", "angle_rad", "unit"],
        )
    ),
    "no voltage angles": _csv(
        _changed(
            lambda row: [*row[:4], "" if row[1] == "U" else row[4] - _polar("U", row[0] // 3, ORDERS.index(row[2]))[1]]
        )
    ),
    "wide": _csv(wide_rows("{name}_h{order}_rms", "{name}_h{order}_deg")),
    "wide with words": _csv(wide_rows("{name} H{order}", "{name} Angle H{order} [°]")),
    "wide and terse": _csv(wide_rows("{name}{order}", "{name}{order}_angle")),
    "a row for each channel": _csv(_by_channel()),
}


def _assess(folder, content, **options):
    (folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return pqhost.assess(folder / "table.csv", **options)


def _check(result, orders=(5, 7)):
    found = {
        entry["order"]: entry
        for entry in result["assessments"]
        if entry["start_s"] == result["assessments"][0]["start_s"]
    }
    for order in orders:
        assert ohm(found[order]) == pytest.approx(Z_OHM[ORDERS.index(order)], rel=1e-3)
    return found


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_impedance(form, tmp_path):
    result = _assess(tmp_path, FORMS[form])
    assert result["channels"]["U"]["harmonics"]["1"]["rms"] == pytest.approx(230)
    assert bool(ohm(_check(result)[5]["methods"]["recursive_lse"])) == (form != "no voltage angles")
    with pytest.raises(pqhost.InputError, match="pqedge assess"):
        pqhost.replay(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("turned", "rms_deg"), [((5, 7), 10), ((1,), 1)], ids=["the harmonics alone", "the fundamental alone"]
)
def test_angles_whose_reference_wanders_go_to_the_phase_free_method(turned, rms_deg, tmp_path):
    turns_deg = np.random.default_rng(1).normal(0, rms_deg, ROWS)
    rows = _changed(lambda row: [*row[:4], row[4] + (row[2] in turned) * row[2] * turns_deg[row[0] // 3]])
    result = _assess(tmp_path, _csv(rows))
    assert any("no steady reference" in warning for warning in result["warnings"])
    assert not ohm(_check(result)[5]["methods"]["recursive_lse"])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in _changed(_dated):
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    _check(pqhost.assess(tmp_path / "table.xlsx"))


@pytest.mark.parametrize(
    ("rows", "words", "orders"),
    [
        (long_rows()[:500] + long_rows()[560:], "missing", (5, 7)),
        (long_rows() + long_rows()[100:140], "repeated", (5, 7)),
        (long_rows() + [[30, "U", 5, 99, 0]], "disagree", (5, 7)),
        ([row for row in long_rows() if row[1:3] != ["I", 7]], "7", (5,)),
    ],
    ids=["missing", "repeated", "conflicting", "absent order"],
)
def test_a_flawed_table_says_so(rows, words, orders, tmp_path):
    result = _assess(tmp_path, _csv(rows))
    assert words in " ".join(result["warnings"])
    assert {order for order, entry in _check(result, orders).items() if ohm(entry)} == set(orders)


def test_too_few_rows(tmp_path):
    assert {entry["verdict"] for entry in _assess(tmp_path, _csv(long_rows()[:121]))["assessments"]} == {"too_short"}


@settings(max_examples=300)
@given(st.sampled_from(list(FORMS)), EDITS, st.integers(1, 9000))
def test_damage_ends_in_a_result_or_a_clear_error(tmp_path, form, edits, length):
    data = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    with contextlib.suppress(pqhost.InputError):
        assert _assess(tmp_path, damaged(data[:length], edits))["channels"]

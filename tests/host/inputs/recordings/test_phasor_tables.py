"""The same phasors, as other monitors and spreadsheets write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from pqhost.base.errors import InputError
from pqhost.inputs.phasors.reader import read_phasor_table

TIMES_S = 3 * np.arange(30)
PHASORS = {("U", 1): (230, 0), ("U", 5): (6.9, 140), ("I", 1): (40, -20), ("I", 5): (8, -95)}
HEAD = "time_s,channel,order,rms,angle_deg"


def _times(time_s):
    return {"t": time_s, "d": datetime(2024, 3, 1, 22) + timedelta(seconds=int(time_s)), "days": 45352 + time_s / 86400}


def _long(head, row):
    lines = [
        row.format(c=name, h=order, m=rms, a=angle, r=np.radians(angle), u="VA"[name == "I"], **_times(time_s))
        for time_s in TIMES_S
        for (name, order), (rms, angle) in PHASORS.items()
    ]
    return "\n".join([head, *lines])


def _wide(*heads):
    cells = ",".join(f"{rms},{angle}" for rms, angle in PHASORS.values())
    lines = [",".join([first, *(pair.format(c=c, h=h) for c, h in PHASORS)]) for first, pair in heads]
    return "\n".join(lines + [f"{time_s},{cells}" for time_s in TIMES_S])


FORMS = {
    "dates to the second": _long("time,channel,order,rms,angle_deg", "{d},{c},{h},{m},{a}"),
    "a spreadsheet's days": _long("time,channel,order,rms,angle_deg", "{days:.10f},{c},{h},{m},{a}"),
    "dates and tabs": _long("time,channel,order,rms,angle_deg,unit", "{d},{c},{h},{m},{a},{u}").replace(",", "\t"),
    "dashes for units": _long(HEAD + "\n,,-,-,-", "{t},{c},{h},{m},{a}"),
    "radians": _long("time_s,channel,order,rms,angle (radians)", "{t},{c},{h},{m},{r}"),
    "radians with no unit": _long("time_s,channel,order,rms,angle", "{t},{c},{h},{m},{r}"),
    "units in the cells": _long(HEAD, "{t} s,{c},{h}th,{m} {u},{a}°"),
    "german": _long("Zeit;Kanal;Ordnung;Effektivwert;Winkel", "{t};{c};{h};{m};{a}").replace(".", ","),
    "phi": _wide(("time_s", "{c}({h}),Phi{c}({h})")),
    "merged headings": _wide(("", "{c} H{h},"), ("time_s", "rms,angle")),
}


def _read(folder, text):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_phasor_table(folder / "table.csv")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form, tmp_path):
    table = _read(tmp_path, FORMS[form])
    assert (table.channels, table.orders) == (["U", "I"], [1, 5])
    assert table.times_s == pytest.approx(TIMES_S, abs=1e-4)
    assert np.stack([table.rms[-1], table.angle_deg[-1]], -1).reshape(4, 2) == pytest.approx(
        np.array([*PHASORS.values()])
    )


def test_a_column_of_phases_tells_the_channels_apart(tmp_path):
    text = _long("time_s,quantity,phase,order,rms,angle_deg", "{t},{c},L1,{h},{m},{a}\n{t},{c},L2,{h},{m},{a}")
    assert _read(tmp_path, text).channels == ["U L1", "U L2", "I L1", "I L2"]


def test_angles_that_are_no_numbers_are_refused_and_not_dropped(tmp_path):
    with pytest.raises(InputError, match=r"Line 2 .*'\(0\)'"):
        _read(tmp_path, _long(HEAD, "{t},{c},{h},{m},({a})"))

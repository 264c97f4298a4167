"""The same samples in the forms that people bring must read alike, or be refused with the flag that settles it."""

import contextlib
import wave
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

import pqhost
from pqhost.base.errors import InputError
from pqhost.inputs.recordings import ReadOptions, open_recording, rows
from support.damage import EDITS, damaged

RATE_HZ = 12800
TIMES = np.arange(2560) / RATE_HZ
SAMPLES = np.column_stack([325 * np.sin(100 * np.pi * TIMES + 1), 14 * np.sin(100 * np.pi * TIMES)]).round(3)
START = datetime(2024, 3, 31, 23, 59, 59, 900000)


def _text(head, row, tail=""):
    lines = [
        row.format(
            n=n,
            count=n + 1,
            second=int(t + 0.9 + 1e-9),
            t=t,
            ms=1e3 * t,
            us=1e6 * t,
            e=1.7e9 + t,
            d=START + timedelta(seconds=t),
            u=u,
            i=i,
            kv=u / 1e3,
            ma=i * 1e3,
        )
        for n, (t, (u, i)) in enumerate(zip(TIMES, SAMPLES, strict=True))
    ]
    return head + "\n".join(lines) + "\n" + tail


def _commas(text):
    return text.replace(".", ",")


def _tektronix():
    lines = _text("", ",,,{t:.9f},{u},{i},").split("\n")
    lines[0], lines[1] = "Record Length,2.56e+03," + lines[0][2:], "Source,CH1," + lines[1][2:]
    return "\n".join(lines)


PLAIN = _text("time_s,U,I\n", "{t:.9f},{u},{i}")
FORMS = {
    "plain": PLAIN,
    "windows with a mark": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "old mac": PLAIN.replace("\n", "\r"),
    "decimal commas": _commas(_text("Zeit [s];U [V];I [A]\n", "{t:.9f};{u};{i}")),
    "quoted decimal commas": _commas(_text('"t","U","I"\n', '"{t:.9f}","{u}","{i}"')),
    "tabs and decimal commas": _commas(_text("t\tU\tI\n", "{t:.9f}\t{u}\t{i}")),
    "thousands": _text("t;U (V);I (mA)\n", "{t:.9f};{u};{ma:,.1f}"),
    "blanks": _text("# time U I\n", " {t:.8e}  {u:.8e} {i:.8e} "),
    "titles": _text(
        "Bay 4, recorder 2\nOperator: x\nChannels,2\n\nTime,U,I\ns,V,A\n\n", "{t:.9f},{u},{i}\n", ",,\nEnd of data\n"
    ),
    "prefixes": _text("Time (ms),U (kV),I [mA]\n", "{ms:.6f},{kv:.6f},{ma:.1f}"),
    "headings of two lines": _text('"Time\n(ms)","U\n(kV)","I\n(mA)"\r\n', "{ms:.6f},{kv:.6f},{ma:.1f}"),
    "an inch mark above the headings": _text('Rack 19"\ntime,U,I\n', "{t:.9f},{u},{i}"),
    "suffixes": _text("t_us,U_kV,I_A\n", "{us:.3f},{kv:.6f},{i},"),
    "microseconds in latin-1": _text("Time [µs];U [V];I [A]\n", "{us:.3f};{u};{i}").encode("latin-1"),
    "units above the names": _text("s,kV,mA\ntime,U,I\n", "{t:.9f},{kv:.6f},{ma:.1f}"),
    "units in a note": _text("Units: kV, mA\ntime,U,I\n", "{t:.9f},{kv:.6f},{ma:.1f}"),
    "units in the cells": _text("time,U,I\n", "{ms:.6f} ms,{kv:.6f} kV,{i}A"),
    "a row of types": _text(
        '"TIME","RECORD","U","I"\n"s","RN","kV","A"\n"","","Smp","Smp"\n', "{t:.9f},{n},{kv:.6f},{i}"
    ),
    "ruled, in columns": _text("Time [s]   U L1 [kV]   I L1 [A]\n----   ----   ----\n", "{t:.9f}   {kv:.6f}   {i}"),
    "row numbers with no heading": _text('"t","U","I"\n', '"{count}",{t:.9f},{u},{i}'),
    "a remark on one row": PLAIN.replace("I\n", "I,Remark\n").replace("\n0.1000", ",trip\n0.1000", 1),
    "seconds and microseconds": _text("sec,usec,U,I\n", "{second},{d:%f},{u},{i}"),
    "dates and microseconds": _text("Time,usec,U,I\n", "{d:%Y-%m-%d %H:%M:%S},{d:%f},{u},{i}"),
    "month names": _text("Time,U,I\n", '"{d:%b %d, %Y %H:%M:%S.%f}",{u},{i}'),
    "whole seconds with no fraction": _text("Time,U,I\n", "{d},{u},{i}"),
    "fortran": _text("t,U,I\n", "{t:.9E},{u:E},{i:E}").replace("E", "D"),
    "a time for each channel": _text("", "{t:.9f} {u} {t:.9f} {i}"),
    "time with no unit": _text("time,U,I\n", "{ms:.6f},{u},{i}"),
    "rounded time": _text("time_s,U,I\n", "{t:.4f},{u},{i}"),
    "epoch": _text("timestamp,U,I\n", "{e:.6f},{u},{i}"),
    "iso dates": _text("Time,U,I\n", "{d:%Y-%m-%dT%H:%M:%S.%f}+02:00,{u},{i}"),
    "date and time": _text("Datum;Zeit;U;I\n", "{d:%d.%m.%Y};{d:%H:%M:%S,%f};{u};{i}"),
    "american dates": _text("Time,U,I\n", "{d:%m/%d/%Y %I:%M:%S.%f %p},{u},{i}"),
    "clock over midnight": _text("Time,U,I\n", "{d:%H:%M:%S.%f},{u},{i}"),
    "time last": _text("U,I,Time\n", "{u},{i},{t:.9f}"),
    "an index and a text column": _text(",time,U,I,state\n", "{n},{t:.9f},{u},{i},ok"),
    "no headings": _text("", "{t:.9f},{u},{i}"),
    "stated rate": _text("Sample rate: 12.8 kHz\nU,I\n", "{u},{i}"),
    "rigol": _text("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-01,7.8125e-05\n", "{n},{u:e},{i:e},"),
    "rigol, newer": _text("CH1V,CH2A,t0 = -0.1, tInc = 7.8125e-05,\n", "{u},{i},,"),
    "keysight": _text("x-axis,1,2\nsecond,Volt,Ampere\n-7.8125E-05,,\n", "{t:+.8E},{u:+.6E},{i:+.6E}"),
    "siglent": _text(
        "Record Length,Analog:2560\nSample Interval,CH1:7.8125E-05\nSource,CH1,CH2\nSecond,Value,Value\n",
        "{t:.9f},{u},{i}",
    ),
    "siglent, with units": _text("Vertical Units,CH1:kV CH2:A\nSecond,Value,Value\n", "{t:.9f},{kv:.6f},{i}"),
    "fluke": _text("Title\tInput A\tTitle\tInput B\nY Unit\tkV\tY Unit\tA\n", "{t:.9f}\t{kv:.6f}\t{t:.9f}\t{i}"),
    "picoscope": _text("Time,Channel A,Channel B\n(ms),(V),(mV)\n\n", "{ms:.8f},{u},{ma}"),
    "tektronix": _tektronix(),
    "yokogawa": _text(
        '"TraceName","U","I"\n"VUnit","V","A"\n"HResolution",7.8125e-05,7.8125e-05\n"HUnit","s","s"\n', ",{u},{i}"
    ),
}


def _write(folder, content, name="wave.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def _read(path, start_s=None, **options):
    recording = open_recording(path, ReadOptions(**options))
    blocks = list(recording.blocks(range(len(recording.channels)), start_s))
    values = np.concatenate([block.samples for block in blocks]) * [channel.scale for channel in recording.channels]
    return recording, values, sum(block.lost_before for block in blocks)


@pytest.fixture
def as_a_large_file(monkeypatch):
    monkeypatch.setattr(rows, "CHUNK_BYTES", 1 << 13)
    monkeypatch.setattr(rows, "SMALL_FILE_BYTES", 1 << 13)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form, tmp_path):
    recording, values, lost = _read(_write(tmp_path, FORMS[form]))
    assert recording.rate_hz == pytest.approx(RATE_HZ, rel=1e-6)
    assert values == pytest.approx(SAMPLES, abs=1e-6) and lost == (form == "keysight")
    if "U" in str(FORMS[form][:200]):
        assert [channel.unit for channel in recording.channels] == ["V", "A"]


@pytest.mark.parametrize("form", ["plain", "utf-16", "decimal commas", "titles", "date and time", "stated rate"])
def test_a_span_of_a_large_file(form, tmp_path, as_a_large_file):
    _, values, lost = _read(_write(tmp_path, FORMS[form]), start_s=0.15)
    assert values == pytest.approx(SAMPLES[1920:], abs=1e-6) and not lost


def test_a_zone_gives_the_start(tmp_path):
    assert _read(_write(tmp_path, FORMS["iso dates"]))[0].start_utc == START.replace(hour=21, tzinfo=UTC)


def test_missing_rows_and_cells_count_as_lost(tmp_path):
    lines = PLAIN.split("\n")
    lines[2000] = lines[2000].rpartition(",")[0] + ",NaN"
    recording, values, lost = _read(_write(tmp_path, "\n".join(lines[:500] + lines[600:])))
    assert (lost, len(values), recording.rate_hz) == (101, 2459, RATE_HZ)


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        (_text("U,I\n", "{u},{i}"), "--rate", {"rate_hz": RATE_HZ}),
        (_text("sample,U,I\n", "{n},{u},{i}"), "--rate", {"rate_hz": RATE_HZ}),
        (
            "t;U\n" + "".join(f"{n};1,{n:03}\n" for n in range(999)),
            "--decimal",
            {"decimal": "point", "time_unit": "ms"},
        ),
        (_text("Time,U,I\n", "{d:%m/03/2024 %H:%M:%S.%f},{u},{i}"), "--date-order", {"date_order": "dmy"}),
    ],
    ids=["no time", "a count", "comma", "dates"],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(text, words, options, tmp_path):
    with pytest.raises(InputError, match=words):
        _read(_write(tmp_path, text))
    assert len(_read(tmp_path / "wave.csv", **options)[1]) >= 999


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("0.100000000,", "0.100000000,oops"), "Line 1282 .*oops"),
        (PLAIN.replace("0.100000000,", "0.100000000,1,"), "Line 1282 .*4 cells"),
        (PLAIN.replace("0.000000000,", "oops,"), "Line 2 .*oops"),
        ("time,U\n", "no rows"),
        (FORMS["clock over midnight"].replace("00:00:00.000000", "10:75:99"), "10:75:99"),
        (_commas(PLAIN), "both columns and decimals"),
        ("t,U,I\n" + "\n".join(PLAIN.split()[:0:-1]), "newest to the oldest"),
        (_text("time,channel,value\n", "{t:.9f},U,{u}\n{t:.9f},I,{i}"), "mixes channels"),
        ("\n".join(",".join(map(str, row)) for row in [TIMES, *SAMPLES.T]), "a channel on each row"),
        (_text("t,U (counts)\n", "{t:.9f},{u:.0f}"), "one count"),
        (_text("Vertical Units,V,\nSampling Period,1E-04,\nWaveform Data,\n", "{u:.0f},"), "one count"),
        ("x" * 300_000, "line of over"),
        ("title\n" * 1_000_000, "first 4 MiB"),
        (("1," * 9000 + "\n") * 5, "4096"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_text_is_refused_with_its_cause(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        _read(_write(tmp_path, text))


@pytest.mark.parametrize(
    ("headings", "units", "scales"),
    [
        ("U (kV) L1,I (mA) L1", "VA", [1e3, 1e-3]),
        ("U [kV peak],Current-mA", "VA", [1e3, 1e-3]),
        ("kV_L1,currentMilliAmps", "VA", [1e3, 1e-3]),
        ("Voltage..kV.,I:kA", "VA", [1e3, 1e3]),
        ("Ua 11 kV,Ia_110_kV_line", "VA", [1, 1]),
        ("Phase 1 kV,Iload", "VA", [1e3, 1]),
        ("V(a),CurrentBankA", "VA", [1, 1]),
        ("I_V,I_W", "AA", [1, 1]),
        ("Volts,Amps", "VA", [1, 1]),
        ("V_H1,I_H2", "VA", [1, 1]),
        ("U_raw,Feeder D", ["V", ""], [1, 1]),
        ("U (MV),I", ["MV", "A"], [1, 1]),
    ],
)
def test_a_unit_anywhere_in_a_heading_and_what_only_looks_like_one(headings, units, scales, tmp_path):
    channels = open_recording(_write(tmp_path, PLAIN.replace("U,I", headings))).channels
    assert [(channel.unit, channel.scale) for channel in channels] == list(zip(units, scales, strict=True))
    assert all(channel.name in headings for channel in channels)


def test_times_that_excel_has_rounded_to_a_tenth_of_a_second(tmp_path):
    """The last stamp, 1.0, looks as if it had been rounded to a whole second."""
    rows = (f"00:{n / 1000:04.1f},{np.sin(n * np.pi / 10):.3f}" for n in range(1000))
    recording, _, lost = _read(_write(tmp_path, "\n".join(["time,U", *rows])))
    assert (recording.rate_hz, lost) == (1000, 0)


def test_dates_that_name_only_the_second(tmp_path):
    rows = (f"2024-03-05 14:07:{10 + n // 800},{np.sin(n * np.pi / 8):.3f}" for n in range(3200))
    recording, _, lost = _read(_write(tmp_path, "\n".join(["time,U", *rows])))
    assert (recording.rate_hz, lost) == (800, 0)


def test_a_rate_with_a_thousands_mark(tmp_path):
    assert _read(_write(tmp_path, _text('Sample rate,"12,800"\nU,I\n', "{u},{i}")))[0].rate_hz == RATE_HZ


def test_a_code_for_no_value_and_a_last_number_cut_short(tmp_path):
    lines = PLAIN.split()
    lines[900] = lines[900].rpartition(",")[0] + ",-9999"
    recording, values, lost = _read(_write(tmp_path, "\n".join(lines) + "e-"))
    assert lost == 1 and values == pytest.approx(np.delete(SAMPLES, [899, 2559], axis=0))
    assert "-9999" in " ".join(recording.warnings)


def test_three_digits_are_no_clipping(tmp_path):
    rounded = open_recording(_write(tmp_path, _text("t,U,I\n", "{t:.9f},{u:.2e},{i:.2e}")))
    assert [channel.clip_high for channel in rounded.channels] == [None, None]


def test_a_rate_above_the_firmwares_is_thinned(tmp_path):
    np.savez(tmp_path / "fast.npz", U=325 * np.sin(np.pi * np.arange(1_600_000, dtype=np.float32) / 2e5), fs=2e7)
    result = pqhost.replay(tmp_path / "fast.npz")
    assert (result["frequency_hz"], result["channels"]["U"]["rms"]) == pytest.approx((50, 229.81), abs=0.01)


def test_a_site_file_scales_a_wav_and_inspect_lists_one_without(tmp_path):
    path = _wav(tmp_path / "wave.wav", 2)
    assert "--scale" in pqhost.inspect(path)["problem"]
    site = _write(tmp_path, "voltages = 'ch1'\rconnection\xa0= 'Wye'\r[channels]\rch1 = { ratio = 400 }", "site.toml")
    assert pqhost.replay(path, site=site)["channels"]["ch1"]["rms"] == pytest.approx(229.81, abs=0.02)


def _wav(path, width):
    if width == "float":
        wavfile.write(path, RATE_HZ, (SAMPLES / [400, 20]).astype(np.float32))
        return path
    counts = np.rint(SAMPLES / [400, 20] * 2 ** (8 * width - 1)).astype("<i4")
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, RATE_HZ, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    return path


@pytest.mark.parametrize("size", [0, 4000, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
@pytest.mark.parametrize("width", [2, 3])
def test_a_wav_whose_sizes_were_never_filled_in_is_read_whole(size, width, tmp_path):
    data = bytearray(_wav(tmp_path / "wave.wav", width).read_bytes())
    data[4:8], data[40:44] = min(size + 36, 0xFFFFFFFF).to_bytes(4, "little"), size.to_bytes(4, "little")
    values = _read(_write(tmp_path, bytes(data), "wave.wav"), scales={"ch1": "400V", "ch2": "20A"})[1]
    assert values == pytest.approx(SAMPLES, abs=0.007)


@pytest.mark.parametrize("trailer", [b"LIST\x64\0\0\0", b"ID3\x03", b""])
def test_what_follows_a_wavs_samples_is_not_read_as_samples(trailer, tmp_path):
    data = _wav(tmp_path / "wave.wav", 2).read_bytes() + trailer + bytes(100)
    assert len(_read(_write(tmp_path, data, "wave.wav"), scales={"ch1": "400V", "ch2": "20A"})[1]) == len(SAMPLES)


@pytest.mark.parametrize("width", [2, 3, 4, "float"])
def test_wav_needs_its_scales(width, tmp_path, as_a_large_file):
    path = _wav(tmp_path / "wave.wav", width)
    with pytest.raises(InputError, match="--scale ch1"):
        _read(path)
    assert _read(path, 0.1, scales={"ch1": "400V", "ch2": "20A"})[1] == pytest.approx(SAMPLES[1280:], abs=0.007)


@pytest.mark.parametrize(
    "arrays",
    [
        {"U": SAMPLES[:, 0], "I": SAMPLES[:, 1], "fs": RATE_HZ, "frequency": 50},
        {"U": SAMPLES[:, 0] / 400, "U_scale": 400, "I": SAMPLES[:, 1], "dt": 1 / RATE_HZ},
        {
            "U": SAMPLES[:, 0],
            "I": SAMPLES[:, 1],
            "time": np.datetime64("2024") + np.arange(2560).astype("m8[ns]") * 78125,
        },
        {"time_ms": TIMES * 1e3, "U_kV": SAMPLES[:, 0] / 1e3, "I": SAMPLES[:, 1]},
        {"data": np.rint(SAMPLES.T * 1e3).astype(int), "names": ["U", "I"], "scales": [1e-3] * 2, "rate_hz": RATE_HZ},
    ],
)
def test_npz(arrays, tmp_path):
    np.savez_compressed(tmp_path / "wave.npz", **arrays)
    recording, values, _ = _read(tmp_path / "wave.npz")
    assert values == pytest.approx(SAMPLES) and recording.rate_hz == RATE_HZ
    assert [channel.unit for channel in recording.channels] == ["V", "A"]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["t (s)", "U", "I"], *np.column_stack([TIMES, SAMPLES]).tolist()]:
        sheet.append(row)
    book.save(tmp_path / "wave.xlsx")
    assert _read(tmp_path / "wave.xlsx")[1] == pytest.approx(SAMPLES)


@settings(max_examples=400)
@given(st.sampled_from([*FORMS, "wav", "npz"]), EDITS, st.integers(1, 9000))
def test_damage_ends_in_samples_or_a_clear_error(tmp_path, form, edits, length):
    np.savez(tmp_path / "wave.npz", U=SAMPLES[:99, 0], fs=RATE_HZ)
    _wav(tmp_path / "wave.wav", 2)
    name = "wave.csv" if form in FORMS else f"wave.{form}"
    data = (_write(tmp_path, FORMS[form]) if form in FORMS else tmp_path / name).read_bytes()[:length]
    with contextlib.suppress(InputError):
        options = {"scales": {"ch1": 1, "ch2": 1}, "allow_truncated": True} if form == "wav" else {}
        assert np.isfinite(_read(_write(tmp_path, damaged(data, edits), name), **options)[1]).all()

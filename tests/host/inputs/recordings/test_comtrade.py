import contextlib

import comtrade
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pqhost
from pqhost.base.errors import InputError
from pqhost.inputs.recordings import Block, ChannelInfo, ReadOptions, open_recording
from pqhost.inputs.recordings.comtrade.writer import write_comtrade
from support.damage import EDITS, damaged

RATE_HZ, FRAMES = 3200, 640
TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


def _counts(times_s):
    return np.rint(np.column_stack([16263 * np.sin(100 * np.pi * times_s), 7071 * np.sin(100 * np.pi * times_s - 0.5)]))


TIMES = np.arange(FRAMES) / RATE_HZ
COUNTS = _counts(TIMES)
PRIMARY = COUNTS * [0.02, 0.002]


def record(
    folder,
    kind="BINARY",
    year="1999",
    voltage="U,A,,V,0.02,0,0,-32767,32767,1,1,P",
    current="I,A,,A,0.002,0,0,-32767,32767,1,1,P",
    rates=f"1\n{RATE_HZ},{FRAMES}",
    times_s=TIMES,
    counts=COUNTS,
    encoding="utf-8",
    names=("a.cfg", "a.dat"),
):
    if not year:
        voltage, current = (line.rsplit(",", 3)[0] for line in (voltage, current))
    lines = [
        f"Station,7{year and ',' + year}",
        "3,2A,1D",
        f"1,{voltage}",
        f"2,{current}",
        "1,Trip,,,0" if year else "1,Trip,0",
    ]
    lines += [
        "50",
        rates,
        *["01/02/2024,10:00:00.000000"] * 2,
        kind,
        *["1"] * bool(year),
        *["0,0", "0,0"] * (year == "2013"),
    ]
    config = "\r\n".join(lines).encode(encoding) + b"\r\n"
    stamps = np.rint(times_s * 1e6).astype(int)
    if kind == "ASCII":
        data = "".join(
            f"{n + 1},{t},{u:.0f},{i:.0f},0\r\n" for n, (t, (u, i)) in enumerate(zip(stamps, counts, strict=True))
        ).encode()
    else:
        table = np.zeros(len(counts), [("n", "<u4"), ("t", "<u4"), ("x", TYPES[kind], 2), ("status", "<u2")])
        table["n"], table["t"], table["x"] = np.arange(len(counts)) + 1, stamps, counts
        data = table.tobytes()
    if len(names) == 1:
        config = (
            b"--- file type: CFG ---\r\n" + config + f"--- file type: DAT {kind}: {len(data)} ---\r\n".encode() + data
        )
    for name, content in zip(names, (config, data), strict=False):
        (folder / name).write_bytes(content)
    return folder / names[-1]


def read(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    blocks = list(recording.blocks(range(len(recording.channels))))
    scales, offsets = np.array([(channel.scale, channel.offset) for channel in recording.channels]).T
    values = np.concatenate([block.samples for block in blocks]) * scales + offsets
    return recording, values, sum(block.lost_before for block in blocks)


FORMS = [
    *({"kind": kind, "year": "2013"} for kind in ("ASCII", *TYPES)),
    *({"kind": "ASCII", "year": year} for year in ("", "1997", "2000", "2001")),
    *({"kind": kind, "year": "2013", "names": ("a.CFF",)} for kind in ("ASCII", "FLOAT32")),
    {"names": ("A.CFG", "a.Dat")},
    {"voltage": "U,A,,kV,0.00002,0,0,-32767,32767,100,1,P", "current": "I,A,,kA,2e-6,0,,-32767,32767,1,1,p"},
    {"voltage": "U,A,,volt,0.0002,0,0,-32767,32767,10000,100,S", "current": "I,A,,A,0.0001,0,0,-32767,32767,100,5,s"},
    {"voltage": "U,A,,V,-0.02,20,0,-32767,32767,1,1,P", "counts": COUNTS * [-1, 1] + [1000, 0]},
    {"rates": f"0\n0,{FRAMES}"},
    {"rates": f"0\n0,{FRAMES}", "times_s": TIMES * 1000},
    {"voltage": "U,A,,В/кВ,0.0002,0,0,-32767,32767,10,100,S", "encoding": "cp1251"},
    {"voltage": "U,A,,кB,0.00002,0,0,-32767,32767,1,1,P", "encoding": "cp1251"},
    {"voltage": "U(kV),A,,,0.00002,0,0,-32767,32767,1,1,P", "current": "I,A,,NONE,0.002,0,0,-32767,32767,1,1,P"},
    {"voltage": "U,A,,kVpk,0.00002,0,0,-32767,32767,1,1,P", "current": "I,A,,A(rms),0.002,0,0,-32767,32767,1,1,P"},
    {"kind": "ASCII", "voltage": "U,A,,V,0.02,-1674.72,0,0,99999,1,1,P", "counts": COUNTS + [83736, 0]},
    {"times_s": TIMES * 0},
    {"rates": f"2\n{RATE_HZ},100\n{RATE_HZ},{FRAMES}"},
    {"rates": f"1\n{RATE_HZ},{FRAMES - 1}"},
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(form, tmp_path):
    recording, values, lost = read(record(tmp_path, **form))
    assert (recording.rate_hz, lost, [channel.unit for channel in recording.channels]) == (RATE_HZ, 0, ["V", "A"])
    assert values == pytest.approx(PRIMARY, abs=1e-9)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8", "Spannung°"),
        ("gbk", "母线电压"),
        ("cp1251", "Напряжение"),
        ("cp866", "Напряжение"),
        ("latin-1", "Tensão Ü"),
    ],
)
def test_names_in_any_encoding(encoding, name, tmp_path):
    path = record(tmp_path, voltage=f"{name},A,,V,0.02,0,0,-32767,32767,1,1,P", encoding=encoding)
    assert read(path)[0].channels[0].name == read(path, encoding=encoding)[0].channels[0].name == name


def test_blank_lines_for_the_station_and_the_frequency(tmp_path):
    config = record(tmp_path).with_suffix(".cfg")
    config.write_text(config.read_text().replace("Station,7,1999", "").replace("\n50\n", "\n\n"))
    recording, values, _ = read(config)
    assert recording.nominal_hz is None and values == pytest.approx(PRIMARY)


@pytest.mark.parametrize(("ratio", "words"), [("10,100", "means kV"), ("220,100", "means kV"), (",", "no ratio")])
def test_a_doubtful_ratio_is_questioned_until_a_scale_is_given(ratio, words, tmp_path):
    path = record(tmp_path, voltage=f"U,A,,V,0.02,0,0,-32767,32767,{ratio},S")
    assert words in " ".join(pqhost.replay(path)["warnings"])
    assert words not in " ".join(pqhost.replay(path, scales={"U": 1000})["warnings"])


def test_a_record_written_with_no_clock_has_no_start(tmp_path):
    write_comtrade(tmp_path / "a.cfg", [ChannelInfo("U", "V"), ChannelInfo("I", "A")], RATE_HZ, [Block(COUNTS)])
    assert open_recording(tmp_path / "a.cfg").start_utc is None


def test_skew_is_taken_out_of_the_power(tmp_path):
    counts = np.column_stack([COUNTS[:, 0], _counts(TIMES + 800e-6)[:, 1]])
    result = pqhost.replay(record(tmp_path, current="I,A,,A,0.002,0,800,-32767,32767,1,1,P", counts=counts))
    assert result["feeders"]["I"]["p_w"] == pytest.approx(2300 * np.cos(0.5), rel=1e-3)


def test_envelopes_are_skipped(tmp_path):
    times_s = np.concatenate([TIMES, TIMES[-1] + np.arange(1, 11) / 50, 0.4 + TIMES])
    counts = np.concatenate([COUNTS, [[16263, 7071]] * 10, COUNTS])
    path = record(tmp_path, rates=f"3\n{RATE_HZ},640\n50,650\n{RATE_HZ},1290", times_s=times_s, counts=counts)
    result = pqhost.replay(path)
    assert result["channels"]["U"]["rms"] == pytest.approx(230, rel=1e-3) and "envelopes" in " ".join(
        result["warnings"]
    )
    assert result["coverage"]["lost_samples"] == pytest.approx(640, abs=1) and not result["events"]


def test_segments_that_are_counted_each_on_its_own(tmp_path):
    times_s = np.concatenate([TIMES[:160], TIMES[159] + np.arange(1, 481) / 1600])
    path = record(tmp_path, rates=f"2\n{RATE_HZ},160\n1600,480", times_s=times_s, counts=_counts(times_s))
    assert not any("declares" in warning for warning in read(path)[0].warnings)


def test_a_gap_that_the_rate_table_hides(tmp_path):
    assert read(record(tmp_path, times_s=TIMES + (TIMES >= 0.1)))[2] == RATE_HZ


@pytest.mark.parametrize(("kind", "code"), [("ASCII", 99999), ("BINARY", -(2**15)), ("BINARY32", -(2**31))])
def test_missing_values_are_never_scaled(kind, code, tmp_path):
    counts = COUNTS.copy()
    counts[300:303, 1] = code
    _, values, lost = read(record(tmp_path, kind, counts=counts))
    assert lost == 3 and values == pytest.approx(np.delete(PRIMARY, [300, 301, 302], axis=0))


@pytest.mark.parametrize("declared", [2 * FRAMES, 9_000_000_000])
@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_fewer_samples_than_declared(kind, declared, tmp_path):
    path = record(tmp_path, kind, rates=f"1\n{RATE_HZ},{declared}")
    with pytest.raises(InputError, match="truncated.*--allow-truncated"):
        read(path)
    assert read(path, allow_truncated=True)[1] == pytest.approx(PRIMARY)


@pytest.mark.parametrize("dtype", [np.int16, float])
def test_what_we_write_opens_in_the_comtrade_package(dtype, tmp_path):
    channels = [ChannelInfo("U", "V", scale=0.02), ChannelInfo("I", "A", scale=0.002)]
    write_comtrade(tmp_path / "a.cfg", channels, RATE_HZ, [Block(COUNTS.astype(dtype))])
    theirs = comtrade.load(str(tmp_path / "a.cfg"))
    assert pytest.approx(PRIMARY, abs=1e-4) == np.array(theirs.analog).T
    assert theirs.time == pytest.approx(TIMES, abs=1e-6)


@settings(max_examples=400)
@given(st.sampled_from(FORMS), EDITS, st.booleans())
def test_damage_ends_in_a_result_or_a_clear_error(tmp_path_factory, form, edits, in_config):
    path = record(tmp_path_factory.mktemp("damaged"), **form)
    victim = sorted(path.parent.iterdir(), key=lambda file: file.suffix.lower())[0 if in_config else -1]
    victim.write_bytes(damaged(victim.read_bytes(), [(at, length % 5, junk) for at, length, junk in edits]))
    with contextlib.suppress(InputError):
        assert pqhost.replay(path)["channels"]

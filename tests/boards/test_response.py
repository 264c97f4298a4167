"""What the boards' pages say to build is what the drivers assume."""

import re
import subprocess
import types

import numpy as np
import pytest

from pqedge.analyser import Analyser
from pqedge.config import Config
from pqedge.results import channel
from support.needs import ROOT, program

BOARDS = {"pico2_ad7606": "Ad7606", "pico2_ads131m08": "Ads131m08"}


@pytest.fixture
def driver(pico, load):
    modules = pico.modules() | {"micropython": types.SimpleNamespace(asm_thumb=lambda function: None)}
    return lambda board: load(f"boards.{board}.driver", modules)


@pytest.fixture(scope="module")
def built_filter(tmp_path_factory):
    """The complex gain of the page's circuit, from ngspice, as a function of frequency."""
    page = (ROOT / "boards/pico2/README.md").read_text(encoding="utf-8")
    stages = re.findall(r"\| (\d) \| (\S+) kΩ \| (\S+) kΩ \| (\S+) nF \| (\S+) nF \|", page)
    lines = ["filter", "V1 n0 0 AC 1"]
    for n, r1, r2, c1, c2 in stages:
        lines += [f"Ra{n} n{int(n) - 1} a{n} {r1}k", f"Rb{n} a{n} b{n} {r2}k", f"Ca{n} a{n} n{n} {c1}n"]
        lines += [f"Cb{n} b{n} 0 {c2}n", f"E{n} n{n} 0 b{n} 0 1"]
    lines += [".control", "ac lin 1280 10 12800", "wrdata gain.txt v(n3)", "quit", ".endc", ".end"]
    folder = tmp_path_factory.mktemp("filter")
    (folder / "filter.cir").write_text("\n".join(lines))
    subprocess.run([program("ngspice"), "-b", "filter.cir"], cwd=folder, check=True, capture_output=True)
    known_hz, real, imaginary = np.loadtxt(folder / "gain.txt").T
    return lambda frequency_hz: np.interp(frequency_hz, known_hz, real + 1j * imaginary)


def test_the_filter_takes_50_db_off_what_folds_onto_a_harmonic(built_filter):
    assert 20 * np.log10(abs(built_filter(12800 - 50 * 60))) == pytest.approx(-51, abs=0.5)


def converter_gain(board, frequency_hz, rate_hz):
    if board == "pico2_ad7606":  # a second-order Butterworth at 23 kHz
        s = 1j * frequency_hz / 23000
        return 1 / (s * s + np.sqrt(2) * s + 1)
    ratio = 3_276_800 // rate_hz  # three moving averages, each over this many modulator samples
    return abs(np.exp(2j * np.pi * frequency_hz * np.arange(ratio) / 3_276_800).mean()) ** 3


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(12800, 50), (12800, 60), (25600, 50)])
def test_harmonics_read_true_through_the_filter_and_the_droop(driver, built_filter, board, rate_hz, mains_hz):
    adc = getattr(driver(board), BOARDS[board])()
    volts = {1: 230, 5: 11, 25: 4, 43: 3, 50: 2}
    turns = 2j * np.pi * mains_hz * np.arange(rate_hz // 2) / rate_hz
    gains = {h: built_filter(h * mains_hz) * converter_gain(board, h * mains_hz, rate_hz) for h in volts}
    signal = sum((np.sqrt(2) * rms * gains[h] * np.exp(h * turns)).real for h, rms in volts.items())
    settings = {"rate_hz": rate_hz, "nominal_hz": mains_hz, "channels": [{"name": "U", "unit": "V"}], "voltages": ["U"]}
    analyser = Analyser(Config(settings | {"response": adc.response(rate_hz)}))
    analyser.feed(signal[:, None])
    found = channel(analyser, 0)["harmonics"]
    for order, rms in volts.items():
        assert found[str(order)]["rms"] == pytest.approx(rms, rel=1e-4 if order == 1 else 5e-3)
        assert abs(found[str(order)]["angle_deg"]) < 0.5


@pytest.mark.parametrize("board", BOARDS)
def test_the_wiring_table_names_the_drivers_pins(driver, board):
    page = (ROOT / "boards" / board / "README.md").read_text(encoding="utf-8")
    pins = {name: int(number) for name, number in re.findall(r"\| (\w+) \| GP(\d+) \|", page)}
    assert len(pins) == 6
    assert pins == {name: getattr(driver(board), name) for name in pins}

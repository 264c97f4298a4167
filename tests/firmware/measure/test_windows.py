"""The windows' sums of spectra against the plain DFT of the whole window, on signals that never repeat."""

import numpy as np
import pytest

from pqedge import results
from pqedge.analyser import Analyser
from pqedge.config import Config
from support.signals import settings, tones, turns_at


@pytest.mark.parametrize("nominal_hz", [50, 60])
def test_every_value_is_that_of_the_whole_windows_dft(nominal_hz):
    rate_hz, cycles, rng = 12800, nominal_hz // 5, np.random.default_rng(nominal_hz)
    turns = turns_at(nominal_hz, rate_hz, 1.0)
    voltage = tones(turns, {1: 230, 5: 10, 7.3: 2}) + rng.normal(size=len(turns))
    current = tones(turns, {0: 1, 1: 10j, 3: 4}) * (1 + turns // 7 % 2) + rng.normal(size=len(turns))
    config = Config(settings(rate_hz, currents=["I"], nominal_hz=nominal_hz, interharmonics=True))
    points, compared = [], []

    def listen(kind, window):
        if kind == "window":
            whole = np.vstack(points[-cycles:])
            bins = np.fft.rfft(whole, axis=0) * np.sqrt(2) / len(whole)
            compared.append((results.aggregate(config, window), whole, bins))

    analyser = Analyser(config, None, listen)
    add, [group] = analyser.aggregation.add, analyser.meter.points.groups
    analyser.aggregation.add = lambda meter, flags: (points.append(group.points.copy()), add(meter, flags))
    samples = np.column_stack([voltage, current])
    analyser.feed(samples[:6000])
    analyser.gap(100)
    analyser.feed(samples[6100:])

    assert len(compared) == 4
    for found, whole, bins in compared:
        subgroups = [bins[cycles * order - 1 : cycles * order + 2] for order in range(1, 51)]
        for lane, name in enumerate(config.channel_names):
            expected = [np.linalg.norm(subgroup[:, lane]) for subgroup in subgroups]
            sides = np.linalg.norm([subgroup[::2, lane] for subgroup in subgroups])  # which the convolution spreads
            # The points still hold the ripple of the resampling filter, which the subgroups have divided out.
            assert found["channels"][name]["subgroups"] == pytest.approx(expected, rel=1e-4, abs=5e-4 * sides)
            assert found["channels"][name]["rms"] == pytest.approx(np.sqrt(np.mean(whole[:, lane] ** 2)), rel=1e-5)
        between = [np.linalg.norm(bins[cycles * order + 2 : cycles * (order + 1) - 1, 0]) for order in range(50)]
        assert found["channels"]["U"]["interharmonics"] == pytest.approx(between, rel=2e-3)
        power_w = sum(np.vdot(subgroup[:, 1], subgroup[:, 0]).real for subgroup in subgroups) + whole.mean(0).prod()
        assert found["feeders"]["F"]["p_w"] == pytest.approx(power_w, abs=0.1)

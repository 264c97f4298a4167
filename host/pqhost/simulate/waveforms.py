"""The network in the time domain: the sources' waveforms through the exact transfer functions of each circuit."""

import math

import numpy as np
from scipy import fft

from pqhost.simulate import matrices
from pqhost.simulate.network import Network, State
from pqhost.simulate.spectral import GUARD, Overlap, bins, fft_size

_KEPT_CIRCUITS = 8


class _Grid:
    """The network's responses at the frequencies of one size of FFT."""

    def __init__(self, network: Network, size: int, rate_hz: float) -> None:
        self._network, self.size = network, size
        frequency_hz, self._roll_off = bins(size, rate_hz)
        self._s = 2j * np.pi * frequency_hz
        self._branches = network.branch_admittances(self._s)
        self._impedances: dict[tuple[float, float], np.ndarray] = {}
        self._circuits: dict[State, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def spectra(self, state: State, supply: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """From the spectra of E and ΣJ to those of U and of each Y_k·U."""
        if state not in self._circuits:
            if len(self._circuits) > _KEPT_CIRCUITS:
                self._circuits.clear()
            if len(self._impedances) > _KEPT_CIRCUITS:
                self._impedances.clear()
            if state[:2] not in self._impedances:
                self._impedances[state[:2]] = self._network.impedance(state.r_ohm, state.l_h, self._s)
            impedance, admittances = self._impedances[state[:2]], self._network.admittances(state, self._branches)
            self._circuits[state] = impedance, admittances, matrices.divider(impedance, admittances.sum(axis=0))
        impedance, admittances, divider = self._circuits[state]
        voltage = self._roll_off * matrices.apply(divider, supply - matrices.apply(impedance, drawn))
        return np.array([voltage, *(matrices.apply(admittance, voltage) for admittance in admittances)])


class Waveforms:
    """The network as a signal for the front end: times on a grid of `rate_hz` in, (times, channels) out."""

    def __init__(self, network: Network, rate_hz: float) -> None:
        self._network, self._rate_hz = network, rate_hz
        before = GUARD + math.ceil(network.settling_s * rate_hz)
        self._sources = Overlap(network.sources.waveforms, rate_hz, before, GUARD)
        self._grid: _Grid | None = None

    def __call__(self, times: np.ndarray) -> np.ndarray:
        network = self._network
        sources = self._sources.take(round(times[0] * self._rate_hz), len(times))
        inside = slice(self._sources.before, self._sources.before + len(times))
        size = fft_size(sources.shape[-1])
        if self._grid is None or self._grid.size != size:
            self._grid = _Grid(network, size, self._rate_hz)
        supply, drawn = fft.rfft(sources[0], size), fft.rfft(sources[1:].sum(axis=0), size)
        solved = np.zeros((1 + len(network.passive_rows), sources.shape[1], len(times)))
        for state, weight in network.states(times):
            solved += weight * fft.irfft(self._grid.spectra(state, supply, drawn), size)[..., inside]
        currents = sources[1:, :, inside].copy()
        currents[network.passive_rows] += solved[1:]
        return network.channels(solved[0], currents).T

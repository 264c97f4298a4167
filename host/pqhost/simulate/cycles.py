"""The fast path: each cycle's phasors as a meter would find them, with no waveform in between.

It has the sensors' errors, the ADC's noise and a meter's angle reference. It leaves out what only a waveform shows:
a step's leakage into other orders, ringing, interharmonics, clipping and aliasing.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pqhost.simulate.network import Network
from pqhost.simulate.scenario import InputFaults

_BATCH_CYCLES = 1000
# A Hann window over two cycles has a noise bandwidth of 1.5 bins, and its noise in neighbouring cycles a correlation
# of 1/6. White noise plus this part of its last value has that correlation.
_HANN_BANDWIDTH = 1.5
_CARRIED_NOISE = 3 - np.sqrt(8)


class Cycles(NamedTuple):
    """A run of cycles. Those that touch a gap are left out."""

    start_s: np.ndarray
    end_s: np.ndarray
    in_event: np.ndarray  # whether one of the scenario's events reaches into the cycle's window
    # (cycles, channels, orders), with order h at h - 1: rms, primary, over this cycle and the last, and turned by
    # -h times the angle of the first phase voltage's fundamental.
    phasors: np.ndarray


def cycle_phasors(network: Network, scales: np.ndarray, max_order: int) -> Iterator[Cycles]:
    """`scales` holds each channel's volts or amperes per count."""
    scenario, mains = network.scenario, network.sources.mains
    adc, orders = scenario.adc, network.sources.orders
    measured = np.flatnonzero((orders == np.round(orders)) & (orders <= max_order))
    columns = orders[measured].astype(int) - 1
    faults = [adc.channels.get(name) or InputFaults.model_validate({}) for name in scenario.channel_names]
    gains = np.array([_gain(fault, orders[measured] * scenario.nominal_hz) for fault in faults])
    counts = np.array([adc.noise_counts if fault.noise_counts is None else fault.noise_counts for fault in faults])
    variance = (counts**2 + 1 / 12) * scales**2 * _HANN_BANDWIDTH * scenario.nominal_hz / adc.rate_hz
    noise_rms = np.sqrt(variance / 2 / (1 + _CARRIED_NOISE**2)).astype(np.float32)[:, None]
    random = np.random.default_rng([scenario.seed, 0, 2])
    white = random.standard_normal((1, len(faults), 2 * max_order), np.float32)

    start_s = 0.0
    while start_s < scenario.duration_s:
        # The first of these cycles only lends its half of the window to the second.
        first_hz = mains.frequency_hz(np.array([start_s]))[0]
        periods_s = 1 / mains.frequency_hz(start_s + np.arange(_BATCH_CYCLES + 1) / first_hz)
        edges_s = start_s + np.concatenate([[0], np.cumsum(periods_s)])
        edges_s = edges_s[edges_s <= scenario.duration_s + 1e-9]
        if len(edges_s) < 3:
            return
        start_s = edges_s[-2]
        true = network.channels(*network.solve((edges_s[:-1] + edges_s[1:]) / 2, exact=False))[:, measured]
        true = ((true[..., :-1] + true[..., 1:]) * (gains[..., None] / 2)).transpose(2, 0, 1)
        white = np.concatenate([white[-1:], random.standard_normal((len(true), *white.shape[1:]), np.float32)])
        phasors = (noise_rms * (white[1:] + np.float32(_CARRIED_NOISE) * white[:-1])).view(np.complex64).astype(complex)
        phasors[:, :, columns] += true
        reference = phasors[:, 0, 0] - phasors[:, 2, 0] if scenario.line_to_line else phasors[:, 0, 0]
        phasors *= np.exp(-1j * np.angle(reference)[:, None] * np.arange(1, max_order + 1))[:, None, :]
        in_event, in_gap = _disturbances(network, edges_s[:-2], edges_s[2:])
        kept = ~in_gap if in_gap.any() else slice(None)
        yield Cycles(edges_s[1:-1][kept], edges_s[2:][kept], in_event[kept], phasors[kept])


def _gain(fault: InputFaults, frequency_hz: np.ndarray) -> np.ndarray:
    angle = np.radians(fault.phase_error_deg) + 2e-6 * np.pi * frequency_hz * fault.skew_us
    return (1 + fault.gain_error_pct / 100) * np.exp(1j * angle)


def _disturbances(network: Network, from_s: np.ndarray, to_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of these windows an event reaches into, and which a gap."""
    scenario = network.scenario
    in_event, in_gap = np.zeros((2, len(from_s)), bool)
    for event in scenario.events:
        in_event |= (to_s > event.start_s) & (from_s < event.start_s + event.duration_s)
    for gap in scenario.adc.gaps:
        latest_s = to_s - (to_s - gap.at_s) % gap.every_s if gap.every_s else gap.at_s
        in_gap |= (to_s > gap.at_s) & (from_s < latest_s + gap.frames / scenario.adc.rate_hz)
    return in_event, in_gap

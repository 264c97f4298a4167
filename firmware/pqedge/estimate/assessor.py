"""Cuts time into periods, and assesses each by least squares."""

from pqedge.arrays import np, where, zeros
from pqedge.config import Config
from pqedge.estimate import period as rows
from pqedge.estimate.period import Period, party_names
from pqedge.estimate.verdicts import BACKGROUND_MOVES, IDENTIFIED, LOAD_SIDE, NO_EXCITATION
from pqedge.measure.cycle import Cycle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LEAST_CYCLES = 40
_TINY = 1e-30


class Assessor:
    def __init__(
        self, config: Config, on_period: "Callable[[Period], None]", referenced: bool = True, live: bool = False
    ) -> None:
        self._config, self._on_period, self._live = config, on_period, live
        self._end_ms = 0
        self.restart()

    def restart(self) -> None:
        config = self._config
        self._start_ms: int | None = None
        self._count = 0
        self._sums = [zeros((8 + 2 * len(party_names(config)), config.assess_order)) for _ in config.phase_names]
        self.running = Period(config, self._end_ms, self._end_ms)

    def add(self, cycle: Cycle) -> None:
        config = self._config
        if self._start_ms is not None and cycle.end_ms - self._start_ms > config.period_s * 1000:
            self.close_period()
        if self._start_ms is None:
            self._start_ms = cycle.start_ms
        self._end_ms = cycle.end_ms
        if cycle.flags or not party_names(config):
            return
        re, im = cycle.re[:, : config.assess_order], cycle.im[:, : config.assess_order]
        for phase, sums in enumerate(self._sums):
            ur, ui = re[config.voltage_rows[phase]], im[config.voltage_rows[phase]]
            currents = [(re[feeder[phase]], im[feeder[phase]]) for feeder in config.feeder_rows]
            ir, ii = sum(part[0] for part in currents), sum(part[1] for part in currents)
            if config.incomer_rows:
                row = config.incomer_rows[phase]
                currents.append((re[row] - ir, im[row] - ii))
                ir, ii = re[row], im[row]
            terms = [ur, ui, ir, ii, ur * ur + ui * ui, ir * ir + ii * ii]
            for a, b in [(ir, ii)] + currents:
                terms += [ur * a + ui * b, ui * a - ur * b]
            for row, term in enumerate(terms):
                sums[row] = sums[row] + term
        self._count += 1
        if self._live and self._count % 50 == 0:
            self.running = self._assess(self._start_ms)

    def close_period(self) -> None:
        if self._start_ms is not None:
            self._on_period(self._assess(self._start_ms))
        self.restart()

    def finish(self) -> None:
        if self._start_ms is None and not self._end_ms:
            self._start_ms = 0
        self.close_period()

    def _assess(self, start_ms: int) -> Period:
        period, orders = Period(self._config, start_ms, self._end_ms), self._config.assess_order
        for phase, sums in enumerate(self._sums if self._count >= _LEAST_CYCLES else ()):
            means = sums / self._count
            ur, ui, ir, ii, uu, cc, p, q = [means[row] for row in range(8)]
            moving = np.maximum(cc - ir * ir - ii * ii, _TINY)
            r, x = (ur * ir + ui * ii - p) / moving, (ui * ir - ur * ii - q) / moving
            size = np.sqrt(r * r + x * x)
            coherence = np.clip(size * size * moving / np.maximum(uu - ur * ur - ui * ui, _TINY), 1e-6, 1.0)
            verdict = where(coherence > 0.95, where(r > 0, IDENTIFIED, LOAD_SIDE), BACKGROUND_MOVES)
            verdict = where(moving > 1e-6 * cc + _TINY, verdict, NO_EXCITATION)
            radius = size * (0.05 + (1 - coherence) / coherence)
            background = np.sqrt(np.maximum(uu + 2 * (r * p + x * q) + size * size * cc, 0.0))
            first, end = phase * orders, (phase + 1) * orders
            for row, value in enumerate((verdict, r, x, radius) * 2):
                period.values[row, first:end] = value
            for row, value in enumerate((np.sqrt(uu), background, size * np.sqrt(cc))):
                period.values[rows.VOLTAGE + row, first:end] = value
            parties, scale = (len(means) - 8) // 2, 100 / (uu + _TINY)
            for party in range(parties + 1):
                a, b = (means[8 + 2 * party], means[9 + 2 * party]) if party < parties else (-p, -q)
                period.shares[2 * party, first:end] = (0 if party < parties else 100) - (r * a + x * b) * scale
                period.shares[2 * party + 1, first:end] = radius * np.sqrt(a * a + b * b) * scale
        return period

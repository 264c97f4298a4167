"""Joins a period's own estimates with the pooled evidence, chooses each mode's headline, and writes the Period."""

from pqedge.config import Config
from pqedge.estimate.earlier import Earlier
from pqedge.estimate.events import Events
from pqedge.estimate.intake import Intake
from pqedge.estimate.period import DIFFERENCES, EARLIER, EVENTS, HEADLINE, LEAST_SQUARES, Estimates, Period
from pqedge.estimate.shares import Shares, leading_mode
from pqedge.estimate.verdicts import INDICATIVE, LOAD_SIDE, NO_EXCITATION, UNCERTAIN, Estimate
from pqedge.heap import seldom

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


@seldom
class Publisher:
    """`found` is the Judge's table, whose headline is that of the period's own sums."""

    def __init__(self, config: Config, intake: Intake, found: Estimates, events: Events, earlier: Earlier) -> None:
        self._config, self._found, self._events, self._earlier = config, found, events, earlier
        self._flows, self._places = intake.flows, intake.places

    def publish(self, period: Period, refusal: "int | None", late: float) -> "Iterator[None]":
        """`late` is the part of the flows that came after a change of impedance, which may be as large as |Z|."""
        config, flows, orders = self._config, self._flows, self._config.assess_order
        for order in range(2, orders + 1):
            yield
            columns = range(order - 1, period.modes * orders, orders)
            modes = [[Estimate(verdict=refusal)] * (EARLIER + 1) if refusal else self._rows(at, late) for at in columns]
            leading = leading_mode(config, flows, order) if flows.total >= 0 else 0
            headlines = [rows[HEADLINE] for rows in modes]
            shares = Shares(config, flows, order, headlines, late) if headlines[leading].valued else None
            for phase in range(len(config.phase_names)):
                figures = [flows.mean(phase, order) ** 0.5]
                if shares:
                    yield
                    figures += shares.figures(phase)
                period.store_figures(phase, order, figures)
            period.store(order, leading, modes)

    def remember(self, period: Period) -> "Iterator[None]":
        """At a period's end, keep its own estimates, and drop the evidence that they show to be outdated."""
        against_events = against_earlier = 0  # the orders that contradict, less those that agree
        valued = [(at, column) for at, column in enumerate(self._places) if self._found.verdicts[at] <= INDICATIVE]
        for at, column in valued:
            own, earlier = self._found.get(HEADLINE, at), self._earlier.estimate(column)
            if own.passes and self._found.get(DIFFERENCES, at).valued and self._by_events(column).valued:
                against_events += 1 if self._headline(period, column).verdict == UNCERTAIN else -1
            against_earlier += earlier.valued and own.contradicts(earlier)
            yield
        if against_events > 1:
            self._events.clear()
        if against_earlier:
            self._earlier.clear()
        for at, column in valued:
            own, headline = self._found.get(HEADLINE, at), self._headline(period, column)
            if headline.valued and not own.contradicts(headline):
                self._earlier.offer(column, own)
            yield

    def _headline(self, period: Period, column: int) -> Estimate:
        mode, below = divmod(column, self._config.assess_order)
        return period.estimate(HEADLINE, mode, below + 1)

    def _by_events(self, column: int) -> Estimate:
        found = self._events.estimate(column)
        if found.passes or found.radius_ohm:
            found.radius_ohm += abs(found.z_ohm) * self._config.sensor_error_pct / 100
            found.grade_by_radius()
        return found

    def _rows(self, column: int, late: float) -> "list[Estimate]":
        at = self._places.find(bytes((column,)))
        if at < 0 or all(
            self._found.verdicts[row * self._found.columns + at] == NO_EXCITATION for row in range(EVENTS)
        ):
            rows = [Estimate(verdict=NO_EXCITATION)] * EVENTS
        else:
            rows = [self._found.get(row, at) for row in range(EVENTS)]
        for method in rows if late else ():  # the period's own sums hold both impedances
            method.verdict = UNCERTAIN if method.valued else method.verdict
        events, earlier = self._by_events(column), self._earlier.estimate(column)
        own = headline = rows[HEADLINE]
        if events.valued and own.valued and own.contradicts(events):
            # A background that follows the load slowly misleads a fit to the levels, but not the differences.
            differences = rows[DIFFERENCES]
            misled = differences.valued and 2 * abs(differences.z_ohm - events.z_ohm) < abs(own.z_ohm - events.z_ohm)
            headline = events if misled else Estimate(verdict=UNCERTAIN)
            for method in rows[LEAST_SQUARES : DIFFERENCES + 1]:
                method.verdict = UNCERTAIN if method.valued and method.contradicts(events) else method.verdict
        elif events.valued and (not own.valued or (events.verdict, events.radius_ohm) < (own.verdict, own.radius_ohm)):
            headline = events
        elif not own.valued and own.verdict != LOAD_SIDE and earlier.valued:
            # An interval that is too wide to offer can still show that the impedance has changed.
            others = [method for method in (rows[LEAST_SQUARES], rows[DIFFERENCES], events) if method.radius_ohm]
            if not any(method.contradicts(earlier) for method in others):
                headline = earlier
        if at < 0:  # the moments do not keep this order
            headline = events
        return [headline] + rows[LEAST_SQUARES:] + [events, earlier]

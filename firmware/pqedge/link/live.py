"""The MQTT messages with the latest values, as text, made one at a time."""

from pqedge import heap, results
from pqedge.arrays import floats
from pqedge.estimate.period import HEADLINE
from pqedge.jsonstream import dumps
from pqedge.link.topics import is_measuring
from pqedge.measure.powers import feeder_powers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pqedge.analyser import Analyser
    from pqedge.arrays import Array
    from pqedge.fields import Document
    from pqedge.link.topics import Message, Topics
    from pqedge.link.view import View
    from pqedge.measure.aggregate import Aggregate

_SPECTRA = ("subgroups", "interharmonics")


class Live:
    """It holds no part of the analyser from one step to the next, since a rebuild needs that memory."""

    def __init__(self, monitor: "View", topics: "Topics") -> None:
        self._monitor = monitor
        self._topics = topics
        self._overview_message: Message = ("", {})
        self._overview_end_ms = -1

    def messages(self) -> "Iterator[tuple[str, str] | None]":
        """None marks a step with nothing to send."""
        monitor = self._monitor
        while not heap.is_ready(True, "pqedge.state", "pqedge.store.recorder"):
            yield None
        topic, health = self._topics.health(monitor.health_report())
        config = monitor.config if is_measuring(health) else None
        yield topic, dumps(health)
        if config is None:
            return
        for make, count in (
            (self._overview, 1),
            (self._channel, len(config.channels)),
            (self._feeder, len(config.feeder_names)),
            (self._assessment, len(config.phase_names) * (config.assess_order - 1)),
        ):
            for index in range(count):
                if monitor.config is not config or monitor.mode != "measuring":
                    return
                if not (monitor.analyser and monitor.analyser.short):
                    return
                topic, text, spectra = _without_spectra(make(monitor.analyser, monitor.analyser.short, index))
                # Writing fifty floats takes a board a quarter of a cycle, so each spectrum has a step of its own.
                for key, values in spectra:
                    yield None
                    text = '%s,"%s":%s}' % (text[:-1], key, dumps(values.tolist()))
                yield (topic, text) if topic else None

    def _utc_ms(self, analyser_ms: int) -> "int | None":
        origin_ms = self._monitor.origin_utc_ms()
        return origin_ms + analyser_ms if origin_ms else None

    def _overview(self, analyser: "Analyser", short: "Aggregate", index: int) -> "Message":
        if short.end_ms != self._overview_end_ms:
            values: Document = dict(results.aggregate_overview(analyser.config, short))
            self._overview_message = self._topics.overview(values, self._utc_ms(short.end_ms))
            self._overview_end_ms = short.end_ms
        return self._overview_message

    def _channel(self, analyser: "Analyser", short: "Aggregate", index: int) -> "Message":
        name, values = analyser.config.channel_names[index], results.aggregate_channel(analyser.config, short, index)
        return self._topics.reading("channels", name, dict(values), self._overview(analyser, short, 0)[1])

    def _feeder(self, analyser: "Analyser", short: "Aggregate", index: int) -> "Message":
        name, values = analyser.config.feeder_names[index], feeder_powers(analyser.config, short, index)
        totalled = dict(values, **self._monitor.energy.total_wh(index))
        return self._topics.reading("feeders", name, totalled, self._overview(analyser, short, 0)[1])

    def _assessment(self, analyser: "Analyser", short: "Aggregate", index: int) -> "Message | None":
        period, (phase, step) = analyser.assessor.running, divmod(index, analyser.config.assess_order - 1)
        order = 2 + step
        was_valued = self._topics.has_value(analyser.config.phase_names[phase], order)
        if not (was_valued or period.estimate(HEADLINE, period.leading[order - 1], order).valued):
            return None  # as most are, so it pays to ask first
        values: Document = dict(period.assessment(phase, order, explain=False))
        return self._topics.assessment(values, self._utc_ms(period.end_ms))


def _without_spectra(message: "Message | None") -> "tuple[str, str, list[tuple[str, Array]]]":
    topic, payload = message or ("", {})
    spectra = [(key, floats(payload.pop(key))) for key in _SPECTRA if payload.get(key)]
    return topic, dumps(payload), spectra

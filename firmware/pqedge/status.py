"""The replies to `status` and `readings`, made piece by piece as they are sent, so that none needs much memory."""

from pqedge import heap, orders, results
from pqedge.heap import seldom_module
from pqedge.jsonstream import Items, Members, pieces
from pqedge.measure.powers import feeder_powers
from pqedge.store import site

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Iterator, Mapping

    from pqedge.analyser import Analyser
    from pqedge.arrays import Array
    from pqedge.config import Config
    from pqedge.measure.aggregate import Aggregate
    from pqedge.shapes import FeederPhase
    from pqedge.state import State
    from pqedge.store.energy import Energy

    Member = tuple[str, object]

seldom_module(__name__)


def members(state: "State", wanted: "Container[int] | None", packed: bool) -> "Iterator[Member | None]":
    """Each part is the latest when its turn comes. An assessment carries its own times.

    A board loads the code for each part from its flash, and reads its samples in the pauses between.
    """
    yield "monitor", state.identity()
    while not heap.is_ready(True, "pqedge.state", "pqedge.store.recorder"):
        yield None
    yield "health", state.health_report()
    if state.is_cramped:
        heap.drop_code()  # the report took some from the log and from each link
    analyser = state.analyser
    if analyser is None:
        return
    config = analyser.config
    while not heap.is_ready(True, "pqedge.results", "pqedge.store.site"):
        yield None
    yield from results.overview(analyser).items()
    yield "origin_utc_ms", state.origin_utc_ms()
    yield "site", Members(site.describe(config, analyser.events.nominal_v).items())
    yield "events", Items(_events(state, analyser))
    voltages = enumerate(config.phase_names[: len(config.voltage_channels)])
    yield "flicker", {name: analyser.aggregation.flicker.values(place) for place, name in voltages}
    yield "admittance", analyser.admittance and analyser.admittance.result()
    while not heap.is_ready(True, "pqedge.results", "pqedge.orders", "pqedge.measure.response"):
        yield None
    yield "channels", Members(_channels(analyser, packed))
    yield "feeders", Members(_feeders(state, analyser, packed))
    yield "assessments", Items(_assessments(analyser, wanted))


def _events(state: "State", analyser: "Analyser") -> "Iterator[object]":
    running = [dict(results.event(event), open=True) for event in analyser.events.open_events()]
    yield from state.events.described(analyser.config.phase_names)
    yield from running


def _with_harmonics(values: "Mapping[str, object]", columns: "dict[str, Array]", packed: bool) -> object:
    if packed:
        return dict(values, harmonics=orders.packed(columns))
    return Members(dict(values, harmonics=Members(orders.rows(columns))).items())


def _channels(analyser: "Analyser", packed: bool) -> "Iterator[Member]":
    for index, name in enumerate(analyser.config.channel_names):
        heap.make_room()
        values = results.channel(analyser, index, False)
        yield name, _with_harmonics(values, results.channel_columns(analyser, index), packed)


def _feeders(state: "State", analyser: "Analyser", packed: bool) -> "Iterator[Member]":
    for index, name in enumerate(analyser.config.feeder_names):
        heap.make_room()
        values = results.feeder(analyser, index, False)
        phases = Members(_phases(analyser, index, values["phases"], packed))
        yield name, Members(dict(values, phases=phases, **state.energy.total_wh(index)).items())


def _phases(analyser: "Analyser", index: int, totals: "dict[str, FeederPhase]", packed: bool) -> "Iterator[Member]":
    for phase, voltage in enumerate(analyser.config.phase_names):
        heap.make_room()
        yield voltage, _with_harmonics(totals[voltage], results.feeder_columns(analyser, index, phase), packed)


def _assessments(analyser: "Analyser", wanted: "Container[int] | None") -> "Iterator[object]":
    for phase in range(len(analyser.config.phase_names)):
        for order in range(2, analyser.config.assess_order + 1):
            if wanted is None or order in wanted:
                heap.make_room()
                yield analyser.assessor.running.assessment(phase, order, explain=False)


def readings(analyser: "Analyser", energy: "Energy", span: str) -> "Iterator[str]":
    """All of one aggregate, copied before the next overwrites it."""
    while not heap.is_ready(True, "pqedge.results", "pqedge.measure.aggregate"):
        yield ""
    latest, config = getattr(analyser, span), analyser.config
    if not latest:
        yield "null"
        return
    totals = [energy.total_wh(feeder) for feeder in range(len(config.feeder_names))]
    yield from pieces(Members(_readings(config, latest.snapshot(), totals)))


def _readings(config: "Config", values: "Aggregate", totals: "list[dict[str, int | None]]") -> "Iterator[Member]":
    yield from results.aggregate_overview(config, values).items()
    channels = enumerate(config.channel_names)
    yield "channels", Members((name, results.aggregate_channel(config, values, at)) for at, name in channels)
    feeders = enumerate(config.feeder_names)
    yield "feeders", Members((name, dict(feeder_powers(config, values, at), **totals[at])) for at, name in feeders)

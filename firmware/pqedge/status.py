"""The replies to `status` and `readings`, made piece by piece as they are sent, so that none needs much memory."""

from pqedge import results
from pqedge.arrays import floats
from pqedge.jsonstream import Items, Members
from pqedge.measure.powers import feeder_powers
from pqedge.store import site

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Iterator, Mapping

    from pqedge.analyser import Analyser
    from pqedge.state import State

    Member = tuple[str, object]

_SPECTRA = ("subgroups", "interharmonics")


def members(state: "State", orders: "Container[int] | None") -> "Iterator[Member]":
    """Each part is the latest when its turn comes. An assessment carries its own times."""
    yield "monitor", state.identity()
    yield "health", state.health_report()
    analyser = state.analyser
    if analyser is None:
        return
    config = analyser.config
    yield from results.overview(analyser).items()
    yield "origin_utc_ms", state.origin_utc_ms()
    yield "site", site.describe(config, analyser.events.nominal_v)
    yield "events", state.events + [dict(results.event(event), open=True) for event in analyser.events.open_events()]
    yield "admittance", analyser.admittance and analyser.admittance.result()
    yield "channels", Members((name, results.channel(analyser, at)) for at, name in enumerate(config.channel_names))
    yield (
        "feeders",
        Members((name, Members(_feeder(state, analyser, at))) for at, name in enumerate(config.feeder_names)),
    )
    yield "assessments", Items(_assessments(analyser, orders))


def _feeder(state: "State", analyser: "Analyser", index: int) -> "Iterator[Member]":
    powers: list[tuple[float, float]] = []

    def phases() -> "Iterator[Member]":
        for phase, name in enumerate(analyser.config.phase_names):
            values = results.feeder_phase(analyser, index, phase)
            if values["p_w"] is not None and values["q_var"] is not None:
                powers.append((values["p_w"], values["q_var"]))
            yield name, values

    yield from state.recorder.energy.total_wh(index).items()
    yield "phases", Members(phases())
    for at, key in enumerate(("p_w", "q_var")):
        yield key, sum(pair[at] for pair in powers) if len(powers) == len(analyser.config.phase_names) else None


def _assessments(analyser: "Analyser", orders: "Container[int] | None") -> "Iterator[object]":
    for phase in range(len(analyser.config.phase_names)):
        for order in range(2, analyser.config.assess_order + 1):
            if orders is None or order in orders:
                yield analyser.assessor.running.assessment(phase, order, explain=False)


def readings(analyser: "Analyser", span: str) -> "Members | None":
    """All of one aggregate, taken at once, since the next one will overwrite it. Its spectra wait as arrays."""
    values, config = getattr(analyser, span), analyser.config
    if not values:
        return None
    parts: list[Member] = list(results.aggregate_overview(config, values).items())
    channels = [_packed(results.aggregate_channel(config, values, at)) for at in range(len(config.channels))]
    parts.append(("channels", Members(zip(config.channel_names, map(_unpacked, channels)))))
    feeders = [feeder_powers(config, values, at) for at in range(len(config.feeder_names))]
    parts.append(("feeders", Members(zip(config.feeder_names, feeders))))
    return Members(parts)


def _packed(channel: "Mapping[str, object]") -> "dict[str, object]":
    return {key: floats(value) if key in _SPECTRA and value else value for key, value in channel.items()}


def _unpacked(channel: "dict[str, object]") -> "dict[str, object]":
    return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in channel.items()}

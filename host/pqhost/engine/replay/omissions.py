"""What a replay leaves out of a recording, and the warnings that say so."""

from collections.abc import Collection, Iterator, Sequence

from pqhost.base.wording import quantity
from pqhost.inputs.survey import Survey
from pqhost.inputs.wiring.model import Input
from pqhost.model.result import Measurement

_MOST_NAMED = 100


def remove_biases(config: Measurement, survey: Survey) -> Iterator[str]:
    """A converter with one supply rail records the wave around half its range. Mains itself always crosses zero."""
    if any(name in survey.biases for name in config["voltages"]):  # then so is a current that starts idle
        biases = {name: survey.means[name] for name in survey.one_sided} | survey.biases
    else:  # a channel that is not wired may be a relay's own rms value, with a ripple
        wired = {name for feeder in config["feeders"] for name in feeder["channels"]} | {*(config["incomer"] or ())}
        biases = {name: bias for name, bias in survey.biases.items() if name in wired}
    biased = [channel for channel in config["channels"] if channel["name"] in biases]
    for channel in biased:
        channel["offset"] -= biases[channel["name"]]
    if biased:
        sizes = ", ".join(f"{quantity(biases[each['name']], each['unit'])} on {each['name']}" for each in biased)
        yield (
            f"The wave never crosses zero, so its DC was taken for the converter's bias and left out of rms and P: "
            f"{sizes}."
        )


def unmeasured(inputs: Sequence[Input], measured: Collection[str], survey: Survey) -> Iterator[str]:
    """Every channel that the result lacks is named, with what the first look found on it."""
    lacking = [channel for channel in inputs if channel.name not in measured]
    with_mains = [channel.name for channel in lacking if channel.name in survey.live or channel.name in survey.mains_hz]
    without = [channel.name for channel in lacking if channel.name in survey.means and channel.name not in with_mains]
    unseen = [channel.name for channel in lacking if channel.name not in survey.means]
    for names, why in (
        (with_mains, "carrying mains but not wired"),
        (without, "with no mains found on it"),
        (unseen, "not wired as a voltage or a current"),
    ):
        if names:
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            yield f"Left out of the result, {why}: {', '.join(names[:_MOST_NAMED])}{more}."


def probes_in_volts(inputs: Sequence[Input], wired: Collection[str], survey: Survey) -> Iterator[str]:
    """An oscilloscope records a current clamp as a small voltage."""
    weak = [channel.name for channel in inputs if channel.name in survey.mains_hz and channel.name not in survey.live]
    weak = [name for name in weak if name not in wired]
    if weak and not any(channel.unit == "A" for channel in inputs):
        yield (
            f"{', '.join(weak)}: a mains wave in volts, far weaker than the bus voltage. If it is a current clamp, "
            f"give its ratio, as in --scale {weak[0]}=100A."
        )

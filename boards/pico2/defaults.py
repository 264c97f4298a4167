"""The settings that apply until others are stored."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from boards.pico2.sampler import Sampler

_FULL_SCALE_V, _FULL_SCALE_A = 800, 200


def settings(adc: "Sampler", name: str) -> "dict[str, object]":
    """Three voltages, as many three-phase feeders as there are inputs for, and a neutral."""
    voltages = ["U1", "U2", "U3"]
    if adc.inputs == 8:
        feeders, spare = [["I1", "I2", "I3"]], [adc.channel("UN", "V", _FULL_SCALE_V)]
    else:
        feeders, spare = [["F%d_I%d" % (feeder, phase) for phase in (1, 2, 3)] for feeder in (1, 2, 3, 4)], []
    channels = [adc.channel(voltage, "V", _FULL_SCALE_V) for voltage in voltages]
    channels += [adc.channel(current, "A", _FULL_SCALE_A) for currents in feeders + [["IN"]] for current in currents]
    measurement = {
        "rate_hz": 12800,
        "nominal_v": 230,
        "assess_order": 13,
        "channels": channels + spare,
        "voltages": voltages,
        "feeders": [{"name": "F%d" % (index + 1), "channels": currents} for index, currents in enumerate(feeders)],
        "neutral": "IN",
        "events": {"rvc_pct": 4},
    }
    if adc.inputs > 8:  # order 50 leaves a Pico 2 just under the 40 kB that should always be free
        measurement["max_order"] = 40
    return {"version": 1, "name": name, "measurement": measurement, "modbus": {}}

"""The settings that a record was measured with: all that is needed to name its values, to judge them and to cite them.

It is JSON, so a new key needs no new version of the log. Lists keep an order that MicroPython's dicts lose.
"""

from pqedge.heap import seldom_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pqedge.config import Config
    from pqedge.fields import Document

seldom_module(__name__)


def describe(config: "Config", nominal_v: "float | None") -> "Document":
    def names(rows: "list[int]") -> "list[str | None]":
        return [config.channel_names[row] if row < len(config.channels) else None for row in rows]

    return {
        "channels": [[channel.name, channel.unit] for channel in config.channels],
        "scales": [channel.scale for channel in config.channels],
        "connection": "line_to_line" if config.line_to_line else "wye",
        "voltages": names(config.voltage_channels),
        "phases": config.phase_names,
        "feeders": [[name, names(rows)] for name, rows in zip(config.feeder_names, config.feeder_rows)],
        "feeder_il_a": config.feeder_il_a,
        "feeder_agreed_kva": config.feeder_agreed_kva,
        "feeder_generates": config.feeder_generates,
        "sensors": [
            [channel.name, [channel.ratio, channel.sensor_class]]
            for channel in config.channels
            if channel.ratio or channel.sensor_class
        ],
        "feeders_complete": config.feeders_complete,
        "incomer": config.incomer_rows and names(config.incomer_rows),
        "neutral": None if config.neutral_row is None else config.channel_names[config.neutral_row],
        "nominal_v": nominal_v,
        "nominal_v_declared": config.nominal_v is not None,
        "nominal_hz": config.nominal_hz,
        "isc_a": config.isc_a,
        "il_a": config.il_a,
        "ieee519_edition": config.ieee519_edition,
        "max_order": config.max_order,
        "assess_order": config.assess_order,
        "interharmonics": config.interharmonics,
        "rate_hz": config.rate_hz,
        "interval_s": config.interval_s,
        "period_s": config.period_s,
        "sensor_error_pct": config.sensor_error_pct,
        "events": {
            "dip_pct": config.dip_pct,
            "swell_pct": config.swell_pct,
            "interruption_pct": config.interruption_pct,
            "hysteresis_pct": config.hysteresis_pct,
            "rvc_pct": config.rvc_pct,
        },
    }


def calibration(document: "Document | None") -> "Document | None":
    """What a record says of the calibration that was in force."""
    return document and {key: document.get(key) for key in ("date", "reference", "method")}

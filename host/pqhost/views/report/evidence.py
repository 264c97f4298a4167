"""What a reader needs in order to check a report: the instrument, its settings, and the data."""

from collections import defaultdict

from pqedge import __version__
from pqhost.base.wording import counted, duration, listed, quantity
from pqhost.engine.compliance.study import Study
from pqhost.engine.compliance.ten_minutes import VALUES_IN_WEEK
from pqhost.model.settings import VOLTAGES, Circuit, Sensor, Settings

Fact = tuple[str, str]
_NOT_STATED = "Not stated in the data."


def _monitor(study: Study) -> list[Fact]:
    subject = study.subject
    # A saved log is headed by the monitor as it was at the download. Its records know what measured them.
    monitors = [settings.monitor for settings in subject.seconds_by_settings if settings.monitor] or [subject.monitor]
    units = [
        ", ".join(f"{key} {each[key]}" for key in ("name", "board", "serial") if each.get(key)) for each in monitors
    ]
    firmwares = [each["firmware"] for each in monitors if each.get("firmware")]
    return [
        ("Monitor", "; ".join(filter(None, dict.fromkeys(units))) or _NOT_STATED),
        ("Firmware", listed([*dict.fromkeys(firmwares)]) or _NOT_STATED),
    ]


def _sensors(settings: Settings, circuit: Circuit) -> str:
    alike: dict[Sensor, list[str]] = defaultdict(list)
    for name in filter(None, settings.circuits[circuit]):
        alike[settings.sensors.get(name, Sensor())].append(name)
    return "; ".join(
        f"{', '.join(names)}: ratio {sensor.ratio or 'not stated'}, class {sensor.accuracy_class or 'not stated'}"
        for sensor, names in alike.items()
    )


def _circuits(settings: Settings) -> list[Fact]:
    between = "Line to line" if settings.line_to_line else "Line to neutral"
    facts = [("Voltages", f"{between}. {_sensors(settings, VOLTAGES)}.")]
    for circuit in settings.currents:
        title, terms = "Incomer", []
        if circuit.role == "feeder":
            title, agreed_kva = f"Feeder {circuit.name}", settings.agreed_kva.get(circuit.name)
            terms += [f"Agreed power {quantity(1000 * agreed_kva, 'VA')}."] if agreed_kva else []
            terms += ["Declared as generating."] * (circuit.name in settings.generators)
        facts.append((title, " ".join([_sensors(settings, circuit) + ".", *terms])))
    return facts


def _wiring(study: Study) -> str:
    checked = sum(interval.wiring_checked for interval in study.subject.intervals)
    if not checked:
        return "The data holds no wiring check."
    faults = study.subject.wiring_faults
    found = f"{counted(len(faults), 'fault')}, given with the finding." if faults else "No fault was found."
    found = found.replace("found.", "found on these circuits.") if study.options.customer else found
    return found + " Part of the data was not checked." * (checked < len(study.subject.intervals))


def _values(study: Study) -> str:
    values = study.values
    parts = [f"{values.count:,} used", f"{values.flagged:,} flagged"]
    parts += [f"{values.incomplete:,} incomplete"] * bool(values.incomplete)
    parts += [f"{values.too_long:,} too long"] * bool(values.too_long)
    text = f"{', '.join(parts)}; a week has {VALUES_IN_WEEK}."
    return (
        text
        + f" The voltage is judged in {values.in_variation:,} that hold a dip or swell of over a minute."
        * bool(values.in_variation)
    )


def facts(study: Study, span: str) -> list[Fact]:
    subject, settings = study.subject, study.settings
    calibrations = [each.calibration for each in subject.seconds_by_settings if each.calibration]
    return [
        ("Site", subject.name),
        *_monitor(study),
        *_circuits(settings),
        *(
            [("Allowed for the sensors", f"{settings.sensor_error_pct:g} % of the impedance")]
            if settings.sensor_error_pct
            else []
        ),
        ("Calibration", " Then: ".join(dict.fromkeys(calibrations)) or "None is recorded in the data."),
        ("Wiring check", _wiring(study)),
        ("Span", span),
        ("Coverage", f"{duration(subject.measured_s)} measured, in a span of {duration(subject.span_s)}"),
        *([("Ten-minute values", _values(study))] if subject.standard else []),
        *subject.coverage.items(),
        ("Report made by", f"pqedge {__version__}"),
    ]

"""What a site file declares, laid over the settings that the data was measured with."""

from dataclasses import replace

from pqhost.base.errors import InputError
from pqhost.base.wording import listed, quantity
from pqhost.inputs.wiring import Wiring
from pqhost.inputs.wiring.emission import EmissionTerms, inductive_ohm
from pqhost.model.settings import Sensor, Settings, demand_currents, feeder
from pqhost.model.subject import Subject


def emission_terms(site: Wiring) -> EmissionTerms:
    """Without a reference impedance of its own, the declared short-circuit impedance is the reference."""
    short_circuit_ohm = site.settings.get("short_circuit_ohm")
    if site.emission.reference_ohm or not short_circuit_ohm:
        return site.emission
    return replace(site.emission, reference_ohm=inductive_ohm(*short_circuit_ohm))


def _overruled(settings: Settings, site: Wiring) -> Settings:
    given, terms = site.settings, site.feeder_terms
    demand_a = demand_currents(settings.currents, given.get("il_a"))
    demand_a |= {feeder(name): each.il_a for name, each in terms.items() if each.il_a}
    sensors = {name: Sensor(change.ratio, change.sensor_class) for name, change in site.changes.items()}
    return replace(
        settings,
        nominal_v=given.get("nominal_v", settings.nominal_v),
        nominal_v_declared=settings.nominal_v_declared or "nominal_v" in given,
        isc_a=given.get("isc_a", settings.isc_a),
        ieee519_edition=given.get("ieee519_edition", settings.ieee519_edition),
        demand_a=settings.demand_a | demand_a,
        agreed_kva=settings.agreed_kva | {name: each.agreed_kva for name, each in terms.items() if each.agreed_kva},
        generators=settings.generators | {name for name, each in terms.items() if each.generates},
        # A ratio is a fact of the measurement, which a site file can add to the record but not change.
        sensors={name: sensor for name, sensor in sensors.items() if any(sensor)} | settings.sensors,
        sensor_error_pct=settings.sensor_error_pct or given.get("sensor_error_pct"),
    )


def declare(subject: Subject, site: Wiring) -> Subject:
    """The limits follow the site file. Its wiring and ratios cannot change what is already measured."""
    feeders = {name for settings in subject.seconds_by_settings for name in settings.feeders}
    if strangers := [name for name in site.emission.contracted_pct if name not in feeders | set(site.feeders)]:
        raise InputError(
            f"The site file has contracted limits for {strangers[0]!r}, which is no feeder. "
            f"The feeders are {listed([repr(name) for name in subject.settings.feeders]) or 'none'}."
        )
    warnings, notes, nominal_v = list(subject.warnings), list(subject.notes), site.settings.get("nominal_v")
    if absent := [name for name in dict.fromkeys([*site.feeders, *site.feeder_terms]) if name not in feeders]:
        warnings.append(f"The site file names {listed(absent)}, of which the data holds nothing.")
    own_v = {each.nominal_v for each in subject.seconds_by_settings if each.nominal_v_declared}
    if nominal_v and own_v - {nominal_v}:
        were = listed([quantity(volts, "V") for volts in sorted(filter(None, own_v))])
        notes.append(
            f"The voltage is judged against {quantity(nominal_v, 'V')}, as given. It was measured against {were}."
        )
    return replace(subject.with_settings(lambda settings: _overruled(settings, site)), warnings=warnings, notes=notes)

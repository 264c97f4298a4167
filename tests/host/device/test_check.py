"""`pqedge check` and the wiring faults of a virtual monitor on a simulated four-feeder bus."""

import itertools
import json
import shlex
from contextlib import contextmanager

import numpy as np
import pytest
from pymodbus.client import ModbusSerialClient

from pqedge.health import FAULTS
from pqedge.wiring import KINDS
from pqhost.device import edits
from pqhost.device.client import Client
from pqhost.device.mending import mending_commands
from pqhost.device.virtual.monitor import VirtualMonitor
from pqhost.simulate import Simulation, load_scenario
from support.cli import run
from support.signals import Run
from support.virtual import eventually

SECONDS = 20


@pytest.fixture(scope="module")
def site():
    simulation = Simulation(load_scenario("four-feeders").model_copy(update={"duration_s": SECONDS}))
    return simulation.config() | {"max_order": 13, "nominal_v": 230}, simulation.samples()


def miswired(site, sources):
    """`sources` maps an input to the input whose signal it gets, and a factor."""
    config, samples = site
    names, wrong = [channel["name"] for channel in config["channels"]], samples.copy()
    for name, (source, factor) in sources.items():
        wrong[:, names.index(name)] = factor * samples[:, names.index(source)]
    return wrong


def groups(config):
    return {None: config["voltages"]} | {feeder["name"]: feeder["channels"] for feeder in config["feeders"]}


@contextmanager
def monitor(config, samples):
    blocks = itertools.cycle(np.array_split(samples, 10 * SECONDS))
    with VirtualMonitor({"version": 1, "measurement": config, "modbus": {}}, blocks, speed=1) as running:
        yield running


def commands_in(text):
    return [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("  pqedge ")]


def test_three_mistakes_are_named_everywhere_and_one_command_mends_them(site, tmp_path):
    config = site[0] | {"interval_s": 2}
    (ua, _, _), (_, fb, fc), (oa, _, _) = list(groups(config).values())[:3]
    samples = miswired(site, {ua: (ua, -1), fb: (fc, 1), fc: (fb, 1), oa: (oa, -1)})
    with monitor(config, samples) as running:
        port = ("--port", running.service_port)
        done = run("check", *port, "--plot", tmp_path / "check.svg")
        assert (
            done.returncode == 1
            and "3 wiring faults" in done.stdout
            and "Dairy" in (tmp_path / "check.svg").read_text()
        )
        with Client(running.service_port) as client:
            status = client.status()
            record = eventually(lambda: [each for each in client.log()["records"] if each["kind"] == "interval"])[0]
        kinds = ["reversed_vt", "swapped_currents", "reversed_ct"]
        assert [fault["kind"] for fault in status["wiring_faults"]] == kinds and "wiring" in status["health"]["faults"]
        assert all(fault["remedy"] in status["warnings"] for fault in status["wiring_faults"])
        assert {entry["verdict"] for entry in status["assessments"]} == {"wiring_fault"}
        assert record["wiring_faults"] == status["wiring_faults"]
        with ModbusSerialClient(running.modbus_port, timeout=10) as modbus:
            general = modbus.read_input_registers(0, count=42).registers
        assert general[5] >> FAULTS.index("wiring") & 1 and general[37] == sum(1 << KINDS.index(kind) for kind in kinds)
        assert general[39] == sum(1 << list(status["channels"]).index(name) for name in (ua, fb, fc, oa))

        (command,) = commands_in(done.stdout)
        assert run(*command).returncode == 0
        done = run("check", *port, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"], result["rotation"], result["wiring_faults"]) == (0, "pass", "ABC", [])
    assert all(
        values["p_w"] > 0
        for values in result["channels"].values()
        if values["circuit"] in groups(config).keys() - {None}
    )
    peak_pct = 100 * np.abs(samples[:4000, 0].astype(float)).max() / 32767
    assert result["channels"][ua]["range_pct"] == pytest.approx(peak_pct, rel=0.05)


def test_a_feeder_that_exports_has_two_cures(site):
    config, names = site[0], groups(site[0])["Dairy"]
    with monitor(config, miswired(site, {name: (name, -1) for name in names})) as running:
        done = run("check", "--port", running.service_port)
        invert, declare = commands_in(done.stdout)
        assert done.returncode == 1 and sum("scale=-" in part for part in invert) == 3
        assert run(*declare).returncode == 0 and run("check", "--port", running.service_port).returncode == 0


def test_a_wrong_nominal_voltage_does_not_hide_a_reversed_ct(site):
    """The monitor takes the bus to be in a dip, and so judges the currents only after some seconds."""
    config, name = site[0] | {"nominal_v": 400}, groups(site[0])["Offices"][1]
    with monitor(config, miswired(site, {name: (name, -1)})) as running:
        result = json.loads(run("check", "--port", running.service_port, "--json").stdout)
    assert result["verdict"] == "fail" and [fault["channels"] for fault in result["wiring_faults"]] == [[name]]


def test_a_dead_bus_is_not_passed(site):
    noise = np.random.default_rng(0).integers(-3, 4, (25600, site[1].shape[1])).astype(np.int16)
    with monitor(site[0], noise.repeat(10, axis=0)) as running:
        done = run("check", "--port", running.service_port)
    assert done.returncode == 1 and "not checked" in done.stdout


def test_the_command_holds_for_any_names():
    names = ["U.1", "0", "a b,c", "null", "I=2", "$(x)'"]
    channels = [{"name": name, "unit": "VA"[at > 2], "scale": 2.0, "offset": 1} for at, name in enumerate(names)]
    settings = {
        "measurement": {
            "channels": channels,
            "voltages": names[:3],
            "feeders": [{"name": "No. 1", "channels": names[3:]}],
        }
    }
    faults = [
        {"feeder": None, "kind": "reversed_vt", "channels": ["U.1"]},
        {"feeder": None, "kind": "swapped_voltages", "channels": names[1:3]},
        {"feeder": "No. 1", "kind": "rotated_currents", "channels": [names[5], *names[3:5]]},
    ]
    (command,) = mending_commands(settings["measurement"], faults, None)
    for change in shlex.split(command["command"])[3:]:
        edits.assign(settings, change)
    assert [(channel["scale"], channel["offset"]) for channel in channels] == [(-2, -1)] + [(2, 1)] * 5
    assert settings["measurement"]["voltages"] == ["U.1", "a b,c", "0"]
    assert settings["measurement"]["feeders"][0]["channels"] == [names[5], *names[3:5]]


def single_mistakes(config):
    for feeder, names in groups(config).items():
        for name, factor in itertools.product(names, (-1, 0)):
            yield feeder, {name: (name, factor)}
        for order in list(itertools.permutations(names))[1:]:
            yield feeder, {name: (source, 1) for name, source in zip(names, order, strict=True) if name != source}


def offered(config, samples):
    """The faults after ten seconds, and the orders that are given a value by the end."""
    live = Run(config, live=True, integer=True)
    live.analyser._listener = live.analyser.aggregation._listener = lambda *_: None
    for second, block in enumerate(np.array_split(samples, SECONDS), 1):
        live.analyser.feed(block)
        while live.analyser.assessor.work():
            pass
        if second == 10:
            faults = live.analyser.wiring.faults
    entries = [live.analyser.assessor.running.assessment(0, order) for order in range(2, 14)]
    return faults, [entry["order"] for entry in entries if entry["z_utility_ohm"] or entry["responsibility_pct"]]


@pytest.mark.parametrize("every", [11, pytest.param(1, marks=pytest.mark.soak)])
def test_each_single_mistake_is_named_in_ten_seconds_and_nothing_is_estimated(site, every):
    faults, orders = offered(*site)
    assert faults == [] and orders
    for feeder, sources in list(single_mistakes(site[0]))[every // 2 :: every + (every > 1)]:
        faults, orders = offered(site[0], miswired(site, sources))
        assert [(fault["feeder"], set(fault["channels"])) for fault in faults] == [(feeder, set(sources))]
        assert orders == []

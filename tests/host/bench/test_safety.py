"""A real bench file, whose generator is a simulated one that the test can look at."""

import functools
import signal
import socket
import subprocess
from contextlib import ExitStack

import pytest

from pqhost.bench.simulated.instruments import SimulatedRigol
from pqhost.bench.simulated.server import InstrumentServer
from support.cli import COMMAND, run, run_refused
from support.virtual import eventually, virtual

BENCH = """
version = 1
nominal_v = 230
max_peak_v = {peak_v}
[monitor]
port = "{port}"
settle_s = 1
[generators.left]
driver = "rigol_dg1000z"
resource = "{resource}"
timeout_s = 1
pause_s = 0
[inputs]
U = {{ unit = "V", generator = "left", output = 1, scale = 70 }}
"""


class Generator(SimulatedRigol):
    """From its second upload on, it has the `fault`."""

    def __init__(self):
        super().__init__()
        self.commands, self.fault = [], None

    def execute(self, command, payload):
        self.commands.append(command)
        if sum("END" in sent for sent in self.commands) > 1:
            if self.fault == "error" and "ERR?" in command:
                self.fault = None
                return '-222,"Data out of range"'
            if self.fault == "silence" and "OPC?" in command:
                return None
        return super().execute(command, payload)

    def is_on(self):
        return super().execute(":OUTP1?", b"") == "ON"


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        generator = Generator()
        generator.monitor = stack.enter_context(virtual())
        server = stack.enter_context(InstrumentServer(generator))

        def command(peak_v=9.5, resource=server.resource):
            text = BENCH.format(peak_v=peak_v, port=generator.monitor.ports["service"], resource=resource)
            (tmp_path / "bench.toml").write_text(text)
            return ("hil", "--bench", tmp_path / "bench.toml", "--only", "frequency", "--junit", tmp_path / "junit.xml")

        generator.command = command
        yield generator


@pytest.mark.parametrize("ending", ["the end", signal.SIGINT, signal.SIGTERM, "a lost monitor"])
def test_the_outputs_go_off_on_every_exit(bench, ending):
    # A shell's background job ignores Ctrl-C, and would hand that on.
    heed_ctrl_c = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, *bench.command()], preexec_fn=heed_ctrl_c) as process:
        eventually(bench.is_on)
        if ending == "a lost monitor":
            bench.monitor.kill()
        elif ending != "the end":
            process.send_signal(ending)
    assert not bench.is_on()
    assert process.returncode == {"the end": 1, "a lost monitor": 2}.get(ending, 130)  # no cable joins the two


@pytest.mark.parametrize(("fault", "words"), [("error", "out of range"), ("silence", "OPC")])
def test_a_generators_fault_is_named_and_the_points_so_far_are_kept(bench, fault, words, tmp_path):
    bench.fault = fault
    message = run_refused(*bench.command())
    assert "left" in message and words in message and not bench.is_on()
    assert "<failure" in (tmp_path / "junit.xml").read_text()


def test_an_absent_generator_is_named(bench):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "left" in run_refused(*bench.command(resource=f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"))


def test_an_unsafe_amplitude_is_refused_before_anything_is_sent(bench):
    done = run(*bench.command(peak_v=2))
    assert done.returncode == 2 and "max_peak_v" in done.stderr and bench.commands == []

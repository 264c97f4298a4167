import json
import subprocess
import sys

import numpy as np
import pytest

from pqhost.base.resources import firmware_package
from pqhost.device.deploy.shrink import shrink
from pqhost.simulate import Simulation, make_scenario
from support.sites import three_feeders

ANALYSE = """
import json, sys, numpy
sys.path.insert(0, sys.argv[1])
from pqedge import analyser, config, heap, results
assert results.__spec__.origin.startswith(sys.argv[1])
run = analyser.Analyser(config.Config(json.load(open("config.json"))), live=True)
run.feed(numpy.load("samples.npy"))
run.finish()
found = [run.assessor.running.assessment(0, order) for order in range(2, 51)]
aggregate, channel = (
    getattr(results if hasattr(results, name) else heap.overlay("pqedge.results")[""], name)
    for name in ("aggregate", "channel")
)
print(json.dumps([found, aggregate(run.config, run.short), channel(run, 1)]))
"""


def test_the_shrunk_firmware_computes_exactly_what_its_source_does(tmp_path):
    root = firmware_package().parent
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path.relative_to(root)
        for path in firmware_package().rglob("*.py")
    }
    for name, shrunk in shrink({name: (root / path).read_text() for name, path in paths.items()}).items():
        path = tmp_path / paths.get(name, name.replace(".", "/") + ".py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(shrunk.source)
    simulation = Simulation(make_scenario(**three_feeders(0, fluctuation_pct=15), duration_s=4))
    (tmp_path / "config.json").write_text(json.dumps(simulation.config() | {"interharmonics": True}))
    np.save(tmp_path / "samples.npy", simulation.samples())
    plain, shrunk = (
        subprocess.check_output([sys.executable, "-c", ANALYSE, folder], cwd=tmp_path) for folder in (root, tmp_path)
    )
    assert plain == shrunk and b"identified" in plain


@pytest.mark.parametrize(
    "source",
    [
        "LOW = -2\nresult = LOW ** 2",
        "A, B, C = range(3)\nPAIR = 1, 2\nresult = A, B, C, PAIR",
        "ONE = (1,)\nresult = ONE",
        "SIZE = 3\ndef f(SIZE):\n    return SIZE\nresult = f(4), SIZE",
        "def f(value, *, scale):\n    return [value * scale for value in (value, 1)]\nresult = f(2, scale=3)",
        "_a = 1 + 0\ndef f(first, second):\n    return first - second + _a\nresult = f(5, 2)",
        "class Box:\n    size: int\n    def _own(self):\n        return 7\nresult = getattr(Box(), '_own')()",
    ],
)
def test_a_module_keeps_its_meaning(source):
    before, after = {}, {"__name__": "", "__file__": ""}
    exec(source, before)
    exec(shrink({"module": source})["module"].source, after)
    assert after["result"] == before["result"]


def test_a_double_assignment_gains_no_brackets_which_would_make_garbage_on_a_board():
    assert shrink({"module": "a, b = b + 1, (a, 2)"})["module"].source.endswith("\na, b = b + 1, (a, 2)")

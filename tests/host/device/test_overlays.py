import subprocess
import sys

import pytest

from pqhost.base.resources import firmware_package
from pqhost.device.deploy.shrink import shrink

# Enough arithmetic to make a function worth moving.
BULK = " + ".join(f"abs(x - {number})" for number in range(25))
SOURCE = f"""
from pqedge.heap import seldom
_TABLE = (1, (2, 3))
count = 0

def bump():
    global count
    count += 1
    return count + {BULK.replace("x", "count")}

def _helper(x):
    return _TABLE[1][0] + {BULK}

def shared(x):
    return {BULK}

def callback(x):
    return {BULK}

class Base:
    def __init__(self, x):
        self.base = x

class Child(Base):
    @seldom
    def __init__(self, x, scale=2):
        super().__init__(x * scale)
        self.value, self.later = _helper(x) + shared(x) + bump() + {BULK}, callback

@seldom
class Rare:
    def max(self, x):
        return max(x, self._inner(x)) + {BULK}

    def _inner(self, x):
        return {BULK}

    def pieces(self, x):
        yield {BULK}

class Lone:
    @seldom
    def __init__(self, x, scale=1):
        self.value = x * scale

    @seldom
    def twice(self, x, *, plus):
        return 2 * self.value + plus + {BULK}

def often(x):
    return shared(x)

HANDLERS = [often]
"""
USE = "from part import *; c = Child(3, scale=4); print(c.base, c.value, c.later(1), Rare().max(2), *Rare().pieces(1))"
USE += "; print(Lone(3, scale=5).twice(1, plus=2), hasattr(Lone(1), 'other'))"


@pytest.fixture(scope="module")
def shrunk():
    return shrink({"part": SOURCE, "pqedge.heap": (firmware_package() / "heap.py").read_text(), "pqedge": ""})


def _printed(folder, sources, use=USE):
    (folder / "pqedge").mkdir(parents=True)
    for name, source in sources.items():
        (folder / ("pqedge/__init__.py" if name == "pqedge" else name.replace(".", "/") + ".py")).write_text(source)
    return subprocess.check_output([sys.executable, "-S", "-c", use], cwd=folder)


def test_moved_code_keeps_its_meaning(tmp_path, shrunk):
    plain = {"part": SOURCE, "pqedge": "", "pqedge.heap": "seldom = lambda code: code"}
    moved = {name: module.source for name, module in shrunk.items()}
    assert _printed(tmp_path / "moved", moved) == _printed(tmp_path / "plain", plain)


def test_only_what_seldom_runs_leaves_the_heap(shrunk):
    moved = "".join(module.source for name, module in shrunk.items() if module.origin == "part" != name)
    resident = shrunk["part"].source
    for name in ("_helper", "_inner", "(1, (2, 3))", "def twice("):
        assert name in moved and name not in resident
    assert resident.count("overlay(") == 3  # Child's constructor, `max` and `pieces`; Lone needs no stand-ins
    # One assigns a global, one is also called often, and one is kept to be called later.
    assert not any(f"def {name}(" in moved for name in ("bump", "shared", "callback"))


def test_a_call_in_service_does_not_load_the_constructors(shrunk):
    assert "def __init__(" in shrunk["part_new"].source
    assert "def __init__(" not in shrunk["part_seldom"].source


def test_functions_of_other_modules_are_reached_without_being_held(tmp_path):
    sources = {
        "pqedge": "",
        "pqedge.heap": (firmware_package() / "heap.py").read_text(),
        "pqedge.rare": "from pqedge.heap import seldom_module\nseldom_module(__name__)\ndef double(x):\n return 2 * x",
        "pqedge.tools": f"from pqedge.heap import seldom\n@seldom\ndef far(x):\n return {BULK}",
        "part": "from pqedge import tools\nfrom pqedge.rare import double\nfrom pqedge.tools import far\n"
        "def shadowed(double):\n return double\n"
        "def often(x):\n return far(x), tools.far(0), double(x), shadowed(x)\nHANDLERS = [often]",
    }
    moved = {name: module.source for name, module in shrink(sources).items()}
    assert "def far(" not in moved["pqedge.tools"]
    use = "import part; print(part.often(25), {'far', 'double'} & set(vars(part)))"
    assert _printed(tmp_path, moved, use).strip() == b"(325, 300, 50, 25) set()"


def test_a_module_that_is_passed_around_still_offers_its_moved_functions(tmp_path):
    sources = {
        "pqedge": "",
        "pqedge.heap": (firmware_package() / "heap.py").read_text(),
        "pqedge.tools": f"from pqedge.heap import seldom\n@seldom\ndef far(x):\n return {BULK}",
        "part": "from pqedge import tools\nchosen = tools\ndef often(x):\n return chosen.far(x)\nHANDLERS = [often]",
    }
    moved = {name: module.source for name, module in shrink(sources).items()}
    assert "def far(" not in moved["pqedge.tools"]
    assert _printed(tmp_path, moved, "import part; print(part.often(25))").strip() == b"325"


def test_the_main_loop_of_the_real_firmware_stays_in_the_heap():
    root = firmware_package()
    sources = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path.read_text()
        for path in root.rglob("*.py")
    }
    shrunk = shrink(sources)
    assert "while monitor.running" in shrunk["pqedge.boot"].source
    assert "while True" in shrunk["pqedge.monitor"].source


def test_an_endless_generator_stays_in_the_heap_though_only_seldom_code_starts_it():
    source = f"""
from pqedge.heap import seldom

class Loop:
    @seldom
    def __init__(self, x):
        self.steps = self._forever({BULK})

    def _forever(self, x):
        while True:
            yield self._step(x)

    def _step(self, x):
        return {BULK}
"""
    resident = shrink({"part": source, "pqedge.heap": "", "pqedge": ""})["part"].source
    assert "def __init__(" not in resident and "while True" in resident and "def _step(" in resident

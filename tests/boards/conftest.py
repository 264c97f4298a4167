import importlib
import sys
from unittest import mock

import pytest

from support.needs import ROOT
from support.pico import Pico
from support.thumb import Cortex


@pytest.fixture
def pico():
    return Pico()


@pytest.fixture
def load(monkeypatch):
    """load(name, modules) imports a board's module afresh, with `modules` in the place of MicroPython's own."""
    monkeypatch.syspath_prepend(ROOT)

    def load(name, modules):
        importlib.import_module("pqedge.hardware")
        importlib.import_module("pqedge.arrays")
        with mock.patch.dict(sys.modules, {"micropython": Cortex().micropython} | modules):
            return importlib.import_module(name)

    return load

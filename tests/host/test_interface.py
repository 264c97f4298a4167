"""A program that was written against a release keeps working: all that its sample lists is still offered."""

import pytest

from support import interface
from support.needs import ROOT

RELEASES = sorted((ROOT / "tests/samples/interface").glob("*.txt"))


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    page = (ROOT / "docs/modbus.md").read_text(encoding="utf-8")
    lines = interface.commands() | interface.python_api() | interface.registers(page)
    lines |= interface.documents(tmp_path_factory.mktemp("files")) | interface.monitor(tmp_path_factory.mktemp("board"))
    # A key that held null or an empty list may hold more now.
    return lines | {line[:at] for line in lines for at, mark in enumerate(line) if mark in ".["}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_of_a_release_is_gone(release, offered):
    assert sorted(set(release.read_text().splitlines()) - offered) == []

"""What a test needs from outside the project. Without it the test skips.

CI fails a skip, unless it is for the reference files, which CI cannot install.
"""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def shared(relative):
    """A file of the reference material, which is not ours to ship and lies beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs the reference file ../shared/{relative}")
    return path


def program(name):
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))
    if path is None:
        pytest.skip(f"needs the program {name}")
    return path

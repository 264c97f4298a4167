"""Running the command line as a user does."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "pqhost"]


def run(*arguments, timeout_s=600, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout_s, check=False, **options)


def _no_constants(name):
    raise AssertionError(f"{name} in JSON output")


def run_json(*arguments, **options):
    done = run(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=_no_constants)


def run_refused(*arguments, **options):
    """The message of a command that must end in exit code 2 with no traceback."""
    done = run(*arguments, **options)
    assert done.returncode == 2, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr

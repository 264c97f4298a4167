"""The `pqedge` command. Each module here holds one command, as a function `command` or a Typer group `app`."""

import importlib
import signal
import sys
from typing import Annotated, Any

import typer

from pqedge import __version__
from pqedge.fields import ConfigError
from pqhost.base.errors import InputError

_COMMANDS = {
    "Recordings": ("demo", "simulate", "inspect", "replay", "assess", "admittance", "report", "papers"),
    "Monitors": ("virtual", "check", "status", "watch", "log", "capture", "config", "deploy", "bridge"),
    "Station": ("serve", "archive"),
    "Bench": ("hil", "calibrate"),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pqedge {__version__}")
        raise typer.Exit


def _global_flags(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Harmonic impedance and each feeder's share of the distortion, from a monitor or a recording."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_global_flags)
    for panel, names in _COMMANDS.items():
        for name in names:
            module = importlib.import_module(f"{__name__}.{name}")
            if hasattr(module, "app"):
                app.add_typer(module.app, name=name, rich_help_panel=panel)
            else:
                app.command(name, rich_help_panel=panel)(module.command)
    return app


def _hide_switch_types(command: Any) -> None:
    """Typer would show <bool> after each switch, as if it took a value."""
    for parameter in command.get_params(typer.Context(command)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_switch_types(subcommand)


def main() -> None:
    # A plain `kill` or a closed terminal then unwinds like Ctrl-C: partial files are removed, generators switched off.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a narrow terminal encoding must not lose a result
    try:
        command = typer.main.get_command(build_app())
        _hide_switch_types(command)
        command(prog_name="pqedge")
    except MemoryError:
        print(
            "Error: This computer ran out of memory. Take a shorter span or fewer channels, or split the file.",
            file=sys.stderr,
        )
        sys.exit(2)
    except (InputError, ConfigError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        print(
            f"Error: {error.strerror or error}{place}. Check the path, its permissions and the disk.", file=sys.stderr
        )
        sys.exit(2)

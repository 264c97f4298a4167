import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pqhost.api import show
from pqhost.base.errors import InputError
from pqhost.cli._methods import MethodOption
from pqhost.cli._options import PlotOption, flag_group, option
from pqhost.cli._port import JsonOption
from pqhost.cli._reading import read_options
from pqhost.cli._wiring import wiring_flags

if TYPE_CHECKING:
    from pqhost.inputs.recordings import ReadOptions
    from pqhost.inputs.wiring import Wiring

_FOLDER = "A folder of recordings"


@flag_group("wiring", wiring_flags)
@flag_group("reading", read_options)
def command(
    file: Annotated[
        Path, typer.Argument(help="A recording, such as COMTRADE, CSV, WAV or .mat, or a folder.", show_default=False)
    ],
    *,
    wiring: "Wiring",
    start: Annotated[float | None, option("--start", "S", "Begin this many seconds after the first sample.")] = None,
    end: Annotated[float | None, option("--end", "S", "Stop this many seconds after the first sample.")] = None,
    runtime: Annotated[
        str, option("--runtime", "cpython|micropython", "Where the firmware runs. MicroPython needs Node.js.")
    ] = "cpython",
    method: MethodOption = None,
    plot: PlotOption = None,
    plots: Annotated[
        str | None, option("--plots", "NAME,NAME", "What --plot draws: shares, spectra, waveforms, phasors, events.")
    ] = None,
    export: Annotated[Path | None, option("--export", "FILE.csv", "Write each cycle's phasors as a table.")] = None,
    as_json: JsonOption = False,
    reading: "ReadOptions",
    workers: Annotated[int | None, option("--workers", "N", "Processes to use. Default: all cores.", _FOLDER)] = None,
    scheduler: Annotated[str | None, option("--scheduler", "ADDRESS", "Use a running Dask cluster.", _FOLDER)] = None,
    state: Annotated[Path | None, option("--state", "DIR", "Where progress is kept, to resume.", _FOLDER)] = None,
    fresh: Annotated[bool, option("--fresh", None, "Replay finished files again.", _FOLDER)] = False,
) -> None:
    """Run a recording through the firmware: measurements, events, the supply's impedance and each feeder's share."""
    from pqhost.base.output import print_json
    from pqhost.base.progress import progress_bar
    from pqhost.engine.replay import check_request, replay_recording
    from pqhost.views.picture import picture_at

    check_request(runtime, start, end)
    job = functools.partial(
        replay_recording,
        wiring=wiring,
        read_options=reading,
        start_s=start,
        end_s=end,
        runtime=runtime,
        methods=tuple(method or ()),
    )
    if file.is_dir():
        _refuse(
            {"--plot": plot, "--plots": plots, "--export": export},
            f"needs one recording, and {file} is a folder. Name a file",
        )
        from pqhost.engine.folders import replay_folder
        from pqhost.views.folders import print_folder

        summary = replay_folder(file, job, job.keywords, scheduler, workers, state, fresh)
        (print_json if as_json else print_folder)(summary)
        raise typer.Exit(int(bool(summary["failed"])))
    folder_flags = {"--workers": workers, "--scheduler": scheduler, "--state": state, "--fresh": fresh or None}
    _refuse(folder_flags, f"is for a folder of recordings, and {file} is none. Name a folder")
    with progress_bar(file.name) as on_progress:
        result = job(file, export=export, plot=picture_at(plot, plots), on_progress=on_progress)
    (print_json if as_json else show)(result)


def _refuse(flags: Mapping[str, object], why: str) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"{flag} {why}, or leave {flag} out.")

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from pqhost.cli._port import JsonOption, PortOption


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.cfg", help="The recording to write.")],
    seconds: Annotated[float, typer.Option(metavar="S", min=0.1, max=86400, help="How long to record.")] = 12.0,
    port: PortOption = None,
    as_json: JsonOption = False,
) -> None:
    """Save a monitor's raw samples as COMTRADE, with the settings that `replay` needs to give the same answer.

    Ctrl-C ends it early, and keeps what has arrived.
    """
    import sys

    from pqhost.base.output import print_json
    from pqhost.device.capture import save_samples
    from pqhost.device.client import Client, DeviceError

    with Client(port) as client, _noting_interrupts() as interrupts:
        captured = save_samples(client, output, seconds, lambda: bool(interrupts))
    if captured.error:
        raise DeviceError(f"{captured.error} The first {captured.frames} samples of each channel are in {output}.")
    if not captured.complete:
        print("Note: the capture was stopped early.", file=sys.stderr)
    if client.capture_seams:
        print("Note: the virtual monitor's recording began again. A missing sample marks each seam.", file=sys.stderr)
    if dropped := captured.lost_frames - client.capture_seams:
        print(f"Warning: the port or the ADC fell behind. Samples marked as missing: {dropped}.", file=sys.stderr)
    if as_json:
        counts = {"samples": captured.frames, "lost_samples": captured.lost_frames}
        print_json({"file": str(output), **counts, "complete": captured.complete})
    else:
        print(f"Wrote {captured.frames} samples of each channel. Next: pqedge replay {output}")


@contextlib.contextmanager
def _noting_interrupts() -> Iterator[list[int]]:
    """A KeyboardInterrupt could strike in the middle of a write, so the signals that raise it are only noted."""
    noted: list[int] = []
    numbers = [number for number in signal.valid_signals() if signal.getsignal(number) is signal.default_int_handler]
    for number in numbers:
        signal.signal(number, lambda received, _: noted.append(received))
    try:
        yield noted
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)

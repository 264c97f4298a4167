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
    """Save a monitor's raw samples as COMTRADE, with the settings that `replay` needs to give the same answer."""
    import sys

    from pqhost.base.output import print_json
    from pqhost.device.capture import save_samples
    from pqhost.device.client import Client

    with Client(port) as client:
        frames, lost = save_samples(client, output, seconds)
    if client.capture_seams:
        print("Note: the virtual monitor's recording began again. A missing sample marks each seam.", file=sys.stderr)
    if dropped := lost - client.capture_seams:
        print(f"Warning: the port or the ADC fell behind. Samples marked as missing: {dropped}.", file=sys.stderr)
    if as_json:
        print_json({"file": str(output), "samples": frames, "lost_samples": lost})
    else:
        print(f"Wrote {frames} samples of each channel. Next: pqedge replay {output}")

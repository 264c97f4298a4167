"""Counts the firmware's instructions and heap on an emulated Cortex-M4F. docs/performance.md gives the method."""

import argparse
import json
import sys
from pathlib import Path

from cortex import fixed_load
from cortex.rehearsal import run as rehearsal
from pqhost.base.errors import InputError
from pqhost.base.output import print_json
from pqhost.device.deploy.bundle import DEFAULT_BOARD, board_names


def _spans(text: str) -> tuple[float, float]:
    start_up_s, measured_s = map(float, text.split("+"))
    return start_up_s, measured_s


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--image", type=Path, required=True, metavar="ELF", help="MicroPython with ulab, for mps2-an386")
    add("--json", action="store_true")

    add = parser.add_argument_group("the rehearsal of a board's life").add_argument
    add("--board", choices=board_names())
    add("--hz", type=int, default=50, choices=(50, 60), help="the mains frequency")
    add("--mqtt", action="store_true", help="a Pico 2 W, with its smaller heap, that also publishes to a broker")
    add("--recording", type=Path, metavar="FILE", help="play this file, and compare `status` with `replay`")
    add("--quick", type=_spans, nargs="?", const="2+3", metavar="S+S", help="only boot, wait and measure: 2+3 s")
    add("--measurement", type=json.loads, default={}, metavar="JSON", help="settings that replace the default's")
    add("--heap-kb", type=int, choices=range(100, 1901), metavar="100..1900", help="free at the start: 486")
    add("--mips", type=int, default=rehearsal.PACE_MIPS, choices=range(10, 1001), metavar="10..1000", help="pace: 60")

    add = parser.add_argument_group("without --board, the main loop under a fixed load").add_argument
    add("--three-phase", action="store_true", help="three-phase at 60 Hz, assessed to order 25, as --core")
    add("--core", action="store_true", help="no interharmonics, admittance, event, Modbus or MQTT")
    add("--bytecode", choices=("flash", "heap"), help="default: flash, if the image has ROMFS")
    add("--only", choices=("tuned", "portable"), help="one set of kernels")
    add("--channels", type=int, default=8, choices=range(2, 9))
    add("--buffer-ms", type=int, default=160, choices=range(40, 481, 20), metavar="40..480")
    add("--rate", type=int, default=25600, choices=(10000, 12800, 25600))
    add("--assess-order", type=int, choices=range(7, 51), metavar="7..50")
    options = parser.parse_args()
    if not options.board and (options.recording or options.quick or options.mqtt or options.measurement):
        options.board = DEFAULT_BOARD
    if options.assess_order:
        options.measurement["assess_order"] = options.assess_order
    return options


def main() -> int:
    options = _parse()
    try:
        result = rehearsal.rehearse(options) if options.board else fixed_load.measure(options)
    except (InputError, RuntimeError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    columns: list[str] = [name for name in ("tuned", "portable") if name in result]
    if options.json:
        print_json(result)
    elif options.board:
        rehearsal.show(result)
    else:
        fixed_load.show(result, columns)
    failures = [f"{name}: {failure}" for name in columns for failure in result[name]["failures"]]
    for failure in failures:
        print(f"Failed, {failure}", file=sys.stderr)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())

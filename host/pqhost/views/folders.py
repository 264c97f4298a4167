"""The results of a folder of recordings, with a line for each file."""

import sys
from typing import cast

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pqhost.base.wording import counted, duration, fixed, order_list, plain
from pqhost.engine.folders import FolderResult, Read, Unread

_FILE_WIDTH = 300  # redirected, each file keeps to one line


def print_folder(summary: FolderResult) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else _FILE_WIDTH)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column("File", overflow="fold")
    for heading in ("Length", "Hz", "THD, %", "Events", "Warnings"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Z at orders")
    for row in (cast(Read, row) for row in summary["files"] if not row["error"]):
        table.add_row(Text(plain(row["file"])), *_cells(row))
    if table.rows:
        console.print(table)
    failed = [cast(Unread, row) for row in summary["files"] if row["error"]]
    if failed:
        console.print("\nNot read", style="bold yellow")
    for unread in failed:
        console.print(Text(f"- {plain(unread['file'])}: {plain(unread['error'])}"), soft_wrap=True)
    read = counted(len(summary["files"]) - len(failed), "file")
    earlier = f" ({summary['resumed']:,} in an earlier run)" if summary["resumed"] else ""
    console.print(f"\n{read} read{earlier}, {len(failed):,} failed.")


def _cells(row: Read) -> list[str]:
    orders = {entry["order"] for entry in row["assessments"]}
    return [
        duration(row["duration_s"]),
        fixed(row["frequency_hz"], 3),
        fixed(row["voltage_thd_pct"], 2),
        str(len(row["events"])),
        str(len(row["warnings"])),
        order_list(orders).partition(" ")[2] if orders else "none",
    ]

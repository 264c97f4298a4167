"""Writes the register tables of docs/modbus.md from the firmware's own. With --check it only compares them."""

import re
import sys
from pathlib import Path

from pqedge.estimate.verdicts import VERDICTS
from pqedge.health import FAULTS
from pqedge.link import register_map, registers
from pqedge.measure.cycle import FLAG_NAMES

PAGE = Path(__file__).parents[1] / "docs/modbus.md"
MARK = "<!-- tools/modbus_map.py writes all that follows. -->\n"
_TYPES = {"f": "float32", "H": "uint16", "I": "uint32", "Q": "uint64"}
_STARTS = {
    "GENERAL": "Starts at {0}.",
    "CHANNEL": "Channel n, counted from 0 in the settings' order, starts at {0} + {1}·n.",
    "FEEDER": "Feeder n starts at {0} + {1}·n.",
    "ASSESSMENT": "Order h of phase p, where p counts from 0, starts at {0} + {1}·({2}·p + h).",
    "EMISSION": "More of each assessment. Order h of phase p starts at {0} + {1}·({2}·p + h).",
}


def tables() -> str:
    source, lines = Path(register_map.__file__).read_text(encoding="utf-8"), []
    for (name, start), (first, size, *_) in zip(_STARTS.items(), registers.AREAS, strict=True):
        # The meanings are comments, which cost a board no memory.
        meanings = re.findall(r"\),  # (.*)", source.partition(f"\n{name} = (")[2].partition("\n)")[0])
        lines += ["", f"## {name.capitalize()}", "", start.format(first, size, registers.ORDERS_PER_PHASE), ""]
        lines += ["| Offset | Type | Name | Meaning |", "|---|---|---|---|"]
        for (offset, code, key, *repeats), meaning in zip(getattr(register_map, name), meanings, strict=True):
            place = f"{offset} + {repeats[1]}·k, k < {repeats[0]}" if repeats else offset
            lines.append(f"| {place} | {_TYPES[str(code)]} | `{key}` | {meaning} |")
    lines += ["", "## Codes", "", "| Register | Values |", "|---|---|"]
    for register, names in (
        ("`mode`", registers.MODES),
        ("`verdict`", VERDICTS),
        ("`faults`, by bit", FAULTS),
        ("`wiring_kinds`, by bit", registers.KINDS),
        ("`flags`, by bit", [name for _, name in FLAG_NAMES]),
    ):
        lines.append(f"| {register} | {', '.join(f'{code} {name}' for code, name in enumerate(names))} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    page = PAGE.read_text(encoding="utf-8")
    fresh = page.partition(MARK)[0] + MARK + tables()
    if "--check" not in sys.argv:
        PAGE.write_text(fresh, encoding="utf-8")
    elif page != fresh:
        sys.exit("docs/modbus.md is out of date. Run tools/modbus_map.py.")

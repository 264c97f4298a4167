"""What the measurement hands on for each mains cycle."""

from pqedge.arrays import Array, zeros

GAP = 1  # samples were lost in or next to it
CLIPPED = 2
UNLOCKED = 4  # the frequency was not being tracked
EVENT = 8  # a dip, swell or interruption overlaps it
FLAG_NAMES = ((GAP, "gap"), (CLIPPED, "clipped"), (UNLOCKED, "unlocked"), (EVENT, "event"))


def flag_names(flags: int) -> "list[str]":
    return [name for bit, name in FLAG_NAMES if flags & bit]


class Cycle:
    """One cycle's phasors. The object is reused, so whoever needs its values later copies them.

    `re` and `im` have a row per signal (see Config) and order h in column h - 1. They are rms, cosine-referenced,
    primary and calibrated, from a Hann window over this cycle and the last, and turned by -h times the angle of the
    first phase voltage's fundamental. `phasors` holds both, one above the other.
    """

    def __init__(self, rows: int, orders: int, phasors: "Array | None" = None) -> None:
        self.phasors = zeros((2 * rows, orders)) if phasors is None else phasors
        self.re, self.im = self.phasors[:rows], self.phasors[rows:]
        self.flags = 0
        self.start_ms = 0  # from the first sample
        self.end_ms = 0
        self.frequency_hz = 0.0

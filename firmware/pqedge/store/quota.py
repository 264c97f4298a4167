"""Keeps a storm of events from wearing out the flash, or from pushing the intervals out of the log."""

# How many may come at once, and the seconds in which room for one more returns. Each kind of event has its own.
EVENTS = (50, 600)
OPEN_EVENTS = (10, 300)
WAVEFORMS = (8, 1800)


class Quota:
    def __init__(self) -> None:
        self._full_at_s: dict[object, int] = {}  # the uptime at which each allowance will be whole again

    def allows(self, key: object, allowance: "tuple[int, int]", uptime_s: int) -> bool:
        """If it does, one is used up."""
        burst, spacing_s = allowance
        full_at_s = max(self._full_at_s.get(key, 0), uptime_s) + spacing_s
        if full_at_s > uptime_s + burst * spacing_s:
            return False
        self._full_at_s[key] = full_at_s
        return True

"""Which channel is what: from flags, from a site file, or from the channels' own names and units."""

from pqhost.wiring.model import ChannelChange, Wiring
from pqhost.wiring.resolution import resolve
from pqhost.wiring.site import make_wiring

__all__ = ["ChannelChange", "Wiring", "make_wiring", "resolve"]

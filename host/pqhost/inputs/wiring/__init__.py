"""Which channel is what: from flags, from a site file, or from the channels' own names and units."""

from pqhost.inputs.wiring.model import ChannelChange, Wiring
from pqhost.inputs.wiring.resolution import resolve
from pqhost.inputs.wiring.site import make_wiring

__all__ = ["ChannelChange", "Wiring", "make_wiring", "resolve"]

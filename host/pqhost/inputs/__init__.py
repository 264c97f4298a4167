"""Users' files: recordings, phasor tables, and which channel is what."""

"""Phasor tables, as monitors and `replay --export` write them."""

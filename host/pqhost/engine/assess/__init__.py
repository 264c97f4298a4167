"""The firmware's estimators on a phasor table."""

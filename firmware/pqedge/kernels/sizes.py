"""The sizes that the kernels are written for."""

POINTS = 256  # per cycle, after resampling
SEGMENTS = 32  # per cycle, for placing a half-cycle rms on a zero crossing
FLICKER_VALUES = 16  # per cycle, in the flickermeter's filters
PHASES = 32  # steps between two samples in the resampler's table
NO_VOLTAGE_V = 1e-6  # a smaller one has no angle, as in a table that lacks the fundamental

# The operations of `combine`. portable.py says what each gives.
MULTIPLY, DIVIDE, LESSER, GREATER, EXCEEDS, ROOT = range(6)

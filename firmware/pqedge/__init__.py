"""The monitor's firmware. It runs unchanged on MicroPython with ulab and on CPython with numpy.

Nothing in this package is public API: programs use `pqhost`, the command line or the device's protocols.
"""

__version__ = "0.2.0"

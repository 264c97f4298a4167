"""The test bench: signal generators, test plans, their records, and calibration."""

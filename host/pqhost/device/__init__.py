"""Talking to a monitor, and running one without hardware."""

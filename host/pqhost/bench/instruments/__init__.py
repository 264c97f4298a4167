"""Drivers for signal generators and reference meters."""

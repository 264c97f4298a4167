"""A monitor with no hardware."""

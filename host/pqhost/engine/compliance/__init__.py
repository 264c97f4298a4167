"""Results and logs against the limits of the standards."""

"""What replaces the hardware on a virtual bench."""

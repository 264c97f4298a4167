"""From samples to phasors, standard windows and events. No I/O and no clock: time is the count of samples."""

"""What the monitor keeps on flash: settings, calibration, the log and event waveforms. See docs/storage.md."""

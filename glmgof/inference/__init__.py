"""One test: its calibration, the bootstrap and power."""

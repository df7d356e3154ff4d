"""Turn rows into a calibration: check them in `planning`, and fit them in `fit`."""

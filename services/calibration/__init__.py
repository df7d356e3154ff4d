"""A calibration that is ready for use: what it can answer, and what it guarantees."""

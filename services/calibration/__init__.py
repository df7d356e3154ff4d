"""Turn rows into calibrations, and keep the stored ones at hand."""

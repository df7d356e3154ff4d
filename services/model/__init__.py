"""Describe a calibration: its score, conditions and class, and how they read a row."""

"""Prediction sets with coverage guaranteed in every group and tilt that you name."""
